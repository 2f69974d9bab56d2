"""Three two-component Gaussian mixtures joined by a Gaussian copula.

This is the compiled counterpart of `vcsmc_ros.variational.distribution`. A marginal is a row of
five numbers: the second component's weight, both means and both scales.
"""

import math

from vcsmc_ros.numerics.algebra import solve_lower
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record

_ROOT_TAU = math.sqrt(math.tau)
_TINY = 1e-290


@compiled
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@compiled
def _density(m: Record, y: float) -> float:
    a, b = (y - m[1]) / m[3], (y - m[2]) / m[4]
    first, second = math.exp(-0.5 * a * a) / m[3], math.exp(-0.5 * b * b) / m[4]
    return float(max(((1.0 - m[0]) * first + m[0] * second) / _ROOT_TAU, _TINY))


@compiled
def _tail(m: Record, y: float, side: float) -> float:
    """Return the mass below y if `side` is 1, or above it if -1."""
    first, second = _normal_cdf(side * (y - m[1]) / m[3]), _normal_cdf(side * (y - m[2]) / m[4])
    return float((1.0 - m[0]) * first + m[0] * second)


@compiled
def _from_normal_score(m: Record, z: float) -> float:
    """Invert the CDF by Newton's method, inside the bracket of the components' own quantiles."""
    side = 1.0 if z < 0.0 else -1.0
    target = _normal_cdf(-abs(z))
    first, second = m[1] + m[3] * z, m[2] + m[4] * z
    low, high, y = min(first, second), max(first, second), first + m[0] * (second - first)
    for _ in range(60):
        excess = side * (_tail(m, y, side) - target)
        low, high = (low, y) if excess > 0.0 else (y, high)
        step = excess / _density(m, y)
        if abs(step) < 1e-5 * min(m[3], m[4]):
            return float(y - step)
        y = y - step if low < y - step < high else 0.5 * (low + high)
    return float(y)


@compiled
def _normal_score(m: Record, y: float) -> float:
    """Return Φ⁻¹(F(y)), by Newton's method on log Φ, which is concave."""
    side = 1.0 if _tail(m, y, 1.0) < 0.5 else -1.0
    target = math.log(max(_tail(m, y, side), _TINY))
    z = -math.sqrt(-2.0 * target)
    for _ in range(8):
        mass = _normal_cdf(z)
        z -= (math.log(mass) - target) * mass * _ROOT_TAU * math.exp(0.5 * z * z)
    return side * z


@compiled
def sample(marginals: Record, root: Record, noise: Record, scores: Record, y: Record) -> None:
    """Turn standard normal `noise` into a draw `y` and its normal `scores`."""
    for i in range(3):
        scores[i] = 0.0
        for j in range(i + 1):
            scores[i] += root[i, j] * noise[j]
        y[i] = _from_normal_score(marginals[i], scores[i])


@compiled
def find_scores(marginals: Record, y: Record, scores: Record) -> None:
    """Set the normal scores of a point that was drawn from elsewhere."""
    for i in range(3):
        scores[i] = _normal_score(marginals[i], y[i])


@compiled
def log_density(marginals: Record, root: Record, y: Record, scores: Record) -> float:
    """Return the log density at `y`, given its normal scores, which are overwritten."""
    total = 0.0
    for i in range(3):
        total += math.log(_density(marginals[i], y[i]) / root[i, i]) + 0.5 * scores[i] ** 2
    solve_lower(root, 3, scores)
    return float(total - 0.5 * (scores[0] ** 2 + scores[1] ** 2 + scores[2] ** 2))
