"""gtsam's iSAM2 at its default parameters, with Huber losses on the sightings."""

import math
import time
from collections import defaultdict

import gtsam
import numpy as np
from gtsam.symbol_shorthand import L, X
from scipy.optimize import least_squares

from benchmarks.peers.problem import (
    Problem,
    Solution,
    base_poses,
    confirmed_map,
    pose_problem,
    rotation,
)
from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.robot import RobotModel

HUBER_THRESHOLD = 1.345
TRILATERATION_SPREAD = 2.0
"""A beacon enters the graph once the poses that ranged it spread over this many range standard
deviations in every direction, which rules out its mirror image."""


def isam2(log: Log, robot: RobotModel) -> Solution:
    """Smooth a log with ids, with or without bearings. Only the time inside iSAM2 is counted."""
    problem = pose_problem(log, robot)
    smoother = _Smoother(problem)
    poses = np.array([smoother.step(scan) for scan in range(len(problem.motions))])
    ids, counts = np.unique(problem.ids, return_counts=True)
    mapped = np.isin(ids, list(smoother.mapped))
    positions = np.array([smoother.position(identity) for identity in ids[mapped].tolist()])
    return Solution(
        poses=base_poses(poses, log, robot),
        landmarks=confirmed_map(ids[mapped], counts[mapped], positions.reshape(-1, 2)),
        seconds=smoother.seconds,
    )


class _Smoother:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._isam = gtsam.ISAM2(gtsam.ISAM2Params())
        self._pose = gtsam.Pose2()
        self._waiting: dict[int, list[tuple[gtsam.NonlinearFactor, Floats]]] = defaultdict(list)
        self.mapped: set[int] = set()
        self.seconds = 0.0

    def step(self, scan: int) -> tuple[float, float, float]:
        """Add one scan, and return the estimate of its pose."""
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._add_motion(scan, graph, values)
        for row in range(self._problem.starts[scan], self._problem.starts[scan + 1]):
            only_range = math.isnan(self._problem.measurements[row, 1])
            (self._add_range if only_range else self._add_sighting)(scan, row, graph, values)
        start = time.perf_counter()
        self._isam.update(graph, values)
        self._pose = self._isam.calculateEstimatePose2(X(scan))
        self.seconds += time.perf_counter() - start
        return self._pose.x(), self._pose.y(), self._pose.theta()

    def position(self, identity: int) -> Floats:
        """Return the estimate of one landmark."""
        return self._isam.calculateEstimatePoint2(L(identity))

    def _add_motion(
        self, scan: int, graph: gtsam.NonlinearFactorGraph, values: gtsam.Values
    ) -> None:
        motion = gtsam.Pose2(*self._problem.motions[scan])
        into_end_frame = rotation(-motion.theta())
        covariance = into_end_frame @ self._problem.motion_covariances[scan] @ into_end_frame.T
        noise = gtsam.noiseModel.Gaussian.Covariance(covariance, False)
        if scan == 0:
            graph.add(gtsam.PriorFactorPose2(X(0), motion, noise))
        else:
            graph.add(gtsam.BetweenFactorPose2(X(scan - 1), X(scan), motion, noise))
        self._pose = self._pose.compose(motion)
        values.insert(X(scan), self._pose)

    def _add_sighting(
        self, scan: int, row: int, graph: gtsam.NonlinearFactorGraph, values: gtsam.Values
    ) -> None:
        identity = int(self._problem.ids[row])
        distance, bearing = self._problem.measurements[row]
        direction, noise = gtsam.Rot2(bearing), _huber(self._problem.variances[row, ::-1])
        graph.add(gtsam.BearingRangeFactor2D(X(scan), L(identity), direction, distance, noise))
        if identity not in self.mapped:
            self.mapped.add(identity)
            point = direction.rotate(np.array([distance, 0.0]))
            values.insert(L(identity), self._pose.transformFrom(point))

    def _add_range(
        self, scan: int, row: int, graph: gtsam.NonlinearFactorGraph, values: gtsam.Values
    ) -> None:
        identity, distance = int(self._problem.ids[row]), self._problem.measurements[row, 0]
        variance = self._problem.variances[row, :1]
        factor = gtsam.RangeFactor2D(X(scan), L(identity), distance, _huber(variance))
        if identity in self.mapped:
            graph.add(factor)
            return
        waiting = self._waiting[identity]
        waiting.append((factor, np.append(self._pose.translation(), distance)))
        circles = np.array([circle for _, circle in waiting])
        centred = circles[:, :2] - circles[:, :2].mean(axis=0)
        narrowest = np.linalg.eigvalsh(centred.T @ centred / len(circles))[0]
        if narrowest > TRILATERATION_SPREAD**2 * variance[0]:
            self.mapped.add(identity)
            values.insert(L(identity), _trilaterate(circles))
            for held, _ in self._waiting.pop(identity):
                graph.add(held)


def _huber(variances: Floats) -> gtsam.noiseModel.Robust:
    loss = gtsam.noiseModel.mEstimator.Huber.Create(HUBER_THRESHOLD)
    return gtsam.noiseModel.Robust.Create(
        loss, gtsam.noiseModel.Diagonal.Sigmas(np.sqrt(variances))
    )


def _trilaterate(circles: Floats) -> Floats:
    """Return the point that best fits rows of x, y and range, from starts all round one ring."""

    def residuals(point: Floats) -> Floats:
        return np.linalg.norm(circles[:, :2] - point, axis=1) - circles[:, 2]

    angles = np.linspace(0.0, math.tau, 6, endpoint=False)
    starts = circles[-1, :2] + circles[-1, 2] * np.column_stack([np.cos(angles), np.sin(angles)])
    fits = [least_squares(residuals, start, loss="huber") for start in starts]
    return min(fits, key=lambda fit: fit.cost).x
