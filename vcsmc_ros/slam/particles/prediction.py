"""The prediction step: moving a particle's Gaussian by a displacement."""

import math

from vcsmc_ros.models.motion import TERM_COUNT
from vcsmc_ros.models.viewpoint import DELAY, YAW, X, Y
from vcsmc_ros.numerics.algebra import add_scaled
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local, record
from vcsmc_ros.slam.particles.gaussian import row_of
from vcsmc_ros.slam.particles.particle import DRIFT, MOTION_TERMS

_CALIBRATION_MEMORY = 3600.0
"""Seconds of driving in which a calibration term could drift by its whole uncertainty."""

_TRANSITION = record(by_yaw=(float, 3), by_terms=(float, 3, TERM_COUNT))
"""How the new pose depends on the old heading, and on the motion model's corrections."""


@compiled
def predict(p: Record, d: Record, share: float, uncertainty: Record) -> None:
    """Move a particle by the displacement `d`, and add a share of its noise.

    `uncertainty` is the standard deviation towards which each row of the head drifts.
    """
    transition = local(_TRANSITION)
    cos, sin = math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    forward, left, turn = d.delta[0], d.delta[1], d.delta[2]
    for j in range(TERM_COUNT):
        error = p.mean[MOTION_TERMS + j] - d.about[j]
        forward += d.jacobian[0, j] * error
        left += d.jacobian[1, j] * error
        turn += d.jacobian[2, j] * error
        transition.by_terms[X, j] = cos * d.jacobian[0, j] - sin * d.jacobian[1, j]
        transition.by_terms[Y, j] = sin * d.jacobian[0, j] + cos * d.jacobian[1, j]
        transition.by_terms[YAW, j] = d.jacobian[2, j]
    dx, dy = cos * forward - sin * left, sin * forward + cos * left
    p.mean[X] += dx
    p.mean[Y] += dy
    p.mean[YAW] += turn
    transition.by_yaw[X], transition.by_yaw[Y], transition.by_yaw[YAW] = -dy, dx, 0.0
    _propagate(p, transition)

    q, cov = d.cov, p.cov
    mixed = 2.0 * cos * sin * q[0, 1]
    cov[X, X] += share * (cos * cos * q[0, 0] - mixed + sin * sin * q[1, 1])
    cov[Y, Y] += share * (sin * sin * q[0, 0] + mixed + cos * cos * q[1, 1])
    cov[X, Y] += share * (cos * sin * (q[0, 0] - q[1, 1]) + (cos * cos - sin * sin) * q[0, 1])
    cov[X, YAW] += share * (cos * q[0, 2] - sin * q[1, 2])
    cov[Y, YAW] += share * (sin * q[0, 2] + cos * q[1, 2])
    cov[YAW, YAW] += share * q[2, 2]
    cov[Y, X], cov[YAW, X], cov[YAW, Y] = cov[X, Y], cov[X, YAW], cov[Y, YAW]
    for k in range(2):
        row, column = DRIFT + k, YAW * k
        cov[X, row] += share * (cos * q[0, column] - sin * q[1, column])
        cov[Y, row] += share * (sin * q[0, column] + cos * q[1, column])
        cov[YAW, row] += share * q[YAW, column]
        cov[row, X], cov[row, Y], cov[row, YAW] = cov[X, row], cov[Y, row], cov[YAW, row]
        p.stretch[k].variance += q[column, column]
        p.stretch[k].integrated += share * q[column, column]
        cov[row, DRIFT] += share * q[column, X]
        cov[row, DRIFT + 1] += share * q[column, YAW]
    drift = min(max(d.duration, 0.0) / _CALIBRATION_MEMORY, 1.0)
    for j in range(MOTION_TERMS, p.head):
        cov[j, j] += drift * max(uncertainty[j] ** 2 - cov[j, j], 0.0)


@compiled
def _propagate(p: Record, transition: Record) -> None:
    size, cov, t = row_of(p, p.node_count), p.cov, MOTION_TERMS
    sources = (cov[YAW], cov[t], cov[t + 1], cov[t + 2], cov[t + 3], cov[t + 4])
    for axis in range(3):
        by = transition.by_terms[axis]
        factors = (transition.by_yaw[axis], by[0], by[1], by[2], by[3], by[4])
        add_scaled(cov[axis], 0, size, factors, sources)
    for row in range(3):
        for axis in range(row + 1):
            change = transition.by_yaw[axis] * cov[row, YAW]
            for k in range(TERM_COUNT):
                change += transition.by_terms[axis, k] * cov[row, t + k]
            cov[row, axis] += change
    for axis in range(3):
        for j in range(axis):
            cov[j, axis] = cov[axis, j]
    for j in range(DELAY, p.head):
        cov[j, X], cov[j, Y], cov[j, YAW] = cov[X, j], cov[Y, j], cov[YAW, j]


@compiled
def renew_delay(p: Record, lag_row: int, noise: float) -> None:
    """Forget the last scan's delay. The next is its sensor's lasting one, plus noise."""
    cov, p.mean[DELAY] = p.cov, p.mean[lag_row]
    for j in range(row_of(p, p.node_count)):
        cov[DELAY, j] = cov[lag_row, j]
    for j in range(p.head):
        cov[j, DELAY] = cov[lag_row, j]
    cov[DELAY, DELAY] = cov[lag_row, lag_row] + noise**2


@compiled
def displace(p: Record, root: Record, loading: Record, noise: Record) -> None:
    """Shift the pose by `loading` times `noise`. Like any motion, it swings with the heading."""
    size, cov = row_of(p, p.node_count), p.cov
    for axis in range(3):
        p.stretch[0].drawn += root[X, axis] * noise[axis]
        p.stretch[1].drawn += root[YAW, axis] * noise[axis]
        by = loading[axis]
        shift = by[0] * noise[0] + by[1] * noise[1] + by[2] * noise[2]
        p.mean[axis] += shift
        if axis != YAW:
            other, lever = Y - axis, shift if axis == X else -shift
            add_scaled(cov[other], 0, size, (lever,), (cov[YAW],))
            cov[other, other] += lever * cov[other, YAW]
            for j in range(p.head):
                cov[j, other] = cov[other, j]
