"""What the odometry says of a step, which is the same for all particles."""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import CENTRE_X, TERM_COUNT, Displacement, MotionModel, integrate
from vcsmc_ros.models.persistence import travel_of
from vcsmc_ros.numerics.algebra import cholesky
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array

_JITTER = 0.001
"""Travel within which a standing robot's odometry may wander."""
_CHANGE, _STEADY_SECONDS = 0.04, 3.0
"""A velocity is steady if, as a mean over so long, it varies by less than this share of itself.
A small slip, which is over in an instant, then does not pass for a change."""


class Odometer(Struct):
    """This step's motion, and the sum of all."""

    displacement: Displacement
    root: Floats = array(3, 3)  # Cholesky factor of its covariance
    moved: bool
    travel: float  # the sum of the changes of viewpoint; see `persistence`
    creep: Floats = array(3)  # motion that it does not yet include
    mean_twist: Floats = array(3)  # the recent velocity, and its mean distance from that
    variation: float
    is_steady: bool


@compiled
def advance(
    odometer: Odometer, model: MotionModel, corrections: Floats, path: Floats, typical_range: float
) -> None:
    """Start a step that moves along a path."""
    d, creep = odometer.displacement, odometer.creep
    integrate(model, corrections, d.velocity, path, d)
    for i in range(3):
        creep[i] += d.odometry[i]
        for j in range(3):
            odometer.root[i, j] = d.cov[i, j]
    cholesky(odometer.root, 3)
    odometer.moved = d.cov[0, 0] + d.cov[1, 1] + d.cov[2, 2] > 0.0 or d.delta[0] != 0.0
    travel = travel_of(math.hypot(creep[0], creep[1]), creep[2], typical_range)
    if travel > _JITTER:
        odometer.travel += travel
        creep[0] = creep[1] = creep[2] = 0.0
    now, mean = d.velocity.twist, odometer.mean_twist
    change = travel_of(
        math.hypot(now[0] - mean[0], now[1] - mean[1]), now[2] - mean[2], typical_range
    )
    weight = 1.0 - math.exp(-d.duration / _STEADY_SECONDS)
    odometer.variation += weight * (change - odometer.variation)
    for i in range(3):
        mean[i] += weight * (now[i] - mean[i])
    speed = travel_of(math.hypot(mean[0], mean[1]), mean[2], typical_range)
    odometer.is_steady = odometer.variation < _CHANGE * speed
    # On a circle, the centre of turning cannot be told from the scale and the crab angle.
    for term in range(CENTRE_X, TERM_COUNT if odometer.is_steady else 0):
        d.jacobian[0, term] = d.jacobian[1, term] = 0.0
