"""What the recogniser offers the particles, and how a step takes that up.

A robot that was carried may be anywhere, so the prior alone would never find it. The recogniser's
poses are components of the proposal, and a particle that draws one is weighted by its odds. In
a loop, the offer is that some of the newest landmarks were in the map before; see `merging`.
"""

import math

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Struct, array
from vcsmc_ros.slam.draws import choose
from vcsmc_ros.slam.gaussian import forget
from vcsmc_ros.slam.particle import MotionMode, Particle

MOST_POSES, MOST_PAIRS = 256, 16


class Offer(Struct):
    """Poses, or pairs of landmarks. The next step takes it up."""

    pose_count: int
    poses: Floats = array(MOST_POSES, 3)
    covariances: Floats = array(MOST_POSES, 3, 3)
    log_masses: Floats = array(MOST_POSES)
    log_stay: float  # what a mass must be to be as likely as no jump
    odds: Floats = array(MOST_POSES + 1)  # to work in
    is_certain: bool  # the robot is known to have been carried, so none may stay
    is_open: bool  # there may be other poses, so the particles that take one are still carried
    pair_count: int
    pairs: Ints = array(MOST_PAIRS, 2, of=int)  # the keys of a new landmark and of an old one
    log_priors: Floats = array(MOST_PAIRS)  # of each pair, over the density of a new landmark
    log_rest: float  # what other new landmarks say of the match
    resolution: float  # the variance within which the sensor cannot tell two landmarks apart
    width: float  # of the map
    may_jump: bool  # the robot has lost track of its landmarks since it mapped the old ones


@compiled
def put_down(p: Particle, offer: Offer, flattening: float, uniform: float) -> float:
    """Let a particle draw one of the poses, or stay. Return the log of its factor in the weight."""
    count, is_carried = offer.pose_count, offer.is_certain or p.mode == MotionMode.CARRIED
    if not is_carried and p.misfit == 0.0:
        return 0.0
    credit = 0.0 if offer.is_certain else p.credit if is_carried else offer.log_stay
    peak, total = offer.log_masses[0], 0.0  # the first is the greatest
    for k in range(count):
        offer.odds[k] = math.exp(offer.log_masses[k] - peak)
        total += offer.odds[k]
    offer.odds[count] = stay = 0.0 if is_carried else math.exp(min(credit - peak, 600.0))
    p.credit, p.misfit = peak + math.log(total), 0.0
    chosen, importance, _ = choose(offer.odds, count + (not is_carried), flattening, uniform)
    if chosen < count:
        forget(p, 0, 3)
        for a in range(3):
            p.mean[a] = offer.poses[chosen, a]
            for b in range(3):
                p.cov[a, b] = offer.covariances[chosen, a, b]
        p.mode = MotionMode.CARRIED.value if offer.is_open else MotionMode.GRIPPING.value
        p.last_rejected = NONE
    return peak - credit + math.log((total + stay) * importance)
