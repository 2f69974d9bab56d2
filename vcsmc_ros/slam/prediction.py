"""The prediction: moving a particle's Gaussian by what the odometry says."""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import TERM_COUNT, Displacement
from vcsmc_ros.models.viewpoint import DELAY, YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array
from vcsmc_ros.slam.gaussian import columns, mirror
from vcsmc_ros.slam.particle import DRIFT, MOTION_TERMS, Particle


class Move(Struct):
    """A displacement as one particle makes it, along the axes of the map."""

    shift: Floats = array(3)
    by_terms: Floats = array(3, TERM_COUNT)  # its derivatives
    loading: Floats = array(5, 3)  # of the pose and the rows at `DRIFT`, by standard normal noise


@compiled
def plan_move(p: Particle, d: Displacement, root: Floats, move: Move) -> None:
    """Fill `move` from a displacement, and the Cholesky factor of its covariance."""
    cos, sin = math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    forward, left, turn = d.delta[X], d.delta[Y], d.delta[YAW]
    for j in range(TERM_COUNT):
        error, a, b = p.mean[MOTION_TERMS + j] - d.about[j], d.jacobian[X, j], d.jacobian[Y, j]
        forward, left, turn = (
            forward + a * error,
            left + b * error,
            turn + d.jacobian[YAW, j] * error,
        )
        move.by_terms[X, j], move.by_terms[Y, j] = cos * a - sin * b, sin * a + cos * b
        move.by_terms[YAW, j] = d.jacobian[YAW, j]
    move.shift[X], move.shift[Y] = cos * forward - sin * left, sin * forward + cos * left
    move.shift[YAW] = turn
    for j in range(3):
        move.loading[X, j] = cos * root[X, j] - sin * root[Y, j]
        move.loading[Y, j] = sin * root[X, j] + cos * root[Y, j]
        move.loading[3, j] = root[X, j]
        move.loading[YAW, j] = move.loading[4, j] = root[YAW, j]


@compiled
def make_move(p: Particle, move: Move, sign: float) -> None:
    """Move the pose, without noise. A `sign` of -1 takes that back exactly."""
    cov, t = p.cov, MOTION_TERMS
    for turn in range(3):
        axis = turn if sign > 0.0 else YAW - turn
        swing, by, own = (-move.shift[Y], move.shift[X], 0.0)[axis], move.by_terms[axis], cov[axis]
        p.mean[axis] += sign * move.shift[axis]
        a, b, c, d, e, f, g = by[0], by[1], by[2], by[3], by[4], by[5], by[6]
        for j in columns(0, p.size if axis != YAW else 0):
            own[j] += sign * swing * cov[YAW, j]
        for j in columns(0, p.size):
            terms = a * cov[t, j] + b * cov[t + 1, j] + c * cov[t + 2, j] + d * cov[t + 3, j]
            own[j] += sign * (terms + e * cov[t + 4, j] + f * cov[t + 5, j] + g * cov[t + 6, j])
        own[axis] += sign * _combined(own, swing, by)
        mirror(p, axis)


@compiled
def _combined(row: Floats, swing: float, by: Floats) -> float:
    total = swing * row[YAW]
    for k in range(TERM_COUNT):
        total += by[k] * row[MOTION_TERMS + k]
    return float(total)


@compiled
def add_noise(p: Particle, move: Move, share: float) -> None:
    """Add a multiple of the motion's covariance."""
    by = move.loading
    for i in range(5):
        for j in range(5):
            product = by[i, 0] * by[j, 0] + by[i, 1] * by[j, 1] + by[i, 2] * by[j, 2]
            p.cov[i if i < 3 else DRIFT + i - 3, j if j < 3 else DRIFT + j - 3] += share * product
    for k in range(2):
        own = by[3 + k]
        p.drift_variance[k] += share * (own[0] ** 2 + own[1] ** 2 + own[2] ** 2)


@compiled
def displace(p: Particle, move: Move, noise: Floats, scale: float) -> None:
    """Shift the pose by a draw of the noise. Like any motion, it turns and grows with the map."""
    by, cov = move.loading, p.cov
    for axis in range(3):
        move.shift[axis] = by[axis, 0] * noise[0] + by[axis, 1] * noise[1] + by[axis, 2] * noise[2]
        p.mean[axis] += scale * move.shift[axis]
    for axis in range(2):
        own, grown = cov[axis], scale * move.shift[axis] / (1.0 + p.mean[MOTION_TERMS])
        turned = scale * (move.shift[X] if axis == Y else -move.shift[Y])
        for j in columns(0, p.size):
            own[j] += turned * cov[YAW, j] + grown * cov[MOTION_TERMS, j]
        own[axis] += turned * own[YAW] + grown * own[MOTION_TERMS]
        mirror(p, axis)


@compiled
def renew_delay(p: Particle, lag_row: int, response_time: float, noise: float) -> None:
    """Forget the last scan's delay. The next is its sensor's lasting one, plus noise."""
    p.mean[DELAY] = response_time + p.mean[lag_row]
    own, lag = p.cov[DELAY], p.cov[lag_row]
    for j in columns(0, p.size):
        own[j] = lag[j]
    mirror(p, DELAY)
    p.cov[DELAY, DELAY] = p.cov[lag_row, lag_row] + noise**2
