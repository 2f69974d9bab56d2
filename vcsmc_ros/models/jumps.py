"""The heavy tail of the motion prior: what odometry can miss altogether.

Between two moments at which it knew its place, a robot has drifted as its covariance allows; or it
has slipped a little further; or it has been carried to anywhere in its map.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.numerics.geometry import wrap

SLIP_CHANCE, JUMP_CHANCE = 1e-3, 1e-4
MISPLACED_CHANCE = SLIP_CHANCE
"""Of a landmark: it was moved, or another has its id. The robot has then not jumped at all."""
SLIP_SHIFT, SLIP_TURN = 0.5, 0.2
"""Standard deviations of a slip: as a share of the sensor's reach, and in radians."""


def log_anywhere(width: float) -> float:
    """Return the log density of a pose that is uniform over a square, at any heading."""
    return -math.log(math.tau * width**2)


def log_tail(offsets: Floats, reach: float, width: float) -> Floats:
    """Return the log density of slipping or jumping by each of some (x, y, yaw)."""
    spread = np.array([SLIP_SHIFT * reach, SLIP_SHIFT * reach, SLIP_TURN])
    whitened = np.column_stack([offsets[:, :2], wrap(offsets[:, 2])]) / spread
    slip = -0.5 * np.sum(whitened**2 + np.log(math.tau * spread**2), axis=1)
    jump = math.log(JUMP_CHANCE) + log_anywhere(width)
    return np.asarray(np.logaddexp(math.log(SLIP_CHANCE) + slip, jump))
