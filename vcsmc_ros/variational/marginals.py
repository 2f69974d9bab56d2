"""Univariate marginals, in the form that a Gaussian copula needs.

A value's normal score is Φ⁻¹(F(x)). Working with scores, and not with F(x), keeps both tails exact.
"""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from vcsmc_ros.variational import normal
from vcsmc_ros.variational.roots import solve_increasing

_MAX_LOG_STRETCH = 30.0  # Caps dx/dF in the empty gap between two modes, where it overflows.


class Marginals(Protocol):
    """`size` univariate distributions. Each method maps [..., size] to [..., size]."""

    @property
    def size(self) -> int:
        """The number of variables."""

    def log_prob(self, x: Tensor) -> Tensor:
        """Return each variable's log density."""

    def normal_score(self, x: Tensor) -> Tensor:
        """Return Φ⁻¹(F(x))."""

    def from_normal_score(self, z: Tensor) -> Tensor:
        """Return F⁻¹(Φ(z)), differentiable in `z` and in the parameters."""


class GaussianMixture:
    """d mixtures of K Gaussians. The three parameters broadcast to [..., d, K]."""

    def __init__(self, logits: Tensor, means: Tensor, log_scales: Tensor) -> None:
        self.logits, self.means, self.log_scales = logits, means, log_scales
        *_, self.size, self._components = torch.broadcast_tensors(logits, means, log_scales)[
            0
        ].shape
        self._log_shares = logits.expand(*logits.shape[:-1], self._components).log_softmax(-1)

    def log_prob(self, x: Tensor) -> Tensor:
        """Return each variable's log density [..., d]."""
        terms = normal.log_density(self._standardise(x)) - self.log_scales
        if self._components == 1:
            return terms.squeeze(-1)
        return (self._log_shares + terms).logsumexp(-1)

    def normal_score(self, x: Tensor) -> Tensor:
        """Return Φ⁻¹(F(x)) [..., d], from whichever tail is the smaller."""
        if self._components == 1:
            return self._standardise(x).squeeze(-1)
        with torch.no_grad():
            side = _side(self._log_tail(x, torch.ones_like(x)).exp() - 0.5)
        return side * normal.quantile_of_log(self._log_tail(x, side))

    def from_normal_score(self, z: Tensor) -> Tensor:
        """Return F⁻¹(Φ(z)) [..., d]: solved numerically, and differentiated implicitly."""
        if self._components == 1:
            return (self.means + self.log_scales.exp() * z.unsqueeze(-1)).squeeze(-1)
        side = _side(z)
        with torch.no_grad():
            x = side * _lower_quantile(
                self._log_shares, side.unsqueeze(-1) * self.means, self.log_scales, side * z
            )
        inputs = (z, self.logits, self.means, self.log_scales)
        if not (torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs)):
            return x
        # The residual is zero for all inputs, so dx = -d(residual) / (∂residual/∂x).
        log_tail = self._log_tail(x, side)
        residual = log_tail - normal.log_cdf(side * z)
        with torch.no_grad():
            stretch = side * (log_tail - self.log_prob(x)).clamp(max=_MAX_LOG_STRETCH).exp()
        return x - stretch * (residual - residual.detach())

    def _standardise(self, x: Tensor) -> Tensor:
        return (x.unsqueeze(-1) - self.means) * (-self.log_scales).exp()

    def _log_tail(self, x: Tensor, side: Tensor) -> Tensor:
        """Return log F(x) where `side` is 1, and log(1 - F(x)) where it is -1."""
        tails = normal.log_cdf(side.unsqueeze(-1) * self._standardise(x))
        return (self._log_shares + tails).logsumexp(-1)


class JoinedMarginals:
    """Marginals of several kinds side by side, such as a mixture pose and Gaussian landmarks."""

    def __init__(self, parts: Sequence[Marginals]) -> None:
        self._parts = parts
        self.size = sum(part.size for part in parts)

    def log_prob(self, x: Tensor) -> Tensor:
        """Return each variable's log density."""
        return torch.cat([part.log_prob(piece) for part, piece in self._split(x)], -1)

    def normal_score(self, x: Tensor) -> Tensor:
        """Return Φ⁻¹(F(x))."""
        return torch.cat([part.normal_score(piece) for part, piece in self._split(x)], -1)

    def from_normal_score(self, z: Tensor) -> Tensor:
        """Return F⁻¹(Φ(z))."""
        return torch.cat([part.from_normal_score(piece) for part, piece in self._split(z)], -1)

    def _split(self, values: Tensor) -> list[tuple[Marginals, Tensor]]:
        pieces = torch.split(values, [part.size for part in self._parts], -1)
        return list(zip(self._parts, pieces, strict=True))


def _side(offset: Tensor) -> Tensor:
    """Return 1 below the median and -1 above it: the mirror that makes a tail the lower one."""
    return 1.0 - 2.0 * (offset > 0.0).to(offset.dtype)


def _lower_quantile(log_shares: Tensor, means: Tensor, log_scales: Tensor, z: Tensor) -> Tensor:
    """Solve log F(x) = log Φ(z) for z ≤ 0. The components' own quantiles bracket the root."""
    arrays = torch.broadcast_tensors(log_shares, means, log_scales.exp(), z.unsqueeze(-1))
    shape = arrays[0].shape
    # Components go first: torch reduces over a short last dimension slowly.
    log_shares, means, scales, scores = (a.reshape(-1, shape[-1]).T.contiguous() for a in arrays)
    quantiles = means + scales * scores
    roots = solve_increasing(
        _log_cdf_residual,
        (log_shares, means, scales, normal.log_cdf(scores[0])),
        start=(log_shares.exp() * quantiles).sum(0),
        lower=quantiles.amin(0),
        upper=quantiles.amax(0),
    )
    return roots.reshape(shape[:-1])


def _log_cdf_residual(
    x: Tensor, log_shares: Tensor, means: Tensor, scales: Tensor, target: Tensor
) -> tuple[Tensor, Tensor]:
    standard = (x - means) / scales
    log_cdf = (log_shares + normal.log_cdf(standard)).logsumexp(0)
    slope = ((log_shares + normal.log_density(standard) - log_cdf).exp() / scales).sum(0)
    return log_cdf - target, slope
