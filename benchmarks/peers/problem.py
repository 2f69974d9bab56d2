"""A log as the peers take it, with a robot's model applied, and what they give back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.datasets import poses_at
from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.measurements.base import TAIL_VARIANCE
from vcsmc_ros.models.motion import SMOOTHING_SECONDS, on_the_spot
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sightings import BEARING, ID, RANGE
from vcsmc_ros.numerics.geometry import between, compose, inverse
from vcsmc_ros.simulation.vehicle import SLIP_FACTOR

CONFIRMING_SIGHTINGS = 3
VARIANCE_FLOOR = 1e-8
"""Added to every step, so that a standing robot's motion has a density."""


class Problem(NamedTuple):
    """The motion of the sensor from scan to scan, and corrected sightings."""

    motions: Floats
    """(m, 3), each in the frame of the scan before. The first is zero."""
    motion_covariances: Floats
    """(m, 3, 3), in the same frame."""
    starts: Ints
    ids: Ints
    measurements: Floats
    """(k, 2): range and bearing."""
    variances: Floats
    """(k, 2)."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What an estimator made of a log."""

    poses: Floats
    """(m, 3): the online estimates of the base."""
    landmarks: LandmarkMap | None
    seconds: float


def pose_problem(log: Log, robot: RobotModel) -> Problem:
    """Apply every term of the model to a log from one sensor. Tails widen the Gaussians."""
    motions, covariances = _base_motions(log, robot)
    mount = _mount(log, robot)
    sensor_motions = between(mount, compose(motions, mount))
    jacobians = np.tile(np.eye(3), (len(motions), 1, 1))
    lever = compose(motions, mount)[:, :2] - motions[:, :2]
    jacobians[:, 0, 2], jacobians[:, 1, 2] = -lever[:, 1], lever[:, 0]
    jacobians = rotation(-mount[2]) @ jacobians
    measurements, variances = _corrected(log.sightings, robot)
    return Problem(
        motions=sensor_motions,
        motion_covariances=jacobians @ covariances @ jacobians.transpose(0, 2, 1)
        + VARIANCE_FLOOR * np.eye(3),
        starts=log.starts,
        ids=log.sightings[:, ID].astype(np.int64),
        measurements=measurements,
        variances=variances * (1.0 + robot.tail_rate * (TAIL_VARIANCE - 1.0)),
    )


def base_poses(sensor_poses: Floats, log: Log, robot: RobotModel) -> Floats:
    """Turn estimates of the sensor into estimates of the base."""
    return compose(sensor_poses, inverse(_mount(log, robot)))


def first_scan(problem: Problem) -> Problem:
    """Cut a problem to one scan, on which a peer compiles before it is timed."""
    return problem._replace(motions=problem.motions[:1])


def confirmed_map(ids: Ints, counts: Ints, positions: Floats) -> LandmarkMap:
    """Return the landmarks that were sighted often enough. Scoring needs no covariances."""
    kept = np.flatnonzero(counts >= CONFIRMING_SIGHTINGS)
    return LandmarkMap(
        ids=np.where(ids[kept] >= 0, ids[kept], -1 - kept),
        positions=positions[kept],
        covariances=np.zeros((len(kept), 2, 2)),
    )


@njit(cache=True)
def rotation(yaw: float) -> Floats:
    """Return the matrix that turns a pose's position and leaves its yaw."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array(((cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)))


@njit(cache=True)
def move(pose: Floats, motion: Floats) -> Floats:
    """Compose a pose with a motion, in place. Return the Jacobian with respect to the pose."""
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    dx, dy = cos * motion[0] - sin * motion[1], sin * motion[0] + cos * motion[1]
    pose[0] += dx
    pose[1] += dy
    pose[2] += motion[2]
    return np.array(((1.0, 0.0, -dy), (0.0, 1.0, dx), (0.0, 0.0, 1.0)))


def _mount(log: Log, robot: RobotModel) -> Floats:
    return log.sensor_poses[0] + (robot.mount_x, robot.mount_y, robot.mount_yaw)


def _corrected(sightings: Floats, robot: RobotModel) -> tuple[Floats, Floats]:
    """Return true ranges and bearings, and their variances."""
    angles = np.nan_to_num(sightings[:, BEARING])
    obliquity = 1.0 - np.cos(angles)
    ranges = sightings[:, RANGE] / (1.0 + robot.range_tilt * np.sin(angles))
    gains = robot.range_scale * (1.0 - robot.range_depth * obliquity)
    bearings = robot.bearing_scale * sightings[:, BEARING] + robot.bearing_bend * obliquity
    range_stddevs = np.hypot(robot.range_noise, robot.range_noise_growth * ranges) / gains
    stddevs = np.column_stack([range_stddevs, np.full(len(gains), robot.bearing_noise)])
    return np.column_stack([(ranges - robot.range_offset) / gains, bearings]), stddevs**2


def _base_motions(log: Log, robot: RobotModel) -> tuple[Floats, Floats]:
    """Calibrate each odometry increment, and gather them by scan. Slips and lag noise widen it."""
    stamps = log.stamps - robot.lag
    times = np.union1d(log.odometry[:, 0], stamps)
    poses = poses_at(log.odometry, times)
    dx, dy, turns = between(poses[:-1], poses[1:]).T
    lengths = np.hypot(dx, dy)
    travels = np.copysign(lengths, dx)
    speeds, turn_rates = (_smoothed_rates(times, steps) for steps in (travels, turns))
    spin_ups = np.copysign(np.maximum(np.diff(np.abs(turn_rates)), 0.0), turn_rates[1:])
    lost_turns = robot.spin_up_loss * spin_ups - robot.turn_skew * np.abs(turns)
    lost_turns -= robot.pivot_turn * on_the_spot(lengths, turns)
    cos, sin = np.cos(robot.crab_angle), np.sin(robot.crab_angle)
    increments = np.column_stack(
        [
            robot.distance_scale * (cos * dx - sin * dy),
            robot.distance_scale * (sin * dx + cos * dy),
            robot.turn_scale * turns + robot.curvature * travels - lost_turns,
        ]
    )
    by_length = np.square([robot.forward_noise, robot.lateral_noise, robot.drift_noise])
    by_turn = np.square([robot.pivot_noise, robot.pivot_noise, robot.turn_noise])
    variances = np.outer(lengths, by_length) + np.outer(np.abs(turns), by_turn)
    variances[:, 2] += robot.spin_up_noise**2 * np.abs(spin_ups)
    variances *= 1.0 + robot.slip_rate * (SLIP_FACTOR**2 - 1.0)
    ends = np.searchsorted(times, stamps)
    motions, covariances = _gather(increments, variances, ends)
    twists = np.column_stack([speeds, 0.0 * speeds, turn_rates])[ends]
    covariances += robot.lag_noise**2 * twists[:, :, None] * twists[:, None]
    trails = -robot.response_time * twists
    motions[1:] = between(trails[:-1], compose(motions[1:], trails[1:]))
    return motions, covariances


@njit(cache=True)
def _smoothed_rates(times: Floats, steps: Floats) -> Floats:
    rates = np.zeros(len(times))
    for index, period in enumerate(np.diff(times)):
        gain = -np.expm1(-period / SMOOTHING_SECONDS)
        rates[index + 1] = rates[index] + gain * (steps[index] / period - rates[index])
    return rates


@njit(cache=True)
def _gather(increments: Floats, variances: Floats, ends: Ints) -> tuple[Floats, Floats]:
    motions, covariances = np.zeros((len(ends), 3)), np.zeros((len(ends), 3, 3))
    for scan in range(1, len(ends)):
        for index in range(ends[scan - 1], ends[scan]):
            turn = rotation(motions[scan, 2])
            jacobian = move(motions[scan], increments[index])
            noise = turn @ np.diag(variances[index]) @ turn.T
            covariances[scan] = jacobian @ covariances[scan] @ jacobian.T + noise
    return motions, covariances
