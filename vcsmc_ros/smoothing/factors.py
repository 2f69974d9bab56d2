"""The cost of an estimate, and its linearisation as weighted least squares."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.motion import CENTRE_X, ONLINE_MOTION_TERMS, TERM_COUNT
from vcsmc_ros.models.persistence import Series
from vcsmc_ros.numerics.geometry import between, wrap
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.history import History
from vcsmc_ros.slam.particle import DRIFT, FIRST_SENSOR, LAG, MOTION_TERMS, SENSOR_ROWS, SENSOR_YAW
from vcsmc_ros.smoothing.features import features_of
from vcsmc_ros.smoothing.graph import Graph
from vcsmc_ros.smoothing.kernels import weigh_repeats
from vcsmc_ros.smoothing.links import Links, compare_links, sensor_rows, walls_show_size
from vcsmc_ros.smoothing.unknowns import Unknowns, coordinates

_SLIP_FREEDOM = 8.0
"""Degrees of freedom of the Student's t that stands for the odometry's noise with its slips."""
_MATCH_FREEDOM = 4.0
"""The same for a scan's match, which may be wholly wrong."""
_DISTANCE_SCALE = MOTION_TERMS + ONLINE_MOTION_TERMS.index("distance_scale")
_LEAST_VARIANCE = 1e-3
"""Of any direction of a displacement, relative to the usual one. A step without motion would
otherwise be so stiff that the solver's damping, which is relative, held the whole map still."""


class Rows(NamedTuple):
    """A residuals of B rows that each depend on C unknowns. They are whitened."""

    errors: Floats  # (A, B)
    jacobians: Floats  # (A, B, C)
    columns: Ints  # (A, C)
    cost: float


class Factors:
    """The odometry, the observations as an estimate matches them, the scans' links, and the priors.

    The likeliest map is too small, since it makes the odometry's errors smaller too. So a new map
    `holds_size` at the filter's while it is solved for, and lets go of it for its covariances.
    There is no need if walls show the size.
    """

    def __init__(
        self,
        history: History,
        graph: Graph,
        links: Links,
        start: Unknowns,
        *,
        holds_size: bool = True,
    ) -> None:
        self._links = links
        self._graph, self._chosen = graph, np.flatnonzero(start.matches != NONE)
        self._features, count = start.matches[self._chosen], len(start.places)
        self._first_place, self._first_term = start.poses.size, start.poses.size + start.places.size
        self._size = self._first_term + len(start.corrections)
        self._weights, seen = np.empty(len(self._chosen)), graph.observations[self._chosen]
        weigh_repeats(seen, self._features, Series.zeros(count), np.zeros(count), self._weights)
        terms = self._first_term + FIRST_SENSOR + SENSOR_ROWS * seen["sensor"][:, None]
        self._columns = np.hstack(
            [
                3 * seen["node"][:, None] + np.arange(3),
                terms + np.array([LAG, *range(LAG)]),
                self._first_place + 2 * self._features[:, None] + np.arange(2),
            ]
        )
        covariances = graph.motions["cov"]
        variances = covariances.diagonal(axis1=1, axis2=2)
        moving = variances[variances.any(axis=1)]
        typical = np.median(moving, axis=0) if len(moving) else np.zeros(3)
        padded = covariances + np.diag(_LEAST_VARIANCE * typical + 1e-16)
        self._whitening = np.linalg.inv(np.linalg.cholesky(padded))
        self._set_priors(history, start, holds_size and not walls_show_size(history))

    def _set_priors(self, history: History, start: Unknowns, holds_size: bool) -> None:
        """Each unknown has an independent prior, which may be flat. An exact one is not `free`."""
        means, variances = np.zeros(self._size), np.full(self._size, np.inf)
        means[self._first_term + FIRST_SENSOR + LAG :: SENSOR_ROWS] = history.motion[
            "response_time"
        ]
        variances[self._first_term :] = history.uncertainty**2
        # The centre of turning stays the filter's, or a circle would trade the scale for it.
        variances[self._first_term :][MOTION_TERMS + CENTRE_X : DRIFT] = 0.0
        is_position = start.features["feature"] == POSITION
        places = means[self._first_place : self._first_term].reshape(-1, 2)
        spreads = variances[self._first_place : self._first_term].reshape(-1, 2)
        if history.prior_map:
            known = features_of(history.prior_map, history.beacon_height)
            theirs = _keys(known, history.prior_map.ids)
            ours = _keys(start.features, history.landmarks.ids)
            _, own, other = np.intersect1d(ours, theirs, return_indices=True)
            places[own] = coordinates(known["place"][other])
            spreads[own] = np.column_stack([known["place"][other][name] for name in ("xx", "yy")])
            spreads[is_position & history.frozen] = 0.0
        else:
            variances[:3] = 0.0
            terms, rulers = variances[self._first_term :], history.sensors["has_ranges"]
            if holds_size and terms[_DISTANCE_SCALE] > 0.0:
                terms[[*history.sensors["terms"][rulers], _DISTANCE_SCALE][0]] = 0.0
        spreads[~is_position, 1] = 0.0
        spreads[np.bincount(self._features, minlength=len(spreads)) == 0] = 0.0
        self.free = np.flatnonzero(variances > 0.0)
        self._held = np.flatnonzero((variances > 0.0) & (variances < np.inf))
        self._means, self._roots = means[self._held], variances[self._held] ** -0.5
        angles = self._first_place + 2 * np.flatnonzero(~is_position)
        self._is_angle = np.isin(self._held, angles)

    def linearised(self, estimate: Unknowns, widening: float) -> list[Rows]:
        """Return every residual, with the sightings' variances widened."""
        return [
            self._odometry(estimate),
            self._sightings(estimate, widening),
            self._scans(estimate, widening),
            self._priors(estimate),
        ]

    def normal_equations(self, parts: list[Rows]) -> tuple[sparse.csc_matrix, Floats]:
        """Return the information matrix and the gradient, of the free unknowns."""
        values = np.concatenate([part.jacobians.ravel() for part in parts])
        columns = [np.broadcast_to(p.columns[:, None], p.jacobians.shape).ravel() for p in parts]
        widths = np.concatenate([np.full(p.errors.size, p.columns.shape[1]) for p in parts])
        entries = (values, np.concatenate(columns), np.append(0, np.cumsum(widths)))
        jacobian = sparse.csr_matrix(entries, shape=(len(widths), self._size))[:, self.free]
        errors = np.concatenate([part.errors.ravel() for part in parts])
        return (jacobian.T @ jacobian).tocsc(), jacobian.T @ errors

    def padded(self, step: Floats) -> Floats:
        """Return a step of the free unknowns as one of all."""
        whole = np.zeros(self._size)
        whole[self.free] = step
        return whole

    def _sightings(self, estimate: Unknowns, widening: float) -> Rows:
        found = estimate.compare(self._graph, self._chosen, self._features, widening)
        roots = np.sqrt(found["precision"] * self._weights[:, None])
        cost = float(found["cost"] @ self._weights)
        return Rows(
            roots * found["error"], roots[..., None] * found["jacobian"], self._columns, cost
        )

    def _scans(self, estimate: Unknowns, widening: float) -> Rows:
        graph, links = self._graph, self._links
        errors, jacobians = compare_links(graph, links, estimate.poses, estimate.corrections)
        columns = np.column_stack(
            [
                column
                for steps in (links.steps, links.origins)
                for column in (
                    3 * graph.nodes[steps, None] + np.arange(3),
                    self._first_term + sensor_rows(graph, steps)[:, None] + [LAG, SENSOR_YAW],
                )
            ]
        )
        whitening = links.whitening / np.sqrt(widening)
        return _student(errors, jacobians, columns, whitening, _MATCH_FREEDOM)

    def _odometry(self, estimate: Unknowns) -> Rows:
        motions, before = self._graph.motions, estimate.poses[:-1]
        moved = between(before, estimate.poses[1:])
        terms = estimate.corrections[MOTION_TERMS:DRIFT] - motions["about"]
        errors = motions["delta"] + (motions["jacobian"] @ terms[..., None])[..., 0] - moved
        errors[:, 2] = wrap(errors[:, 2])
        cos, sin, jacobians = (
            np.cos(before[:, 2]),
            np.sin(before[:, 2]),
            np.zeros((len(moved), 3, 6 + TERM_COUNT)),
        )
        jacobians[:, 0, 3], jacobians[:, 0, 4], jacobians[:, 2, 5] = cos, sin, 1.0
        jacobians[:, 1, 3], jacobians[:, 1, 4] = -sin, cos
        jacobians[..., :3], jacobians[..., 6:] = -jacobians[..., 3:6], -motions["jacobian"]
        jacobians[:, 0, 2], jacobians[:, 1, 2] = moved[:, 1], -moved[:, 0]
        columns = 3 * np.arange(len(moved))[:, None] + np.arange(6 + TERM_COUNT)
        columns[:, 6:] = self._first_term + np.arange(MOTION_TERMS, DRIFT)
        return _student(errors, jacobians, columns, self._whitening, _SLIP_FREEDOM)

    def _priors(self, estimate: Unknowns) -> Rows:
        vector = np.concatenate([estimate.poses, estimate.places, estimate.corrections], axis=None)
        errors = self._means - vector[self._held]
        errors = self._roots * np.where(self._is_angle, wrap(errors), errors)
        cost = 0.5 * float(errors @ errors)
        return Rows(errors[:, None], self._roots[:, None, None], self._held[:, None], cost)


def _student(
    errors: Floats, jacobians: Floats, columns: Ints, whitening: Floats, freedom: float
) -> Rows:
    """Return errors of poses that follow a Student's t, weighted for one step."""
    errors = (whitening @ errors[..., None])[..., 0]
    spread = 1.0 + np.sum(errors**2, axis=1) / freedom
    roots = np.sqrt((1.0 + 3.0 / freedom) / spread)[:, None]
    cost = 0.5 * (freedom + 3.0) * float(np.log(spread).sum())
    return Rows(roots * errors, roots[..., None] * whitening @ jacobians, columns, cost)


def _keys(features: np.ndarray, ids: Ints) -> Ints:
    """Return a number for each of a map's features that is the same in any map."""
    labels = np.append(ids, features["label"][len(ids) :])
    return np.array(2 * labels + (features["feature"] != POSITION))
