"""EKF-SLAM (Smith, Self and Cheeseman), with gated nearest-neighbour association."""

import time

import numpy as np
from numba import njit

from benchmarks.peers import sighting as s
from benchmarks.peers.problem import (
    Problem,
    Solution,
    base_poses,
    confirmed_map,
    first_scan,
    move,
    pose_problem,
    rotation,
)
from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.robot import RobotModel


def ekf_slam(log: Log, robot: RobotModel) -> Solution:
    """Filter a log of ranges and bearings."""
    problem = pose_problem(log, robot)
    _run(first_scan(problem))
    start = time.perf_counter()
    poses, ids, counts, positions = _run(problem)
    seconds = time.perf_counter() - start
    landmarks = confirmed_map(ids, counts, positions)
    return Solution(poses=base_poses(poses, log, robot), landmarks=landmarks, seconds=seconds)


@njit(cache=True)
def _run(problem: Problem) -> tuple[Floats, Ints, Ints, Floats]:
    mean, covariance = np.zeros(3), np.zeros((3, 3))
    ids, counts = np.empty(0, np.int64), np.empty(0, np.int64)
    poses = np.empty_like(problem.motions)
    for scan in range(len(poses)):
        _predict(mean, covariance, problem.motions[scan], problem.motion_covariances[scan])
        taken = np.zeros(len(ids), np.bool_)
        for row in range(problem.starts[scan], problem.starts[scan + 1]):
            measurement, noise = problem.measurements[row], s.diagonal(problem.variances[row])
            if problem.ids[row] >= 0:
                landmark = s.find(ids, problem.ids[row])
            else:
                landmark = _associate(mean, covariance, measurement, noise, taken)
            if landmark == s.NEW:
                mean, covariance = _augment(mean, covariance, measurement, noise)
                ids, counts = np.append(ids, problem.ids[row]), np.append(counts, 1)
            elif landmark >= 0:
                _update(mean, covariance, 3 + 2 * landmark, measurement, noise)
                counts[landmark] += 1
        poses[scan] = mean[:3]
    return poses, ids, counts, mean[3:].copy().reshape(-1, 2)


@njit(cache=True)
def _predict(mean: Floats, covariance: Floats, motion: Floats, noise: Floats) -> None:
    turn = rotation(mean[2])
    jacobian = move(mean, motion)
    for axis in range(2):
        covariance[axis] += jacobian[axis, 2] * covariance[2]
    for axis in range(2):
        covariance[:, axis] += jacobian[axis, 2] * covariance[:, 2]
    covariance[:3, :3] += turn @ noise @ turn.T


@njit(cache=True, inline="always")
def _project(values: Floats, at: int, jacobian: s.Matrix) -> s.Pair:
    """Apply a sighting's Jacobian to a vector over the state."""
    return s.project(values[at] - values[0], values[at + 1] - values[1], values[2], jacobian)


@njit(cache=True)
def _innovation_covariance(
    covariance: Floats, at: int, jacobian: s.Matrix, noise: s.Matrix
) -> s.Matrix:
    x, y = _project(covariance[0], at, jacobian), _project(covariance[1], at, jacobian)
    u, v = _project(covariance[at], at, jacobian), _project(covariance[at + 1], at, jacobian)
    yaw = _project(covariance[2], at, jacobian)
    first = s.project(u[0] - x[0], v[0] - y[0], yaw[0], jacobian)
    second = s.project(u[1] - x[1], v[1] - y[1], yaw[1], jacobian)
    return s.added((first[0], first[1], first[1], second[1]), noise, 1.0)


@njit(cache=True)
def _associate(
    mean: Floats, covariance: Floats, measurement: Floats, noise: s.Matrix, taken: Floats
) -> int:
    """Choose among the landmarks that this scan has not used yet, and mark the choice."""
    nearest, least = s.NEW, np.inf
    for landmark in np.flatnonzero(~taken):
        at = 3 + 2 * landmark
        innovation, jacobian = s.innovate(mean, mean[at], mean[at + 1], measurement)
        spread = _innovation_covariance(covariance, at, jacobian, noise)
        distance = s.mahalanobis(innovation, spread)
        if distance < least:
            nearest, least = landmark, distance
    choice = s.verdict(nearest, least)
    if choice >= 0:
        taken[choice] = True
    return choice


@njit(cache=True, fastmath=True)
def _update(
    mean: Floats, covariance: Floats, at: int, measurement: Floats, noise: s.Matrix
) -> None:
    innovation, jacobian = s.innovate(mean, mean[at], mean[at + 1], measurement)
    cross = np.empty((2, len(mean)))
    for row in range(len(mean)):
        cross[0, row], cross[1, row] = _project(covariance[row], at, jacobian)
    spread = _innovation_covariance(covariance, at, jacobian, noise)
    s.condition(mean, covariance, cross, innovation, spread)


@njit(cache=True)
def _augment(
    mean: Floats, covariance: Floats, measurement: Floats, noise: s.Matrix
) -> tuple[Floats, Floats]:
    size = len(mean)
    position, jacobian = s.locate(mean, measurement)
    by_pose = np.array(((1.0, 0.0, jacobian[1]), (0.0, 1.0, jacobian[3])))
    cross = by_pose @ covariance[:3]
    grown = np.empty((size + 2, size + 2))
    grown[:size, :size], grown[size:, :size], grown[:size, size:] = covariance, cross, cross.T
    own = np.array(s.sandwich(jacobian, noise)).reshape(2, 2)
    grown[size:, size:] = cross[:, :3].copy() @ by_pose.T + own
    return np.append(mean, np.array(position)), grown
