"""FastSLAM 2.0 (Montemerlo, Thrun, Koller and Wegbreit), with association per particle."""

import math
import time
from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.peers import sighting as s
from benchmarks.peers.problem import (
    Problem,
    Solution,
    base_poses,
    confirmed_map,
    first_scan,
    pose_problem,
)
from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.robot import RobotModel

PARTICLES = 100
MAX_LANDMARKS = 1500
SEARCH_ANGLE = 0.5
SEARCH_MARGIN = 2.0
"""Candidates lie within `SEARCH_ANGLE` times the range, plus this, of the sighted point."""


class Particles(NamedTuple):
    """Every array leads with the particle."""

    poses: Floats
    sizes: Ints
    ids: Ints
    counts: Ints
    positions: Floats
    covariances: Floats


def fastslam(log: Log, robot: RobotModel, seed: int = 0) -> Solution:
    """Filter a log of ranges and bearings."""
    problem = pose_problem(log, robot)
    capacity = MAX_LANDMARKS if (problem.ids < 0).any() else len(np.unique(problem.ids))
    _run(first_scan(problem), _start(capacity), seed)
    particles = _start(capacity)
    start = time.perf_counter()
    poses, best = _run(problem, particles, seed)
    seconds = time.perf_counter() - start
    landmarks = confirmed_map(
        particles.ids[best], particles.counts[best], particles.positions[best]
    )
    return Solution(poses=base_poses(poses, log, robot), landmarks=landmarks, seconds=seconds)


def _start(capacity: int) -> Particles:
    return Particles(
        poses=np.zeros((PARTICLES, 3)),
        sizes=np.zeros(PARTICLES, np.int64),
        ids=np.full((PARTICLES, capacity), -1),
        counts=np.zeros((PARTICLES, capacity), np.int64),
        positions=np.zeros((PARTICLES, capacity, 2)),
        covariances=np.zeros((PARTICLES, capacity, 2, 2)),
    )


@njit(cache=True)
def _run(problem: Problem, particles: Particles, seed: int) -> tuple[Floats, int]:
    """Return the mean pose at each scan, and the best particle at the end."""
    np.random.seed(seed)  # noqa: NPY002 - this is numba's own generator
    poses, log_weights = np.empty_like(problem.motions), np.zeros(PARTICLES)
    spread, cross = np.empty((3, 3)), np.empty((2, 3))
    choices = np.empty(len(problem.ids), np.int64)
    for scan in range(len(poses)):
        _step(problem, scan, particles, log_weights, spread, cross, choices)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        poses[scan] = weights @ particles.poses
        if 1.0 / (weights @ weights) < PARTICLES / 2:
            _resample(particles, weights)
            log_weights[:] = 0.0
    return poses, int(log_weights.argmax())


# Nothing here allocates, and counting references to array views would be most of the cost.
@njit(cache=True, error_model="numpy", _nrt=False)
def _step(
    problem: Problem,
    scan: int,
    particles: Particles,
    log_weights: Floats,
    spread: Floats,
    cross: Floats,
    choices: Ints,
) -> None:
    """Move, weigh and update every particle. The last three arguments are scratch space."""
    for particle in range(PARTICLES):
        pose = particles.poses[particle]
        _predict(pose, spread, problem.motions[scan], problem.motion_covariances[scan])
        log_weights[particle] += _propose(
            problem, scan, particles, particle, spread, cross, choices
        )
        _sample(pose, spread)
        for row in range(problem.starts[scan], problem.starts[scan + 1]):
            _map(problem, row, particles, particle, choices[row], cross)


@njit(cache=True, inline="always")
def _predict(pose: Floats, spread: Floats, motion: Floats, noise: Floats) -> None:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    pose[0] += cos * motion[0] - sin * motion[1]
    pose[1] += sin * motion[0] + cos * motion[1]
    pose[2] += motion[2]
    block = s.sandwich((cos, -sin, sin, cos), _matrix(noise))
    spread[0, 0], spread[0, 1], spread[1, 0], spread[1, 1] = block
    spread[0, 2] = spread[2, 0] = cos * noise[0, 2] - sin * noise[1, 2]
    spread[1, 2] = spread[2, 1] = sin * noise[0, 2] + cos * noise[1, 2]
    spread[2, 2] = noise[2, 2]


@njit(cache=True, inline="always")
def _matrix(array: Floats) -> s.Matrix:
    return array[0, 0], array[0, 1], array[1, 0], array[1, 1]


@njit(cache=True, inline="always")
def _compare(
    problem: Problem,
    row: int,
    pose: Floats,
    spread: Floats,
    position: Floats,
    own: Floats,
    cross: Floats,
) -> tuple[s.Pair, s.Matrix]:
    """Return a sighting's innovation and its covariance. Leave H P of the pose in `cross`."""
    innovation, jacobian = s.innovate(pose, position[0], position[1], problem.measurements[row])
    for axis in range(3):
        cross[0, axis], cross[1, axis] = s.project(
            -spread[axis, 0], -spread[axis, 1], spread[axis, 2], jacobian
        )
    first = s.project(-cross[0, 0], -cross[0, 1], cross[0, 2], jacobian)
    second = s.project(-cross[1, 0], -cross[1, 1], cross[1, 2], jacobian)
    noise = s.added(s.sandwich(jacobian, _matrix(own)), s.diagonal(problem.variances[row]), 1.0)
    return innovation, s.added((first[0], first[1], first[1], second[1]), noise, 1.0)


@njit(cache=True, inline="always")
def _propose(
    problem: Problem,
    scan: int,
    particles: Particles,
    particle: int,
    spread: Floats,
    cross: Floats,
    choices: Ints,
) -> float:
    """Condition a particle's predicted pose on the scan. Return the scan's log likelihood."""
    pose, size = particles.poses[particle], particles.sizes[particle]
    positions, covariances = particles.positions[particle], particles.covariances[particle]
    first, log_likelihood = problem.starts[scan], 0.0
    for row in range(first, problem.starts[scan + 1]):
        if problem.ids[row] >= 0:
            choice = s.find(particles.ids[particle, :size], problem.ids[row])
        else:
            choice = _associate(
                problem, row, pose, spread, positions[:size], covariances, choices[first:row], cross
            )
        choices[row] = choice
        if choice < 0:
            log_likelihood += _log_density(s.MATCH_GATE, s.diagonal(problem.variances[row]))
            continue
        innovation, total = _compare(
            problem, row, pose, spread, positions[choice], covariances[choice], cross
        )
        log_likelihood += _log_density(s.mahalanobis(innovation, total), total)
        s.condition(pose, spread, cross, innovation, total)
    return log_likelihood


@njit(cache=True, inline="always")
def _log_density(distance: float, covariance: s.Matrix) -> float:
    """Gaussian up to a constant, with the heavy tail that `robust_precision` implies."""
    limit = s.HUBER_THRESHOLD**2
    if distance > limit:
        distance = limit * (1.0 + math.log(distance / limit))
    return -0.5 * (distance + math.log(s.determinant(covariance)))


@njit(cache=True, inline="always")
def _associate(
    problem: Problem,
    row: int,
    pose: Floats,
    spread: Floats,
    positions: Floats,
    covariances: Floats,
    taken: Ints,
    cross: Floats,
) -> int:
    (x, y), _ = s.locate(pose, problem.measurements[row])
    reach = (SEARCH_MARGIN + SEARCH_ANGLE * problem.measurements[row, 0]) ** 2
    nearest, least = s.NEW, np.inf
    for index in range(len(positions)):
        near = (positions[index, 0] - x) ** 2 + (positions[index, 1] - y) ** 2 < reach
        if near and s.find(taken, index) == s.NEW:
            innovation, total = _compare(
                problem, row, pose, spread, positions[index], covariances[index], cross
            )
            distance = s.mahalanobis(innovation, total)
            if distance < least:
                nearest, least = index, distance
    return s.verdict(nearest, least)


@njit(cache=True, inline="always")
def _sample(pose: Floats, spread: Floats) -> None:
    """Draw each coordinate in turn, given those before it. This uses up `spread`."""
    for axis in range(3):
        variance = max(spread[axis, axis], 1e-18)
        step = math.sqrt(variance) * np.random.standard_normal()  # noqa: NPY002
        pose[axis] += step
        for row in range(axis + 1, 3):
            slope = spread[row, axis] / variance
            pose[row] += slope * step
            for column in range(axis + 1, 3):
                spread[row, column] -= slope * spread[axis, column]


@njit(cache=True, inline="always")
def _map(
    problem: Problem, row: int, particles: Particles, particle: int, choice: int, cross: Floats
) -> None:
    """Start or update one landmark, from the sampled pose."""
    pose, size = particles.poses[particle], particles.sizes[particle]
    measurement, noise = problem.measurements[row], s.diagonal(problem.variances[row])
    if choice >= 0:
        position = particles.positions[particle, choice]
        own = particles.covariances[particle, choice]
        innovation, jacobian = s.innovate(pose, position[0], position[1], measurement)
        cross[0, 0], cross[0, 1], cross[1, 0], cross[1, 1] = s.product(jacobian, _matrix(own))
        total = s.added(s.sandwich(jacobian, _matrix(own)), noise, 1.0)
        s.condition(position, own, cross, innovation, total)
        particles.counts[particle, choice] += 1
    elif choice == s.NEW and size < particles.ids.shape[1]:
        if problem.ids[row] >= 0 and s.find(particles.ids[particle, :size], problem.ids[row]) >= 0:
            return
        position, own = particles.positions[particle, size], particles.covariances[particle, size]
        (position[0], position[1]), jacobian = s.locate(pose, measurement)
        own[0, 0], own[0, 1], own[1, 0], own[1, 1] = s.sandwich(jacobian, noise)
        particles.ids[particle, size], particles.counts[particle, size] = problem.ids[row], 1
        particles.sizes[particle] += 1


@njit(cache=True)
def _resample(particles: Particles, weights: Floats) -> None:
    """Resample systematically, copying only over the particles that die."""
    reached = np.minimum(np.floor(np.cumsum(weights) * PARTICLES + np.random.random()), PARTICLES)  # noqa: NPY002
    offspring = np.diff(np.append(0.0, reached)).astype(np.int64)
    parents = np.repeat(np.arange(PARTICLES), np.maximum(offspring - 1, 0))
    dead, size = np.flatnonzero(offspring == 0), particles.sizes.max()
    for index in range(len(parents)):
        parent, child = parents[index], dead[index]
        particles.poses[child], particles.sizes[child] = (
            particles.poses[parent],
            particles.sizes[parent],
        )
        particles.ids[child, :size] = particles.ids[parent, :size]
        particles.counts[child, :size] = particles.counts[parent, :size]
        particles.positions[child, :size] = particles.positions[parent, :size]
        particles.covariances[child, :size] = particles.covariances[parent, :size]
