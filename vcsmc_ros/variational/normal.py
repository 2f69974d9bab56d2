"""The standard normal distribution, accurate far into its tails."""

import math

import torch
from torch import Tensor

LOG_SQRT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
_SMALLEST_LOG_PROBABILITY = -60.0  # Its exponential is still a normal float32.


def log_density(score: Tensor) -> Tensor:
    """Return log φ(score), elementwise."""
    return -0.5 * score.square() - LOG_SQRT_TWO_PI


def log_cdf(score: Tensor) -> Tensor:
    """Return log Φ(score), elementwise, with a gradient that stays right in the far tail."""
    with torch.no_grad():
        value: Tensor = torch.special.log_ndtr(score)
    if not (score.requires_grad and torch.is_grad_enabled()):
        return value
    # The built-in gradient subtracts two huge logarithms, and overflows in float32.
    return value + (score - score.detach()) * _log_cdf_slope(score.detach())


def quantile_of_log(log_probability: Tensor) -> Tensor:
    """Return Φ⁻¹(exp(log_probability)), for probabilities up to about a half."""
    with torch.no_grad():
        depth = -2.0 * log_probability.clamp(max=_SMALLEST_LOG_PROBABILITY)
        asymptote = -(depth - depth.log() - 2.0 * LOG_SQRT_TWO_PI).sqrt()
        direct = torch.special.ndtri(log_probability.exp())
        score = torch.where(log_probability > _SMALLEST_LOG_PROBABILITY, direct, asymptote)
        score = _newton_step(score, log_probability)
    # A last step from a constant start carries the exact first derivative.
    return _newton_step(score, log_probability)


def _newton_step(score: Tensor, log_probability: Tensor) -> Tensor:
    return score + (log_probability - log_cdf(score)) / _log_cdf_slope(score)


def _log_cdf_slope(score: Tensor) -> Tensor:
    """Return φ(score) / Φ(score)."""
    scaled_tail: Tensor = torch.special.erfcx(-score / math.sqrt(2.0))
    return math.sqrt(2.0 / math.pi) / scaled_tail
