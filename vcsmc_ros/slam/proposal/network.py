"""The learned proposal's network, from a situation to marginals and a copula."""

import math

from vcsmc_ros.models import network
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.algebra import LANES, add_scaled
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local, record
from vcsmc_ros.slam.proposal.guide import GUIDING, whitened_axis

_PADDED_OUTPUTS = network.OUTPUTS + -network.OUTPUTS % LANES

WEIGHTS = record(
    hidden=(float, network.FEATURES + 1, network.HIDDEN),
    output=(float, network.HIDDEN + 1, _PADDED_OUTPUTS),
)

DISTRIBUTION = record(
    marginals=(float, 3, 5),  # the second component's weight, both means, both scales
    root=(float, 3, 3),  # Cholesky factor of the copula's correlation
)
"""Over the noise, in the space where the ordinary guide is standard normal."""

_LAYERS = record(hidden=(float, network.HIDDEN), output=(float, _PADDED_OUTPUTS))


@compiled
def _squash(value: float) -> float:
    """Map the line onto (-3, 3), with unit slope at zero."""
    return value / (1.0 + abs(value) / 3.0)


@compiled
def describe(p: Record, sampled_root: Record, slip_rate: float, situation: Record) -> None:
    """Set the network's input. No feature has a unit, so that training transfers between robots."""
    guide, slip, features = situation.guides[0], situation.guides[1], situation.features
    position_variance = 0.5 * (p.cov[X, X] + p.cov[Y, Y])
    for i in range(3):
        features[i] = _squash(guide.mean[i])
        features[3 + i] = _squash(guide.root[i, i] - 1.0)
        features[6 + i] = _squash(whitened_axis(guide, slip.mean, i))
        features[9 + i] = 2.0 * slip.root[i, i] / guide.root[i, i]
        known = math.sqrt(abs(p.cov[YAW, YAW] if i == YAW else position_variance))
        features[12 + i] = _squash(3.0 * sampled_root[i, i] / (known + 1e-9))
    log_odds = math.log(max(slip_rate, 1e-9)) + slip.log_evidence - guide.log_evidence
    features[15] = _squash(0.5 * log_odds)
    features[16] = guide.rows / GUIDING
    features[17] = situation.count - 0.5 * guide.rows


@compiled
def _scale(output: float) -> float:
    return math.exp(min(max(output, -network.LOG_SCALE_LIMIT), network.LOG_SCALE_LIMIT))


@compiled
def shape_proposal(weights: Record, situation: Record, distribution: Record) -> None:
    """Run the network, and turn its output into a distribution."""
    layers, root = local(_LAYERS), distribution.root
    hidden, output = layers.hidden, layers.output
    for j in range(network.HIDDEN):
        hidden[j] = weights.hidden[network.FEATURES, j]
    for i in range(network.FEATURES):
        add_scaled(hidden, 0, network.HIDDEN, (situation.features[i],), (weights.hidden[i],))
    for j in range(_PADDED_OUTPUTS):
        output[j] = weights.output[network.HIDDEN, j]
    for i in range(network.HIDDEN):
        add_scaled(output, 0, network.OUTPUTS, (max(hidden[i], 0.0),), (weights.output[i],))
    for i in range(3):
        marginal = distribution.marginals[i]
        towards_slip = whitened_axis(situation.guides[0], situation.guides[1].mean, i)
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
