"""The smoother: from a filter's history to the path and the map in hindsight."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.grid import Grid
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.numerics.geometry import compose
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.history import History
from vcsmc_ros.slam.particle import LAG
from vcsmc_ros.smoothing.factors import Factors
from vcsmc_ros.smoothing.features import map_of
from vcsmc_ros.smoothing.graph import Graph, graph_of
from vcsmc_ros.smoothing.kernels import WORST_MATCH
from vcsmc_ros.smoothing.links import Links, is_among_walls, links_of, viewpoints
from vcsmc_ros.smoothing.revision import (
    ambiguous_features,
    with_better_matches,
    with_better_places,
    with_unsettled,
)
from vcsmc_ros.smoothing.solver import Solver
from vcsmc_ros.smoothing.unknowns import Unknowns, first_guess, reckoned_guess
from vcsmc_ros.walls.doubling import Doubling, find_doubling
from vcsmc_ros.walls.drawing import draw_grid

_WIDENINGS = (100.0, 10.0, 1.0)
"""Factors on the sightings' variances in each round. The filter's early poses do not yet fit its
last map, and would otherwise make their sightings look like outliers."""
_LOOSENINGS = (1e6, 1e5, 1e4, 1e3)
"""The same in the rounds before those, which bend the odometry's path until its loops close."""
_DRIFTED = 0.05
"""If a greater share of the sightings fits not even in the first round, that start is tried too."""
_STEPS = 12
_CONVERGED = 1e-4
"""Gain in log posterior, for each observation, below which a round ends."""


class SmoothingError(Exception):
    """The smoother found no answer that can be trusted."""


@dataclass(frozen=True, kw_only=True)
class Smoothed:
    """The estimate in hindsight."""

    times: Floats
    """(m,): of the filter's steps, on the odometry's clock."""
    poses: Floats
    landmarks: LandmarkMap
    doubling: Doubling | None = None
    """Of the grid's walls."""


def smooth(history: History, progress: Callable[[float], None] = lambda fraction: None) -> Smoothed:
    """Estimate the whole path, the map and the online terms, starting from the filter's."""
    graph, (history, added) = graph_of(history), with_unsettled(history)
    estimate, links = first_guess(history, graph), links_of(history)
    if np.all(estimate.matches == NONE) and not links:
        raise SmoothingError("no sighting is of a landmark on the filter's map")
    try:
        estimate = _solved(history, graph, links, estimate, progress)
        loose = Solver(Factors(history, graph, links, estimate, holds_size=False))
        covariances = loose.covariances(estimate)
    except (RuntimeError, MemoryError, np.linalg.LinAlgError) as error:
        raise SmoothingError(f"its equations could not be solved ({error})") from error
    _check(graph, links, estimate, covariances)
    times = history.batch.paths[history.batch.steps["path"][:, 1] - 1, 0]
    poses = _poses(history, graph, estimate)
    if history.frozen:
        return Smoothed(times=times, poses=poses, landmarks=history.landmarks)
    unsettled = np.intersect1d(added, ambiguous_features(graph, estimate) if len(added) else [])
    grid, doubling = _grid(history, graph, estimate)
    landmarks = replace(_map(history, estimate, covariances, unsettled), grid=grid)
    return Smoothed(times=times, poses=poses, landmarks=landmarks, doubling=doubling)


def _solved(
    history: History, graph: Graph, links: Links, guess: Unknowns, progress: Callable[[float], None]
) -> Unknowns:
    """Solve from the filter's guess and, if its map has left its path behind, from the odometry."""
    factors = Factors(history, graph, links, guess)
    solver, enough = Solver(factors), _CONVERGED * (len(guess.matches) + len(links))
    starts: list[tuple[Unknowns, tuple[float, ...]]] = [(guess, _WIDENINGS)]
    results = list[Unknowns]()
    if not (history.frozen or is_among_walls(history)) and _has_drifted(graph, guess):
        starts.append((reckoned_guess(graph, guess), _LOOSENINGS + _WIDENINGS))
    for estimate, widenings in starts:
        for done, widening in enumerate(widenings):
            progress((len(results) + done / len(widenings)) / (len(starts) + 1))
            estimate = with_better_places(history, graph, estimate, widening)
            estimate = solver.minimise(estimate, widening, _STEPS, enough)
        results.append(estimate)
    estimate = min(results, key=lambda each: sum(r.cost for r in factors.linearised(each, 1.0)))
    estimate = with_better_places(history, graph, estimate, 1.0)
    estimate = with_better_matches(history, graph, estimate)
    if estimate.matches is not guess.matches:
        solver = Solver(Factors(history, graph, links, estimate))
    return solver.minimise(estimate, 1.0, _STEPS, enough)


def _has_drifted(graph: Graph, guess: Unknowns) -> bool:
    costs = guess.costs(graph, _WIDENINGS[0])
    return bool(np.count_nonzero(costs > WORST_MATCH) > _DRIFTED * len(costs))


def _check(graph: Graph, links: Links, estimate: Unknowns, covariances: Floats) -> None:
    if not all(np.isfinite(part).all() for part in (estimate.poses, estimate.places, covariances)):
        raise SmoothingError("its result is not finite")
    costs = estimate.costs(graph, 1.0)
    if not links and (not len(costs) or np.median(costs) > WORST_MATCH):
        raise SmoothingError("most sightings do not fit its result")


def _poses(history: History, graph: Graph, estimate: Unknowns) -> Floats:
    """As the filter's are, these are on the clock of the sensor that has the least lag."""
    sensors = history.sensors
    delays = estimate.corrections[sensors["terms"] + LAG]
    reference = np.argmin(np.abs(sensors["model"]["lag"] + delays))
    delay = delays[reference] + sensors["excess_lag"][reference]
    return compose(compose(estimate.poses[graph.nodes], graph.offsets), -delay * graph.twists)


def _grid(
    history: History, graph: Graph, estimate: Unknowns
) -> tuple[Grid | None, Doubling | None]:
    steps = np.array([frame.step for frame in history.keyframes], np.int64)
    poses = viewpoints(graph, estimate.poses, estimate.corrections, steps)
    given = history.prior_map.grid if history.prior_map else None
    scans = [frame.returns for frame in history.keyframes]
    return draw_grid(poses, scans, given), find_doubling(poses, scans)


def _map(history: History, estimate: Unknowns, covariances: Floats, unsettled: Ints) -> LandmarkMap:
    """A landmark that lost its sightings goes, unless it was given. That one stays as it was."""
    features, ids, count = estimate.features.copy(), history.landmarks.ids, len(history.landmarks)
    place, sighted = features["place"], np.isin(np.arange(len(features)), estimate.matches)
    place["x"], place["y"] = estimate.places.T
    for name, (i, j) in {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}.items():
        place[name][sighted] = covariances[sighted, i, j]
    kept = sighted[:count] | np.isin(ids, history.prior_map.ids if history.prior_map else [])
    kept &= ~np.isin(np.arange(count), unsettled)
    landmarks = map_of(features[:count][kept], ids[kept], features[count:])
    return replace(landmarks, seen=history.landmarks.counts[kept])
