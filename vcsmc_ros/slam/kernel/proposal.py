"""Drawing the sampled share of the motion noise, from any of the three proposals.

The noise u is whitened: its prior is standard normal, or wider in a slip. The guide is
N(mean, (root rootᵀ)⁻¹), and the copula proposal is a distribution over y = rootᵀ (u - mean).
"""

import math

from vcsmc_ros.slam import network
from vcsmc_ros.slam.kernel import copula, draws
from vcsmc_ros.slam.kernel.algebra import log_add, solve_upper
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.guide import choose_guiding, solve_guides
from vcsmc_ros.slam.kernel.layout import BOOTSTRAP, GUIDING, LEARNED, YAW, Record, X, Y
from vcsmc_ros.slam.robot import SLIP_VARIANCE

DEFENSIVE_SHARE = 0.05
"""Share of draws that come from the prior, which bounds the weights."""
MOST_SLIPS = 0.5
"""The guide never slips, so those draws make up for it: up to this share of them are slips."""
_LOG_NORMAL = -1.5 * math.log(math.tau)


@compiled
def propose(p: Record, c: Record) -> float:
    """Leave a draw in `scratch.sample`, and return its log prior less its log proposal density."""
    scratch = c.scratch
    draws.motion_noise(c, p.index, scratch.noise)
    branch = draws.uniform(c, p.index, draws.BRANCH)
    if c.proposal == BOOTSTRAP:
        _draw_from_prior(c, branch < c.robot.slip_rate)
        return 0.0
    slips = min(c.robot.slip_rate / DEFENSIVE_SHARE, MOST_SLIPS)
    count = choose_guiding(p, c)
    solve_guides(p, c, count, 2 if c.proposal == LEARNED else 1)
    if c.proposal == LEARNED:
        _describe(p, c, count)
        _run_network(c)
        _shape_distribution(scratch)
    if branch < DEFENSIVE_SHARE:
        _draw_from_prior(c, branch < DEFENSIVE_SHARE * slips)
        log_density = _log_density_of_sample(c)
    else:
        log_density = _draw_from_proposal(c)
    root = scratch.guides[0].root
    log_density += math.log((1.0 - DEFENSIVE_SHARE) * root[0, 0] * root[1, 1] * root[2, 2])
    defensive = math.log(DEFENSIVE_SHARE) + _log_prior(c, slips)
    return _log_prior(c, c.robot.slip_rate) - log_add(log_density, defensive)


@compiled
def _squared_norm(vector: Record) -> float:
    return float(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@compiled
def _draw_from_prior(c: Record, slipped: bool) -> None:
    scale = math.sqrt(SLIP_VARIANCE) if slipped else 1.0
    for i in range(3):
        c.scratch.sample[i] = scale * c.scratch.noise[i]


@compiled
def _log_prior(c: Record, slip_rate: float) -> float:
    energy = 0.5 * _squared_norm(c.scratch.sample)
    ordinary = (1.0 - slip_rate) * math.exp(energy / SLIP_VARIANCE - energy)
    slip = max(slip_rate, 1e-300) / SLIP_VARIANCE**1.5
    return _LOG_NORMAL - energy / SLIP_VARIANCE + math.log(ordinary + slip)


@compiled
def _whitened(guide: Record, u: Record, i: int) -> float:
    total = 0.0
    for k in range(i, 3):
        total += guide.root[k, i] * (u[k] - guide.mean[k])
    return total


@compiled
def _draw_from_proposal(c: Record) -> float:
    scratch, guide = c.scratch, c.scratch.guides[0]
    y = scratch.sample
    if c.proposal == LEARNED:
        copula.sample(scratch.marginals, scratch.copula, scratch.noise, scratch.scores, y)
        log_density = copula.log_density(scratch.marginals, scratch.copula, y, scratch.scores)
    else:
        y[0], y[1], y[2] = scratch.noise[0], scratch.noise[1], scratch.noise[2]
        log_density = _LOG_NORMAL - 0.5 * _squared_norm(y)
    solve_upper(guide.root, 3, y)
    for i in range(3):
        y[i] += guide.mean[i]
    return log_density


@compiled
def _log_density_of_sample(c: Record) -> float:
    scratch, y = c.scratch, c.scratch.noise
    for i in range(3):
        y[i] = _whitened(scratch.guides[0], scratch.sample, i)
    if c.proposal != LEARNED:
        return _LOG_NORMAL - 0.5 * _squared_norm(y)
    copula.find_scores(scratch.marginals, y, scratch.scores)
    return copula.log_density(scratch.marginals, scratch.copula, y, scratch.scores)


@compiled
def _squash(value: float) -> float:
    """Map the line onto (-3, 3), with unit slope at zero."""
    return value / (1.0 + abs(value) / 3.0)


@compiled
def _describe(p: Record, c: Record, count: int) -> None:
    """Set the network's input. No feature has a unit, so that training transfers between robots."""
    guide, slip, features = c.scratch.guides[0], c.scratch.guides[1], c.scratch.features
    position_variance = 0.5 * (p.cov[X, X] + p.cov[Y, Y])
    for i in range(3):
        features[i] = _squash(guide.mean[i])
        features[3 + i] = _squash(guide.root[i, i] - 1.0)
        features[6 + i] = _squash(_whitened(guide, slip.mean, i))
        features[9 + i] = 2.0 * slip.root[i, i] / guide.root[i, i]
        known = math.sqrt(abs(p.cov[YAW, YAW] if i == YAW else position_variance))
        features[12 + i] = _squash(3.0 * c.motion.root[i, i] / (known + 1e-9))
    log_odds = math.log(max(c.robot.slip_rate, 1e-9)) + slip.log_evidence - guide.log_evidence
    features[15] = _squash(0.5 * log_odds)
    features[16] = guide.rows / GUIDING
    features[17] = count - 0.5 * guide.rows


@compiled
def _run_network(c: Record) -> None:
    hidden, output = c.scratch.hidden, c.scratch.output
    for j in range(network.HIDDEN):
        hidden[j] = c.hidden_weights[network.FEATURES, j]
    for i in range(network.FEATURES):
        value = c.scratch.features[i]
        for j in range(network.HIDDEN):
            hidden[j] += value * c.hidden_weights[i, j]
    for j in range(network.OUTPUTS):
        output[j] = c.output_weights[network.HIDDEN, j]
    for i in range(network.HIDDEN):
        value = hidden[i]
        if value > 0.0:
            for j in range(network.OUTPUTS):
                output[j] += value * c.output_weights[i, j]


@compiled
def _scale(output: float) -> float:
    return math.exp(min(max(output, -network.LOG_SCALE_LIMIT), network.LOG_SCALE_LIMIT))


@compiled
def _shape_distribution(scratch: Record) -> None:
    """Turn the network's output into marginals and a row-normalised Cholesky factor."""
    output, root = scratch.output, scratch.copula
    for i in range(3):
        marginal = scratch.marginals[i]
        towards_slip = _whitened(scratch.guides[0], scratch.guides[1].mean, i)
        marginal[0] = 1.0 / (1.0 + math.exp(-network.BASE_LOGIT - output[network.LOGIT + i]))
        marginal[1] = output[network.MEAN_A + i]
        marginal[2] = output[network.MEAN_B + i] + output[network.PULL + i] * towards_slip
        marginal[3] = _scale(output[network.LOG_SCALE_A + i])
        marginal[4] = _scale(output[network.LOG_SCALE_B + i])
        entries = network.COPULA + i * (i - 1) // 2
        squared = 1.0
        for j in range(i):
            squared += output[entries + j] ** 2
        root[i, i] = 1.0 / math.sqrt(squared)
        for j in range(i):
            root[i, j] = output[entries + j] * root[i, i]
