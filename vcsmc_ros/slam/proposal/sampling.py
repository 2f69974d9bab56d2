"""Drawing a particle's motion from any of the three proposals: a mode, then a part of its noise.

The rest of the noise is integrated, so the share that is drawn does not change the model.
"""

import math
from enum import IntEnum

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.numerics.algebra import solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array
from vcsmc_ros.slam import draws
from vcsmc_ros.slam.calibration import Calibration
from vcsmc_ros.slam.gaussian import Regression
from vcsmc_ros.slam.mapping.unsettled import blur
from vcsmc_ros.slam.modes import enter_mode, mode_priors, slip_excess
from vcsmc_ros.slam.odometer import Odometer
from vcsmc_ros.slam.particle import MotionMode, Particle
from vcsmc_ros.slam.prediction import Move, add_noise, displace, make_move, plan_move
from vcsmc_ros.slam.proposal import copula
from vcsmc_ros.slam.proposal.guide import (
    Situation,
    Whitening,
    assess,
    solve_guide,
    weigh_motion_modes,
)
from vcsmc_ros.slam.proposal.network import Distribution, Weights, describe, shape_proposal
from vcsmc_ros.slam.recognition.misfit import is_lost
from vcsmc_ros.slam.scan import Scan, update_viewpoint


class Kind(IntEnum):
    """The values of the parameter `proposal`."""

    BOOTSTRAP = 0
    GUIDED = 1
    LEARNED = 2


class Proposal(Struct):
    """How particles draw, and the space that a draw works in."""

    kind: int
    sampled_share: float
    blend: bool  # draw nothing, and average over the modes of the sensors' noise
    weights: Weights
    wall_weights: Weights
    exponent: float  # that the odds of associations are raised to before one is drawn
    flattening: float  # and those of a hold, and of the recogniser's offers
    move: Move
    priors: Floats = array(3)  # of the modes
    odds: Floats = array(3)
    situation: Situation
    whitening: Whitening
    regression: Regression
    distribution: Distribution
    normal: Floats = array(3)  # the random numbers
    noise: Floats = array(3)  # the draw


@compiled
def predict(p: Particle, scan: Scan, odometer: Odometer, q: Proposal) -> None:
    """Move a particle as if it gripped, with all the noise but what it will draw."""
    plan_move(p, odometer.displacement, odometer.root, q.move)
    make_move(p, q.move, 1.0)
    add_noise(p, q.move, 1.0 - q.sampled_share * (scan.count > 0 and not scan.among_walls))
    blur(p, odometer.displacement.cov, scan.ruler, q.regression)


@compiled
def draw_mode(
    p: Particle, scan: Scan, robot: Calibration, seconds: float, q: Proposal, uniform: float
) -> float:
    """Put a particle that has been predicted in a mode. Return its prior over its proposal."""
    looks_ahead = scan.count > 0 and q.kind != Kind.BOOTSTRAP and not q.blend
    if looks_ahead:
        assess(p, scan, q.whitening.candidates, q.situation)
    if p.mode == MotionMode.CARRIED:
        return 1.0
    if q.blend:  # it cannot search, so it slips for as long as it is lost
        enter_mode(p, MotionMode.SLIPPING.value * is_lost(p), q.move, seconds)
        return 1.0
    slip_rate, may_hold = robot.motion.slip_rate * (scan.count > 0), scan.count > 0
    mode_priors(p.mode, slip_rate, seconds, may_hold and not robot.is_wary, q.priors)
    for k in range(3):
        q.odds[k] = q.priors[k]
    if looks_ahead:
        weigh_motion_modes(q.situation, q.move, slip_excess(seconds), q.odds)
    mode, weight = choose_mode(q, uniform)
    enter_mode(p, mode, q.move, seconds)
    if mode != MotionMode.GRIPPING:
        update_viewpoint(p, scan)
        if looks_ahead:
            assess(p, scan, q.whitening.candidates, q.situation)
    return weight


@compiled
def choose_mode(q: Proposal, uniform: float) -> tuple[int, float]:
    """Draw a mode by `q.odds`. Return it, and its prior over its chance of being drawn."""
    held = MotionMode.HELD.value
    if q.odds[held] > q.priors[held]:  # a hold shows only over several steps
        q.odds[held] = max(q.odds[held], q.odds[held] ** q.flattening)
    mode = draws.choose(q.odds, 3, 1.0, uniform)[0]
    return mode, float(q.priors[mode] * (q.odds[0] + q.odds[1] + q.odds[2]) / q.odds[mode])


@compiled
def draw_noise(
    p: Particle, scan: Scan, odometer: Odometer, q: Proposal, randomness: np.uint64
) -> float:
    """Move a particle by a draw, and return its log prior less its log proposal density."""
    scale, log_weight = math.sqrt(q.sampled_share), 0.0
    draws.motion_noise(randomness, p.index, q.normal)
    for i in range(3):
        q.noise[i] = q.normal[i]
    if q.kind != Kind.BOOTSTRAP:
        solve_guide(p, scan, q.move, scale, q.situation, q.whitening)
        describe(p, odometer.root, scale, q.situation)
        log_weight = draw_near_guide(q, q.weights)
    displace(p, q.move, q.noise, scale)
    return log_weight


@compiled
def draw_near_guide(q: Proposal, weights: Weights) -> float:
    """Turn `q.normal` into `q.noise`, and return the log of prior over proposal density."""
    guide, u = q.situation, q.noise
    if q.kind == Kind.LEARNED:
        shape_proposal(weights, guide, q.distribution)
        log_density = copula.sample(q.distribution.marginals, q.distribution.root, q.normal, u)
    else:
        u[0], u[1], u[2] = q.normal[0], q.normal[1], q.normal[2]
        log_density = _log_normal(u)
    solve_upper(guide.root, 3, u)
    for i in range(3):
        u[i] += guide.mean[i]
    volume = guide.root[0, 0] * guide.root[1, 1] * guide.root[2, 2]
    return _log_normal(u) - log_density - math.log(volume)


@compiled
def _log_normal(u: Floats) -> float:
    return float(-0.5 * (u[0] ** 2 + u[1] ** 2 + u[2] ** 2) - 1.5 * math.log(math.tau))
