"""The motion model: from an odometry path to a Gaussian displacement."""

import math
from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.steadiness import Rate, steady_part
from vcsmc_ros.models.terms import level, offset, rate
from vcsmc_ros.numerics.algebra import cos_and_sin, wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Array, Struct, array

Triple = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class MotionModel:
    """How odometry errs. `docs/how-it-works.md` gives the equations."""

    distance_scale: float = offset(1.0, "", "True distance per odometry distance", 0.05, 0.9)
    turn_scale: float = offset(1.0, "", "True turn per odometry turn", 0.05, 0.9)
    pivot_turn: float = offset(0.0, "", "What the turn scale gains on the spot", 0.35, 0.9)
    curvature: float = offset(
        0.0, "rad/m", "Turn that odometry misses, per metre", 0.04, 2.0, size=-1
    )
    turn_skew: float = offset(0.0, "", "Leftward turn that odometry misses, per turn", 0.015, 0.5)
    crab_angle: float = offset(0.0, "rad", "Direction of travel from the heading", 0.04, 1.6)
    centre_x: float = offset(0.0, "m", "Point about which the robot turns, forward", 0.03, 10.0)
    centre_y: float = offset(0.0, "m", "Point about which the robot turns, left", 0.02, 10.0)
    response_time: float = offset(0.0, "s", "Lag that also smooths the motion", 0.04, 1.0)
    spin_up_loss: float = offset(0.0, "s", "Turn lost, per rise in the rate of turn", 0.03, 1.0)

    forward_noise: float = level(0.04, "m/√m", "Noise along the path, by distance", size=0.5)
    lateral_noise: float = level(0.02, "m/√m", "Noise across the path, by distance", size=0.5)
    drift_noise: float = level(0.03, "rad/√m", "Heading noise, by distance", size=-0.5)
    turn_noise: float = level(0.06, "rad/√rad", "Heading noise, by turn")
    spin_up_noise: float = level(0.02, "rad/√(rad/s)", "Heading noise, by rise in rate of turn")
    pivot_noise: float = level(0.01, "m/√rad", "Position noise, by turn", size=1)
    slip_rate: float = rate(0.01, "Share of steps in which the wheels slip")


CENTRE_TERMS = ("centre_x", "centre_y")
"""A sensor that is out of place makes the robot seem to turn about another point than its base."""
ONLINE_MOTION_TERMS = (
    *("distance_scale", "turn_scale", "curvature", "crab_angle", "pivot_turn"),
    *CENTRE_TERMS,
)
"""The terms that an estimator goes on correcting, in the order of the Jacobian."""
_DISTANCE, _TURN, _CURVATURE, _CRAB, _PIVOT, CENTRE_X, _CENTRE_Y = range(len(ONLINE_MOTION_TERMS))
TERM_COUNT = len(ONLINE_MOTION_TERMS)

SLIP_VARIANCE = 10.6
"""Variance of the motion noise in a slip, relative to an ordinary step."""
SMOOTHING_SECONDS = 0.15
"""Time constant of the velocity that the response time and the spin-up loss act on."""
PIVOT_RADIUS = 0.05
"""Metres. A turn with this radius counts half as one on the spot."""
_STEERING = 2.0
"""A rate of turn that is so many times the drift in a second counts half towards its scale."""


class Velocity(Struct):
    """What the odometry's readings so far say of the motion, along each of its three axes."""

    twist: Floats = array(3)  # the steady motion, smoothed
    rates: Array[Rate] = array(3)


class Displacement(Struct):
    """The motion along an odometry path, as a Gaussian."""

    delta: Floats = array(3)  # in the frame of its start
    jacobian: Floats = array(3, TERM_COUNT)  # by the online terms
    about: Floats = array(TERM_COUNT)  # the corrections of those terms at which it is linearised
    cov: Floats = array(3, 3)
    odometry: Floats = array(3)  # the sum of the increments as measured
    velocity: Velocity  # at the end
    duration: float


@compiled
def on_the_spot(length: float, turn: float) -> float:
    """Return the part of a turn that is made on the spot. It takes arrays too."""
    squared = (PIVOT_RADIUS * turn) ** 2
    return turn * squared / (squared + length**2 + 1e-300)


@compiled
def integrate(
    model: MotionModel, corrections: Floats, before: Velocity, path: Floats, d: Displacement
) -> None:
    """Sum a path, of rows of time, x, y and yaw, into the displacement `d`.

    `corrections` are added to the online terms, and `before` is the velocity at the start.
    """
    twist, rates = d.velocity.twist, d.velocity.rates
    for i in range(3):
        d.delta[i] = 0.0
        for j in range(TERM_COUNT):
            d.jacobian[i, j], d.about[j] = 0.0, corrections[j]
        for j in range(3):
            d.cov[i, j] = 0.0
        twist[i], rates[i], d.odometry[i] = before.twist[i], before.rates[i], 0.0
    first_cos, first_sin = math.cos(path[0, 3]), math.sin(path[0, 3])
    for i in range(len(path) - 1):
        turn, turn_rate = wrap(path[i + 1, 3] - path[i, 3]), twist[2]
        cos, sin = cos_and_sin(path[i, 3] - path[0, 3] + 0.5 * turn)
        dx, dy = path[i + 1, 1] - path[i, 1], path[i + 1, 2] - path[i, 2]
        dx, dy = first_cos * dx + first_sin * dy, first_cos * dy - first_sin * dx
        increment = (cos * dx + sin * dy, cos * dy - sin * dx, turn)
        duration = max(path[i + 1, 0] - path[i, 0], 1e-9)
        smoothing = 1.0 - math.exp(-duration / SMOOTHING_SECONDS)
        steady = (
            steady_part(rates[0], increment[0], duration),
            steady_part(rates[1], increment[1], duration),
            steady_part(rates[2], increment[2], duration),
        )
        for axis in range(3):
            twist[axis] += smoothing * (steady[axis] / duration - twist[axis])
            d.odometry[axis] += increment[axis]
        spin_up = math.copysign(max(abs(twist[2]) - abs(turn_rate), 0.0), twist[2])
        if increment[0] != 0.0 or increment[1] != 0.0 or turn != 0.0:
            _add_increment(model, increment, steady, duration, spin_up, d)
    d.duration = path[len(path) - 1, 0] - path[0, 0]


@compiled
def _add_increment(
    model: MotionModel,
    increment: Triple,
    steady: Triple,
    seconds: float,
    spin_up: float,
    d: Displacement,
) -> None:
    """The increment is in the frame of its middle heading. Terms of turning act on `steady`."""
    forward, left, turn = increment
    length = math.sqrt(forward * forward + left * left)
    driven, turned = math.sqrt(steady[0] ** 2 + steady[1] ** 2), steady[2]
    signed, pivoted = driven if steady[0] >= 0.0 else -driven, on_the_spot(driven, turned)
    telling = _beyond_steering(model, driven, turned, seconds)
    true_turn = turn + (model.turn_scale - 1.0) * turned + d.about[_TURN] * telling
    true_turn -= model.spin_up_loss * spin_up
    true_turn += (model.curvature + d.about[_CURVATURE]) * signed + model.turn_skew * abs(turned)
    true_turn += (model.pivot_turn + d.about[_PIVOT]) * pivoted
    course = d.delta[2] + 0.5 * true_turn + model.crab_angle + d.about[_CRAB]
    cos, sin = cos_and_sin(course)
    forward += (model.centre_y + d.about[_CENTRE_Y]) * turned
    left -= (model.centre_x + d.about[CENTRE_X]) * turned
    unit_x, unit_y = cos * forward - sin * left, sin * forward + cos * left
    scale = model.distance_scale + d.about[_DISTANCE]
    dx, dy = scale * unit_x, scale * unit_y
    d.delta[0] += dx
    d.delta[1] += dy
    d.delta[2] += true_turn

    # Heading errors act on the increment at its middle: half of its own, and all earlier ones.
    for j, change in ((_TURN, telling), (_CURVATURE, signed), (_PIVOT, pivoted)):
        middle = d.jacobian[2, j] + 0.5 * change
        d.jacobian[0, j] -= dy * middle
        d.jacobian[1, j] += dx * middle
        d.jacobian[2, j] += change
    d.jacobian[0, _DISTANCE] += unit_x
    d.jacobian[1, _DISTANCE] += unit_y
    d.jacobian[0, _CRAB] -= dy
    d.jacobian[1, _CRAB] += dx
    for j, x, y in ((CENTRE_X, sin, -cos), (_CENTRE_Y, cos, sin)):
        d.jacobian[0, j] += scale * turned * x
        d.jacobian[1, j] += scale * turned * y

    pivot = model.pivot_noise**2 * abs(turn)
    along = model.forward_noise**2 * length + pivot
    across = model.lateral_noise**2 * length + pivot
    heading = model.drift_noise**2 * length + model.turn_noise**2 * abs(turn)
    heading += model.spin_up_noise**2 * abs(spin_up)
    d.cov[2, 2] += 0.5 * heading
    _swing_pose(d.cov, -dy, dx)
    d.cov[2, 2] += 0.5 * heading
    d.cov[0, 0] += along * cos * cos + across * sin * sin
    d.cov[1, 1] += along * sin * sin + across * cos * cos
    d.cov[0, 1] = d.cov[1, 0] = d.cov[0, 1] + (along - across) * cos * sin


@compiled
def _beyond_steering(model: MotionModel, driven: float, turned: float, seconds: float) -> float:
    """Return the part of a turn that can show an error of its scale.

    A driver who holds a course steers against the drift. Those turns seem to have no effect.
    """
    steering = (_STEERING * model.drift_noise) ** 2 * driven * seconds
    return turned**3 / (turned**2 + steering + 1e-300)


@compiled
def _swing_pose(cov: Floats, a: float, b: float) -> None:
    """Update a pose covariance for the change (x, y) += (a, b) * yaw."""
    cov[0, 0] += a * (2.0 * cov[0, 2] + a * cov[2, 2])
    cov[1, 1] += b * (2.0 * cov[1, 2] + b * cov[2, 2])
    cov[0, 1] = cov[1, 0] = cov[0, 1] + a * cov[1, 2] + b * cov[0, 2] + a * b * cov[2, 2]
    cov[0, 2] = cov[2, 0] = cov[0, 2] + a * cov[2, 2]
    cov[1, 2] = cov[2, 1] = cov[1, 2] + b * cov[2, 2]
