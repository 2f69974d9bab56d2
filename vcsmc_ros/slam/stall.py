"""Wheels that turn while the robot is held.

The motion has two modes, driving and held, which all particles share. Each landmark keeps a
reference sighting until the odometry says that it should look clearly different. The next sighting
then shows whether it does. This needs neither a right pose nor a right map.
"""

import math

from vcsmc_ros.models.motion import TERM_COUNT
from vcsmc_ros.models.viewpoint import DELAY, YAW, X, Y
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records, record
from vcsmc_ros.slam.adaptation.sensor import OUTLYING, squared_innovation

_CLEAR = 16.0
"""The squared change, in its variance, that makes a comparison worth while."""
_LINEAR, _RECENT = 0.2, 3
"""Beyond this travel the filter's own prediction is better than a linear one. The reference must
then be within so many steps: a robot that has seen other things since was not held."""
_DRIVING, _HELD = -8.0, 4.0
"""Bounds on the log odds of being held, which stand for the chances of a change of mode."""
_MOST_EVIDENCE = 4.5
"""From one scan, whose sightings share the errors of its timing and of the last step."""
_ODOMETRY_ERROR = 0.15
"""Of a short motion, as a share of it."""
_ENDING = 20.0
"""Log odds lost for each unit of travel that nothing is compared over."""
_REWOUND_SHARE = 0.3
"""Of the motion that is taken back, this much stays as uncertainty."""

REFERENCE = record(
    value=(float, 2), reckoned=(float, 3), pose=(float, 3), travel=float, step=int, sensor=int
)
"""A sighting, with the robot's pose by odometry and as estimated. A `sensor` counts from one."""

STALL = record(
    log_odds=float,  # positive while the robot is held
    evidence=float,  # of this scan
    compared=bool,  # in this scan
    pose=(float, 3),  # at the first sign of a stall
    reckoned=(float, 3),  # the sum of the odometry's steps, along the map's axes
    unsure=(float, 3),  # the part of it since the last comparison, while held
)


@compiled
def apply_stall(stall: Record, odometer: Record, best: Record) -> None:
    """Note a step's odometry. While the robot is held, turn its motion into uncertainty."""
    delta = odometer.motions[best.grade].displacement.delta
    cos, sin = math.cos(best.mean[YAW]), math.sin(best.mean[YAW])
    step = (cos * delta[X] - sin * delta[Y], sin * delta[X] + cos * delta[Y], delta[YAW])
    before = (stall.unsure[X] ** 2 + stall.unsure[Y] ** 2, stall.unsure[YAW] ** 2)
    for axis in range(3):
        stall.reckoned[axis] += step[axis]
        stall.unsure[axis] += step[axis]
    if stall.log_odds <= 0.0:
        return
    position = abs(stall.unsure[X] ** 2 + stall.unsure[Y] ** 2 - before[0])
    heading = abs(stall.unsure[YAW] ** 2 - before[1])
    for grade in range(len(odometer.motions)):
        d = odometer.motions[grade].displacement
        for axis in range(3):
            d.cov[axis, axis] += heading if axis == YAW else position
            d.delta[axis] = 0.0
            for term in range(TERM_COUNT):
                d.jacobian[axis, term] = 0.0


@compiled
def compare_with_reference(
    stall: Record,
    reference: Record,
    p: Record,
    scan: Record,
    m: Record,
    comparison: Record,
    heading_variance: float,
) -> None:
    """Weigh a measurement against its landmark's reference, and then perhaps replace that."""
    delay, cos, sin = p.mean[DELAY], math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    here = (
        stall.reckoned[X] - delay * (cos * scan.twist[X] - sin * scan.twist[Y]),
        stall.reckoned[Y] - delay * (sin * scan.twist[X] + cos * scan.twist[Y]),
        stall.reckoned[YAW] - delay * scan.twist[YAW] + scan.mount[YAW],
    )
    is_far = scan.travel - reference.travel > _LINEAR
    if reference.sensor == scan.sensor + 1 and not (
        is_far and scan.step > reference.step + _RECENT
    ):
        moved = (
            here[X] - reference.reckoned[X],
            here[Y] - reference.reckoned[Y],
            here[YAW] - reference.reckoned[YAW],
        )
        clarity, held, driving = _misfits(
            m, reference, comparison.jacobian, moved, heading_variance
        )
        if clarity < _CLEAR:
            return
        rows = float(m.measured[0] + m.measured[1])
        if is_far:
            driving = rows * squared_innovation(m, comparison)
        worst = rows * OUTLYING
        if held > 0.0:  # or else the driver has only repeated its message
            stall.evidence += 0.5 * (min(driving, worst) - min(held, worst))
            stall.compared = True
            is_first_sign = held < min(driving, worst) and stall.log_odds <= _DRIVING
            for axis in range(3 if is_first_sign else 0):
                stall.pose[axis] = reference.pose[axis]
    reference.value[0], reference.value[1] = m.value[0], m.value[1]
    reference.travel, reference.step, reference.sensor = scan.travel, scan.step, scan.sensor + 1
    for axis in range(3):
        reference.reckoned[axis], reference.pose[axis] = here[axis], p.mean[axis]


@compiled
def _misfits(
    m: Record,
    reference: Record,
    jacobian: Record,
    moved: tuple[float, float, float],
    heading_variance: float,
) -> tuple[float, float, float]:
    """Return the squares of the expected change, of the seen one, and of their difference."""
    clarity = held = driving = 0.0
    for row in range(2):
        if m.measured[row]:
            h, seen = jacobian[row], m.value[row] - reference.value[row]
            expected = h[X] * moved[X] + h[Y] * moved[Y] + h[YAW] * moved[YAW]
            lever = (h[X] ** 2 + h[Y] ** 2) * (moved[X] ** 2 + moved[Y] ** 2)
            seen, noise = wrap(seen) if row else seen, 2.0 * m.variance[row]
            variance = noise + lever * heading_variance
            clarity, held = clarity + expected**2 / variance, held + seen**2 / noise
            slack = _ODOMETRY_ERROR**2 * (lever + (h[YAW] * moved[YAW]) ** 2)
            driving += (seen - expected) ** 2 / (variance + slack)
    return clarity, held, driving


@compiled
def weigh_stall(stall: Record, particles: Records, best: Record, travel: float) -> None:
    """End a step of so much travel. If a stall has begun, take back what was not driven."""
    was_held = stall.log_odds > 0.0
    change = min(stall.evidence, _MOST_EVIDENCE) if stall.compared else -_ENDING * travel
    stall.log_odds = min(max(stall.log_odds + change, _DRIVING), _HELD)
    if stall.compared or not was_held:
        stall.unsure[X] = stall.unsure[Y] = stall.unsure[YAW] = 0.0
    stall.evidence, stall.compared = 0.0, False
    if stall.log_odds > 0.0 and not was_held:
        back = (
            stall.pose[X] - best.mean[X],
            stall.pose[Y] - best.mean[Y],
            wrap(stall.pose[YAW] - best.mean[YAW]),
        )
        for i in range(len(particles)):
            p = particles[i]
            p.rejections = 0.0
            for axis in range(3):
                p.mean[axis] += back[axis]
                squared = back[YAW] ** 2 if axis == YAW else back[X] ** 2 + back[Y] ** 2
                p.cov[axis, axis] += _REWOUND_SHARE**2 * squared
