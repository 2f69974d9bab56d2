"""The posterior of one noise level, on a grid of factors on the model's variance."""

import math

import numpy as np

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record

_LOG_FACTORS = np.linspace(-4.8, 4.8, 25)
"""Of the standard deviation."""
FACTORS = np.exp(2.0 * _LOG_FACTORS)
POINTS = len(FACTORS)
DENSITIES = record(values=(float, POINTS))


@compiled
def add_datum(log_likelihood: Record, densities: Record, memory: float) -> None:
    """Add a datum that has these densities on the grid. It fades over `memory` later ones."""
    for k in range(POINTS):
        log_likelihood[k] *= 1.0 - 1.0 / memory
        log_likelihood[k] += math.log(densities[k] + 1e-300)


@compiled
def likely_factor(log_likelihood: Record, usual: float, spread: float) -> float:
    """Return the posterior's geometric mean, under a log-normal prior about the factor `usual`."""
    centre, precision, peak = 0.5 * math.log(usual), 0.5 / spread**2, -math.inf
    for k in range(POINTS):
        peak = max(peak, log_likelihood[k] - precision * (_LOG_FACTORS[k] - centre) ** 2)
    total = moment = 0.0
    for k in range(POINTS):
        log_posterior = log_likelihood[k] - precision * (_LOG_FACTORS[k] - centre) ** 2 - peak
        if log_posterior > -12.0:
            posterior = math.exp(log_posterior)
            total, moment = total + posterior, moment + posterior * _LOG_FACTORS[k]
    return math.exp(2.0 * moment / total)
