"""The motion model: from a stretch of odometry to one Gaussian step."""

import math

from vcsmc_ros.slam.kernel.algebra import cholesky, wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import row_of, swing
from vcsmc_ros.slam.kernel.layout import (
    CRAB,
    CURVATURE,
    DELAY,
    DISTANCE_SCALE,
    FIRST_TERM,
    HEAD,
    LAG,
    TURN_SCALE,
    YAW,
    Record,
    X,
    Y,
)
from vcsmc_ros.slam.kernel.simd import add_scaled
from vcsmc_ros.slam.robot import SMOOTHING_SECONDS

_SAMPLED_TIME = 1.0
"""Seconds of a longer step whose noise is sampled. Noise that no sighting has checked is only lost
to resampling, and a slip that lasted the whole step could excuse any false loop closure."""
_NEW_PLACE = 0.002
"""Metres or radians after which the robot no longer counts as standing."""
CALIBRATION_MEMORY = 3600.0
"""Seconds of driving in which a calibration term could drift by its whole uncertainty."""


@compiled
def _increment(path: Record, i: int) -> tuple[float, float, float]:
    """Return one odometry segment in the frame of its middle heading."""
    turn = wrap(path[i + 1, 3] - path[i, 3])
    cos, sin = math.cos(path[i, 3] + 0.5 * turn), math.sin(path[i, 3] + 0.5 * turn)
    dx, dy = path[i + 1, 1] - path[i, 1], path[i + 1, 2] - path[i, 2]
    return cos * dx + sin * dy, cos * dy - sin * dx, turn


@compiled
def integrate(c: Record, path: Record, m: Record) -> None:
    """Sum a path into `m`, with the calibration as now estimated."""
    for i in range(3):
        m.delta[i] = 0.0
        for j in range(4):
            m.jacobian[i, j] = 0.0
            m.about[j] = c.calibration[DISTANCE_SCALE + j]
        for j in range(3):
            m.cov[i, j] = 0.0
        m.twist[i], m.odometry[i] = c.twist[i], 0.0
    for i in range(len(path) - 1):
        increment, rate = _increment(path, i), m.twist[2]
        duration = max(path[i + 1, 0] - path[i, 0], 1e-9)
        smoothing = -math.expm1(-duration / SMOOTHING_SECONDS)
        for axis in range(3):
            m.twist[axis] += smoothing * (increment[axis] / duration - m.twist[axis])
            m.odometry[axis] += increment[axis]
        spin_up = math.copysign(max(abs(m.twist[2]) - abs(rate), 0.0), m.twist[2])
        if increment[0] != 0.0 or increment[1] != 0.0 or increment[2] != 0.0:
            _add_segment(c, m, increment, spin_up)
    m.duration = path[len(path) - 1, 0] - path[0, 0]
    m.share = 0.0 if c.rivals else c.sampled_share
    m.share *= _SAMPLED_TIME / max(m.duration, _SAMPLED_TIME)
    m.moving = m.cov[0, 0] + m.cov[1, 1] + m.cov[2, 2] > 1e-14
    for i in range(3):
        for j in range(3):
            m.root[i, j] = m.share * m.cov[i, j]
    cholesky(m.root, 3)


@compiled
def _add_segment(
    c: Record, m: Record, increment: tuple[float, float, float], spin_up: float
) -> None:
    robot, errors, (forward, left, turn) = c.robot, c.calibration, increment
    length = math.sqrt(forward * forward + left * left)
    signed = length if forward >= 0.0 else -length
    true_turn = (robot.turn_scale + errors[TURN_SCALE]) * turn - robot.spin_up_loss * spin_up
    true_turn += (robot.curvature + errors[CURVATURE]) * signed + robot.turn_skew * abs(turn)
    course = m.delta[2] + 0.5 * true_turn + robot.crab_angle + errors[CRAB]
    cos, sin = math.cos(course), math.sin(course)
    unit_x, unit_y = cos * forward - sin * left, sin * forward + cos * left
    scale = robot.distance_scale + errors[DISTANCE_SCALE]
    dx, dy = scale * unit_x, scale * unit_y
    m.delta[0] += dx
    m.delta[1] += dy
    m.delta[2] += true_turn

    # Heading errors act on the segment at its middle: half of this segment's own, all earlier.
    for j, rate in ((1, turn), (2, signed)):
        middle = m.jacobian[2, j] + 0.5 * rate
        m.jacobian[0, j] -= dy * middle
        m.jacobian[1, j] += dx * middle
        m.jacobian[2, j] += rate
    m.jacobian[0, 0] += unit_x
    m.jacobian[1, 0] += unit_y
    m.jacobian[0, 3] -= dy
    m.jacobian[1, 3] += dx

    pivot = robot.pivot_noise**2 * abs(turn)
    along = robot.forward_noise**2 * length + pivot
    across = robot.lateral_noise**2 * length + pivot
    heading = robot.drift_noise**2 * length + robot.turn_noise**2 * abs(turn)
    heading += robot.spin_up_noise**2 * abs(spin_up)
    m.cov[2, 2] += 0.5 * heading
    _swing_pose(m.cov, -dy, dx)
    m.cov[2, 2] += 0.5 * heading
    m.cov[0, 0] += along * cos * cos + across * sin * sin
    m.cov[1, 1] += along * sin * sin + across * cos * cos
    m.cov[0, 1] = m.cov[1, 0] = m.cov[0, 1] + (along - across) * cos * sin


@compiled
def _swing_pose(cov: Record, a: float, b: float) -> None:
    """Update a pose covariance for the change (x, y) += (a, b) * yaw."""
    cov[0, 0] += a * (2.0 * cov[0, 2] + a * cov[2, 2])
    cov[1, 1] += b * (2.0 * cov[1, 2] + b * cov[2, 2])
    cov[0, 1] = cov[1, 0] = cov[0, 1] + a * cov[1, 2] + b * cov[0, 2] + a * b * cov[2, 2]
    cov[0, 2] = cov[2, 0] = cov[0, 2] + a * cov[2, 2]
    cov[1, 2] = cov[2, 1] = cov[1, 2] + b * cov[2, 2]


@compiled
def follow_odometry(c: Record) -> None:
    """Keep the smoothed velocity, and notice when the robot has reached a new place."""
    for axis in range(3):
        c.twist[axis] = c.motion.twist[axis]
        c.creep[axis] += c.motion.odometry[axis]
    c.standing += 1
    if max(abs(c.creep[0]), abs(c.creep[1]), abs(c.creep[2])) > _NEW_PLACE or c.place == 0:
        c.place += 1
        c.standing = 0
        c.creep[0] = c.creep[1] = c.creep[2] = 0.0


@compiled
def predict(p: Record, c: Record) -> None:
    """Move a particle by this step's motion, with the share of the noise that is integrated."""
    m, transition = c.motion, c.scratch.small
    cos, sin = math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    forward, left, turn = m.delta[0], m.delta[1], m.delta[2]
    for j in range(4):
        error = p.mean[DISTANCE_SCALE + j] - m.about[j]
        forward += m.jacobian[0, j] * error
        left += m.jacobian[1, j] * error
        turn += m.jacobian[2, j] * error
        transition[X, j] = cos * m.jacobian[0, j] - sin * m.jacobian[1, j]
        transition[Y, j] = sin * m.jacobian[0, j] + cos * m.jacobian[1, j]
        transition[YAW, j] = m.jacobian[2, j]
    dx, dy = cos * forward - sin * left, sin * forward + cos * left
    p.mean[X] += dx
    p.mean[Y] += dy
    p.mean[YAW] += turn
    _propagate(p, transition, dx, dy)
    _renew_delay(p, c.robot.lag_noise)
    _add_noise(p, c, cos, sin)


@compiled
def _propagate(p: Record, transition: Record, dx: float, dy: float) -> None:
    size, cov = row_of(p.node_count), p.cov
    sources = (cov[YAW], cov[DISTANCE_SCALE], cov[TURN_SCALE], cov[CURVATURE], cov[CRAB])
    for axis in range(3):
        by = transition[axis]
        add_scaled(cov[axis], 0, size, ((-dy, dx, 0.0)[axis], by[0], by[1], by[2], by[3]), sources)
    for row in range(3):
        for axis in range(row + 1):
            change = (-dy, dx, 0.0)[axis] * cov[row, YAW]
            for k in range(4):
                change += transition[axis, k] * cov[row, DISTANCE_SCALE + k]
            cov[row, axis] += change
    for axis in range(3):
        for j in range(axis):
            cov[j, axis] = cov[axis, j]
    for j in range(3, HEAD):
        cov[j, X], cov[j, Y], cov[j, YAW] = cov[X, j], cov[Y, j], cov[YAW, j]


@compiled
def _renew_delay(p: Record, noise: float) -> None:
    """Forget the last scan's delay. The next is the lasting one, plus noise."""
    cov, p.mean[DELAY] = p.cov, p.mean[LAG]
    for j in range(row_of(p.node_count)):
        cov[DELAY, j] = cov[LAG, j]
    for j in range(HEAD):
        cov[j, DELAY] = cov[LAG, j]
    cov[DELAY, DELAY] = cov[LAG, LAG] + noise**2


@compiled
def _add_noise(p: Record, c: Record, cos: float, sin: float) -> None:
    q, share, cov = c.motion.cov, 1.0 - c.motion.share, p.cov
    mixed = 2.0 * cos * sin * q[0, 1]
    cov[X, X] += share * (cos * cos * q[0, 0] - mixed + sin * sin * q[1, 1])
    cov[Y, Y] += share * (sin * sin * q[0, 0] + mixed + cos * cos * q[1, 1])
    cov[X, Y] += share * (cos * sin * (q[0, 0] - q[1, 1]) + (cos * cos - sin * sin) * q[0, 1])
    cov[X, YAW] += share * (cos * q[0, 2] - sin * q[1, 2])
    cov[Y, YAW] += share * (sin * q[0, 2] + cos * q[1, 2])
    cov[YAW, YAW] += share * q[2, 2]
    cov[Y, X], cov[YAW, X], cov[YAW, Y] = cov[X, Y], cov[X, YAW], cov[Y, YAW]
    drift = min(max(c.motion.duration, 0.0) / CALIBRATION_MEMORY, 1.0)
    for j in range(FIRST_TERM, HEAD):
        cov[j, j] += drift * max(c.uncertainty[j] ** 2 - cov[j, j], 0.0)


@compiled
def load_noise(p: Record, c: Record) -> None:
    """Set the matrix that turns whitened motion noise into a shift of this particle's pose."""
    root, loading = c.motion.root, c.scratch.loading
    before = p.mean[YAW] - c.motion.delta[2]
    cos, sin = math.cos(before), math.sin(before)
    for j in range(3):
        loading[X, j] = cos * root[0, j] - sin * root[1, j]
        loading[Y, j] = sin * root[0, j] + cos * root[1, j]
        loading[YAW, j] = root[2, j]


@compiled
def apply_noise(p: Record, c: Record) -> None:
    """Shift the pose by the sampled noise. The shift swings with the heading, as any motion."""
    loading, u = c.scratch.loading, c.scratch.sample
    for axis in range(3):
        shift = loading[axis, 0] * u[0] + loading[axis, 1] * u[1] + loading[axis, 2] * u[2]
        p.mean[axis] += shift
        if axis != YAW:
            swing(p, Y - axis, shift if axis == X else -shift)
