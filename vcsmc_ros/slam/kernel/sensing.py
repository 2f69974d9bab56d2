"""The sensor model: what a particle expects to measure, and how likely a sighting is."""

import math

from vcsmc_ros.slam.kernel.algebra import normal_density, wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import prediction_covariance, row_of
from vcsmc_ros.slam.kernel.layout import DELAY, RANGE_DEPTH, RANGE_SCALE, SENSED, YAW, Record, X, Y
from vcsmc_ros.slam.robot import TAIL_VARIANCE

NEAREST = 0.01
"""Metres. Bearings are not linearised closer than this."""
UNMEASURED_VARIANCE = 1.0 / math.tau
"""With this variance and no error, a row that was not measured has density one."""


@compiled
def base_pose(p: Record, c: Record) -> tuple[float, float, float]:
    """Return the pose at the scan's stamp: the state, moved back by the delay."""
    delay, cos, sin = p.mean[DELAY], math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    return (
        p.mean[X] - delay * (cos * c.twist[0] - sin * c.twist[1]),
        p.mean[Y] - delay * (sin * c.twist[0] + cos * c.twist[1]),
        p.mean[YAW] - delay * c.twist[2],
    )


@compiled
def place_sensor(p: Record, c: Record) -> None:
    """Work out the sensor's pose and its derivatives. Call it after each change of the mean."""
    x, y, yaw = base_pose(p, c)
    cos, sin = math.cos(yaw), math.sin(yaw)
    arm_x, arm_y = cos * c.mount[0] - sin * c.mount[1], sin * c.mount[0] + cos * c.mount[1]
    sensor = c.scratch.sensor
    sensor[0], sensor[1], sensor[2] = x + arm_x, y + arm_y, yaw + c.mount[2]
    sensor[3], sensor[4] = p.mean[Y] - sensor[1], sensor[0] - p.mean[X]
    sensor[5] = c.twist[2] * arm_y - (cos * c.twist[0] - sin * c.twist[1])
    sensor[6] = -c.twist[2] * arm_x - (sin * c.twist[0] + cos * c.twist[1])


@compiled
def _range_factors(p: Record, c: Record, s: Record) -> tuple[float, float]:
    scale = max(c.robot.range_scale + p.mean[RANGE_SCALE], 0.05)
    return scale, max(1.0 - (c.robot.range_depth + p.mean[RANGE_DEPTH]) * s.obliquity, 0.05)


@compiled
def true_range(p: Record, c: Record, s: Record) -> float:
    """Return the distance that a sighting's range stands for."""
    scale, depth = _range_factors(p, c, s)
    return max((s.range - c.robot.range_offset) / (scale * depth), NEAREST)


@compiled
def project(c: Record, distance: float, bearing: float) -> tuple[float, float]:
    """Return the point at a distance and bearing from the sensor."""
    sensor = c.scratch.sensor
    direction = sensor[2] + bearing
    return sensor[0] + distance * math.cos(direction), sensor[1] + distance * math.sin(direction)


@compiled
def range_and_bearing(c: Record, x: float, y: float) -> tuple[float, float]:
    """Return where a point lies from the sensor. The bearing is not wrapped."""
    sensor = c.scratch.sensor
    dx, dy = x - sensor[0], y - sensor[1]
    return max(math.sqrt(dx * dx + dy * dy), NEAREST), math.atan2(dy, dx) - sensor[2]


@compiled
def differentiate(p: Record, c: Record, s: Record, x: float, y: float, linear: Record) -> None:
    """Fill in the errors and Jacobian of both range and bearing to a point, measured or not."""
    sensor, h = c.scratch.sensor, linear.jacobian
    distance, bearing = range_and_bearing(c, x, y)
    cos, sin = (x - sensor[0]) / distance, (y - sensor[1]) / distance
    scale, depth = _range_factors(p, c, s)
    linear.distance = distance
    linear.error[0] = s.range - scale * depth * distance - c.robot.range_offset
    linear.error[1] = wrap(s.bearing - bearing)
    linear.noise[0], linear.noise[1] = s.range_variance, s.bearing_variance
    h[0, SENSED], h[0, SENSED + 1] = scale * depth * cos, scale * depth * sin
    h[1, SENSED], h[1, SENSED + 1] = -sin / distance, cos / distance
    for row in range(2):
        a, b = -h[row, SENSED], -h[row, SENSED + 1]
        h[row, X], h[row, Y] = a, b
        h[row, YAW] = a * sensor[3] + b * sensor[4] - row
        h[row, DELAY] = a * sensor[5] + b * sensor[6] + row * c.twist[2]
    h[0, RANGE_SCALE], h[0, RANGE_DEPTH] = depth * distance, -scale * distance * s.obliquity
    h[1, RANGE_SCALE] = h[1, RANGE_DEPTH] = 0.0


@compiled
def finish_linearisation(s: Record, linear: Record) -> None:
    """Allow for what linearising leaves out, and blank the row that a sighting lacks.

    A prediction that is wide across the line of sight is an arc, not an ellipse. The variances of
    the second-order terms keep a precise sensor from fixing the first, crude correction in place.
    """
    across = min(linear.spread[1, 1], 1.0)
    linear.noise[0] += 0.5 * (across * linear.distance) ** 2
    linear.noise[1] += across * linear.spread[0, 0] / linear.distance**2
    if not (s.has_range and s.has_bearing):
        row = 1 if s.has_range else 0
        linear.error[row] = linear.noise[row] = linear.spread[0, 1] = linear.spread[1, 0] = 0.0
        linear.spread[row, row] = UNMEASURED_VARIANCE
        for k in range(SENSED + 2):
            linear.jacobian[row, k] = 0.0


@compiled
def linearise(p: Record, c: Record, s: Record, node: int, linear: Record) -> None:
    """Compare a sighting with one of the particle's landmarks."""
    differentiate(p, c, s, p.mean[row_of(node)], p.mean[row_of(node) + 1], linear)
    linear.node = node
    spread = linear.spread
    spread[0, 0], spread[0, 1], spread[1, 0], spread[1, 1] = prediction_covariance(
        p, linear, linear
    )
    finish_linearisation(s, linear)


@compiled
def innovation_covariance(linear: Record, inflation: float) -> tuple[float, float, float]:
    """Return S as xx, xy, yy, with the sensor's variance multiplied by `inflation`."""
    return (
        linear.spread[0, 0] + inflation * linear.noise[0],
        linear.spread[0, 1],
        linear.spread[1, 1] + inflation * linear.noise[1],
    )


@compiled
def likelihoods(c: Record, linear: Record) -> tuple[float, float]:
    """Return the sighting's density in two parts: ordinary noise, and the tail."""
    a, b, rate = linear.error[0], linear.error[1], c.robot.tail_rate
    ordinary = normal_density(a, b, *innovation_covariance(linear, 1.0))
    tail = normal_density(a, b, *innovation_covariance(linear, TAIL_VARIANCE))
    return (1.0 - rate) * ordinary, rate * tail


@compiled
def out_of_reach(p: Record, c: Record, s: Record, x: float, y: float, node: int) -> bool:
    """Tell cheaply that a node is too far from the point (x, y) to have caused the sighting."""
    cov, row = p.cov, row_of(node)
    arm_x, arm_y = p.mean[row] - p.mean[X], p.mean[row + 1] - p.mean[Y]
    squared = arm_x * arm_x + arm_y * arm_y
    relative = (
        cov[row, row] + cov[row + 1, row + 1] + cov[X, X] + cov[Y, Y]
        - 2.0 * (cov[X, row] + cov[Y, row + 1])
        + 2.0 * arm_y * (cov[YAW, row] - cov[YAW, X])
        - 2.0 * arm_x * (cov[YAW, row + 1] - cov[YAW, Y])
        + squared * cov[YAW, YAW]
    )  # fmt: skip
    angular = cov[RANGE_SCALE, RANGE_SCALE] + cov[RANGE_DEPTH, RANGE_DEPTH] * s.obliquity**2
    angular += cov[DELAY, DELAY] * c.twist[2] ** 2 + 5.0 * s.bearing_variance
    variance = relative + s.range**2 * angular + 5.0 * s.range_variance
    variance += cov[DELAY, DELAY] * c.twist[0] ** 2
    return bool((p.mean[row] - x) ** 2 + (p.mean[row + 1] - y) ** 2 > 25.0 * variance)
