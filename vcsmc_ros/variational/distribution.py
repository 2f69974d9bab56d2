"""Sklar's theorem: a joint distribution from marginals and a Gaussian copula."""

from dataclasses import dataclass

from torch import Tensor

from vcsmc_ros.variational.copula import copula_log_density, correlate
from vcsmc_ros.variational.marginals import Marginals


@dataclass(frozen=True)
class CopulaDistribution:
    """`cholesky` [..., d, d] factors the copula's correlation matrix."""

    cholesky: Tensor
    marginals: Marginals

    def rsample(self, noise: Tensor) -> Tensor:
        """Map standard normal `noise` [..., d] to a sample, differentiably (Algorithm 3)."""
        return self.marginals.from_normal_score(correlate(self.cholesky, noise))

    def log_prob(self, x: Tensor) -> Tensor:
        """Return the log density [...] at `x` [..., d]."""
        dependence = copula_log_density(self.cholesky, self.marginals.normal_score(x))
        return dependence + self.marginals.log_prob(x).sum(-1)

    def rsample_with_log_prob(self, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Return a sample and its log density, for less than the two separate calls cost."""
        scores = correlate(self.cholesky, noise)
        x = self.marginals.from_normal_score(scores)
        dependence = copula_log_density(self.cholesky, scores, noise)
        return x, dependence + self.marginals.log_prob(x).sum(-1)
