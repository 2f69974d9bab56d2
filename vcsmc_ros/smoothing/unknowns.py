"""What the smoother estimates, and its first guess from the filter."""

from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.measurements.base import FACING, POSITION, Location
from vcsmc_ros.models.sightings import ID
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.numerics.records import NONE, Records
from vcsmc_ros.slam.history import History
from vcsmc_ros.slam.particle import FIRST_SENSOR, SENSOR_ROWS
from vcsmc_ros.smoothing import kernels
from vcsmc_ros.smoothing.features import features_of
from vcsmc_ros.smoothing.graph import Graph, chained
from vcsmc_ros.smoothing.links import in_last_places


@dataclass(frozen=True, kw_only=True)
class Unknowns:
    """An estimate. As a vector it is the poses, the places, and then the corrections."""

    poses: Floats
    """(n, 3): of the nodes."""
    places: Floats
    """(f, 2): the coordinates of the features."""
    corrections: Floats
    """By the rows of a particle's head."""
    features: Records
    """(f,) of `Feature`: the filter's landmarks in the order of its map, and then any others."""
    matches: Ints
    """The feature of each observation, or NONE."""

    def moved(self, step: Floats) -> "Unknowns":
        """Return the estimate with a vector added."""
        poses, places, corrections = np.split(step, np.cumsum([self.poses.size, self.places.size]))
        return replace(
            self,
            poses=self.poses + poses.reshape(-1, 3),
            places=self.places + places.reshape(-1, 2),
            corrections=self.corrections + corrections,
        )

    def compare(
        self,
        graph: Graph,
        chosen: Ints,
        features: Ints,
        widening: float,
        places: Floats | None = None,
    ) -> Records:
        """Return the `RESIDUAL` of some observations against features, perhaps at other places."""
        places = self.places[features] if places is None else places
        targets = np.column_stack([places, self.features["height"][features]])
        residuals = np.empty(len(chosen), kernels.RESIDUAL)
        kernels.compare(*self._viewed(graph, chosen), targets, widening, residuals)
        return residuals

    def costs(self, graph: Graph, widening: float) -> Floats:
        """Return that of each observation which has a feature, in their order."""
        chosen = np.flatnonzero(self.matches != NONE)
        return np.asarray(self.compare(graph, chosen, self.matches[chosen], widening)["cost"])

    def locate(self, graph: Graph, chosen: Ints, heights: Floats, shares: Floats) -> Records:
        """Return the `Location` that each of some observations gives its feature."""
        places = Location.zeros(len(chosen))
        guesses = np.column_stack([heights, shares])
        kernels.locate_features(*self._viewed(graph, chosen), guesses, places)
        return places

    def _viewed(
        self, graph: Graph, chosen: Ints
    ) -> tuple[Records, Ints, Floats, Records, Floats, Records]:
        terms = self.corrections[FIRST_SENSOR:].reshape(-1, SENSOR_ROWS)
        chosen, work = np.ascontiguousarray(chosen), kernels.Work.zeros()
        return graph.observations, chosen, self.poses, graph.models, terms, work


def coordinates(places: Records) -> Floats:
    """Return `Location` records as (n, 2)."""
    return np.column_stack([places["x"], places["y"]])


def first_guess(history: History, graph: Graph) -> Unknowns:
    """Return the filter's path, map and associations."""
    features, seen = features_of(history.landmarks, history.beacon_height), graph.observations
    labels = history.batch.sightings[seen["row"], ID].astype(np.int64)
    keys = 2 * features["label"] + (features["feature"] == FACING)
    by_label = _find(2 * labels + (seen["measurement"]["feature"] == FACING), keys)
    by_key = _find(history.keys[seen["row"]], history.landmark_keys)
    by_key[seen["measurement"]["feature"] != POSITION] = NONE
    return Unknowns(
        poses=in_last_places(history, graph, _first_path(history, graph)),
        places=coordinates(features["place"]),
        corrections=history.corrections,
        features=features,
        matches=np.where(labels >= 0, by_label, by_key),
    )


def reckoned_guess(graph: Graph, guess: Unknowns) -> Unknowns:
    """Return the odometry's path as calibrated, with each feature where it was first seen from."""
    guess = replace(guess, poses=chained(np.vstack([guess.poses[0], graph.motions["delta"]])))
    matched = np.flatnonzero(guess.matches != NONE)
    features, first = np.unique(guess.matches[matched], return_index=True)
    heights, places = guess.features["height"][features], guess.places.copy()
    located = guess.locate(graph, matched[first], heights, np.zeros(len(first)))
    places[features] = coordinates(located)
    return replace(guess, places=places)


def _find(values: Ints, known: Ints) -> Ints:
    """Return where each value is among the known ones, or NONE."""
    places = {value: index for index, value in enumerate(known.tolist())}
    return np.array([places.get(value, NONE) for value in values.tolist()], np.int64)


def _first_path(history: History, graph: Graph) -> Floats:
    """Where a later pose and the odometry say more than the filter knew at the time, use those."""
    steps = history.batch.steps[graph.first_steps]
    own = np.trace(steps["covariance"][:, :2, :2], axis1=1, axis2=2).tolist()
    added = np.trace(graph.motions["cov"][:, :2, :2], axis1=1, axis2=2).tolist()
    sources, variance = np.arange(len(steps)), own[-1]
    for node in range(len(steps) - 2, -1, -1):
        variance += added[node]
        if history.prior_map and variance < own[node]:
            sources[node] = sources[node + 1]
        else:
            variance = own[node]
    reckoned = chained(np.vstack([np.zeros(3), graph.motions["delta"]]))
    return compose(steps["pose"][sources], between(reckoned[sources], reckoned))
