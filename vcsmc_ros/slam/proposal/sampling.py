"""Drawing the sampled share of the motion noise, from any of the three proposals."""

import math

import numpy as np

from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.numerics.algebra import log_add, solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local, record
from vcsmc_ros.slam.particles import draws
from vcsmc_ros.slam.particles.prediction import displace
from vcsmc_ros.slam.proposal import copula
from vcsmc_ros.slam.proposal.guide import assess, solve_guides, whitened_axis
from vcsmc_ros.slam.proposal.network import DISTRIBUTION, WEIGHTS, describe, shape_proposal

PROPOSALS = ("bootstrap", "guided", "learned")
BOOTSTRAP, GUIDED, LEARNED = range(3)

DEFENSIVE_SHARE = 0.05
"""Share of draws that come from the prior, which bounds the weights."""
MOST_SLIPS = 0.5
"""The guide never slips, so those draws make up for it: up to this share of them are slips."""
_LOG_NORMAL = -1.5 * math.log(math.tau)

PROPOSAL = record(
    kind=int,
    weights=WEIGHTS,
    slip_rate=float,
    exponent=float,  # that the odds of associations are raised to before one is drawn
)

DRAW = record(
    normal=(float, 3),  # the random numbers
    scores=(float, 3),  # normal scores in the copula
    whitened=(float, 3),  # the draw, where the guide is standard normal
    noise=(float, 3),  # the draw
)


@compiled
def propose(
    p: Record,
    scan: Record,
    proposal: Record,
    sampled_root: Record,
    loading: Record,
    key: np.uint64,
    situation: Record,
) -> float:
    """Move a particle by a draw, and return its log prior less its log proposal density."""
    draw, log_weight = local(DRAW), 0.0
    draws.motion_noise(key, p.index, draw.normal)
    branch = draws.uniform(key, p.index, draws.BRANCH)
    if proposal.kind == BOOTSTRAP:
        _draw_from_prior(draw, branch < proposal.slip_rate)
    else:
        assess(p, scan, loading, situation)
        solve_guides(situation, 2 if proposal.kind == LEARNED else 1)
        if proposal.kind == LEARNED:
            describe(p, sampled_root, proposal.slip_rate, situation)
        log_weight = draw_near_guide(proposal, situation, branch, draw)
    displace(p, sampled_root, loading, draw.noise)
    return log_weight


@compiled
def draw_near_guide(proposal: Record, situation: Record, branch: float, draw: Record) -> float:
    """Turn `draw.normal` into `draw.noise`, and return the log of prior over proposal density."""
    guide, learned, q = situation.guides[0], proposal.kind == LEARNED, local(DISTRIBUTION)
    slips, y = min(proposal.slip_rate / DEFENSIVE_SHARE, MOST_SLIPS), draw.whitened
    if learned:
        shape_proposal(proposal.weights, situation, q)
    if branch < DEFENSIVE_SHARE:
        _draw_from_prior(draw, branch < DEFENSIVE_SHARE * slips)
        for i in range(3):
            y[i] = whitened_axis(guide, draw.noise, i)
        if learned:
            copula.find_scores(q.marginals, y, draw.scores)
    else:
        if learned:
            copula.sample(q.marginals, q.root, draw.normal, draw.scores, y)
        for i in range(3):
            draw.noise[i] = y[i] = y[i] if learned else draw.normal[i]
        solve_upper(guide.root, 3, draw.noise)
        for i in range(3):
            draw.noise[i] += guide.mean[i]
    if learned:
        log_density = copula.log_density(q.marginals, q.root, y, draw.scores)
    else:
        log_density = _LOG_NORMAL - _energy(y)
    volume = guide.root[0, 0] * guide.root[1, 1] * guide.root[2, 2]
    log_density += math.log((1.0 - DEFENSIVE_SHARE) * volume)

    # The prior and the defensive draws mix the same two Gaussians. Both are relative to the wider.
    energy = _energy(draw.noise)
    wide, narrow = _LOG_NORMAL - energy / SLIP_VARIANCE, math.exp(energy / SLIP_VARIANCE - energy)
    defensive = wide + math.log(DEFENSIVE_SHARE * _mixed(narrow, slips))
    return wide + math.log(_mixed(narrow, proposal.slip_rate)) - log_add(log_density, defensive)


@compiled
def _energy(vector: Record) -> float:
    return float(0.5 * (vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2))


@compiled
def _mixed(narrow: float, slip_rate: float) -> float:
    return float((1.0 - slip_rate) * narrow + max(slip_rate, 1e-300) / SLIP_VARIANCE**1.5)


@compiled
def _draw_from_prior(draw: Record, slipped: bool) -> None:
    scale = math.sqrt(SLIP_VARIANCE) if slipped else 1.0
    for i in range(3):
        draw.noise[i] = scale * draw.normal[i]
