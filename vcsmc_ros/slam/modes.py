"""The modes of the motion prior, which form a Markov chain in each particle.

The wheels grip, or slip, or turn while the robot is held. Each mode is Gaussian, so a particle
draws one, and integrates its noise. Being carried is the fourth; see `recognition`.
"""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.slam.particle import MotionMode, Particle
from vcsmc_ros.slam.prediction import Move, add_noise, make_move

_HOLD_RATE, _RELEASE_RATE = 0.001, 0.1
"""How often, a second, a robot comes to be held, and comes free again."""


@compiled
def mode_priors(mode: int, slip_rate: float, seconds: float, may_hold: bool, odds: Floats) -> None:
    """Set the chance of each mode in a step of so many seconds, after a step in `mode`.

    Only a step that sees something may start a slip or a hold. In others nothing could tell,
    and the particles would only scatter.
    """
    held = _HOLD_RATE * min(seconds, 1.0) * may_hold
    if mode == MotionMode.HELD:
        held = math.exp(-_RELEASE_RATE * seconds)
    odds[MotionMode.HELD.value] = held
    odds[MotionMode.SLIPPING.value] = (1.0 - held) * slip_rate
    odds[MotionMode.GRIPPING.value] = (1.0 - held) * (1.0 - slip_rate)


@compiled
def slip_excess(seconds: float) -> float:
    """Return what a slip adds to the motion's variance, over that. It lasts a second at most."""
    return (SLIP_VARIANCE - 1.0) / max(seconds, 1.0)


@compiled
def enter_mode(p: Particle, mode: int, move: Move, seconds: float) -> None:
    """Mend a particle that has moved as if it gripped."""
    p.mode = mode
    if mode == MotionMode.SLIPPING:
        add_noise(p, move, slip_excess(seconds))
    elif mode == MotionMode.HELD:
        make_move(p, move, -1.0)
