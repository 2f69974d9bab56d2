"""The amortised proposal and its objectives, made of the parts of `variational`.

`slam.proposal` draws from the same distribution online, without torch.
"""

import math

import torch
from torch import Tensor, nn
from torch.distributions import Categorical, MixtureSameFamily, MultivariateNormal

from vcsmc_ros.fitting.situations import Situations
from vcsmc_ros.models import network
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.models.network import Network
from vcsmc_ros.slam.proposal.sampling import DEFENSIVE_SHARE, MOST_SLIPS
from vcsmc_ros.variational.copula import correlation_cholesky
from vcsmc_ros.variational.distribution import CopulaDistribution
from vcsmc_ros.variational.gradients import path_bound
from vcsmc_ros.variational.marginals import GaussianMixture
from vcsmc_ros.variational.objective import sweep

_LOG_NORMALISER = 1.5 * math.log(math.tau)


class Steps:
    """Situations as tensors, with an axis for the particles after the first."""

    def __init__(self, situations: Situations) -> None:
        features, mean, root, slip, rate, weights, means, covariances = (
            torch.tensor(part)[:, None] for part in situations
        )
        self.features, self._mean, self._root, self.slip_rate = features, mean, root, rate
        self.towards_slip = self.whiten(slip)
        self.log_volume = root.diagonal(dim1=-2, dim2=-1).log().sum(-1)
        """Of `whiten`."""
        factors = torch.linalg.cholesky_ex(covariances).L
        self.posterior = MixtureSameFamily(
            Categorical(logits=weights, validate_args=False),
            MultivariateNormal(means, scale_tril=factors, validate_args=False),
            validate_args=False,
        )

    def whiten(self, noise: Tensor) -> Tensor:
        """Map motion noise to the space in which the guide is standard normal."""
        return ((noise - self._mean)[..., None] * self._root).sum(-2)

    def colour(self, whitened: Tensor) -> Tensor:
        """Invert `whiten`."""
        solved: Tensor = torch.linalg.solve_triangular(self._root[:, 0].mT, whitened.mT, upper=True)
        return self._mean + solved.mT


class Proposal(nn.Module):
    """The network, with the copula's parameters apart from the marginals'."""

    def __init__(self, weights: Network) -> None:
        super().__init__()
        self.hidden = nn.Parameter(torch.tensor(weights.hidden))
        self.marginals = nn.Parameter(torch.tensor(weights.output[:, : network.COPULA]))
        self.copula = nn.Parameter(torch.tensor(weights.output[:, network.COPULA :]))

    def weights(self) -> Network:
        """Return the weights as the model file keeps them."""
        output = torch.cat([self.marginals, self.copula], 1)
        return Network(hidden=self.hidden.detach().numpy().copy(), output=output.detach().numpy())

    def distribution(self, steps: Steps) -> CopulaDistribution:
        """Return the proposal over whitened noise."""
        hidden = torch.relu(steps.features @ self.hidden[:-1] + self.hidden[-1])
        output = (hidden @ self.marginals[:-1] + self.marginals[-1]).unflatten(-1, (-1, 3))
        logit, mean_a, mean_b, pull, log_scale_a, log_scale_b = output.unbind(-2)
        limit = network.LOG_SCALE_LIMIT
        marginals = GaussianMixture(
            torch.stack([torch.zeros_like(logit), logit + network.BASE_LOGIT], -1),
            torch.stack([mean_a, mean_b + pull * steps.towards_slip], -1),
            torch.stack([log_scale_a, log_scale_b], -1).clamp(-limit, limit),
        )
        cholesky = correlation_cholesky(hidden @ self.copula[:-1] + self.copula[-1])
        return CopulaDistribution(cholesky, marginals)

    def draw(self, steps: Steps, normal: Tensor, branch: Tensor) -> tuple[Tensor, Tensor]:
        """Return motion noise (B, N, 3) and its log density, from normal and uniform numbers."""
        distribution = self.distribution(steps)
        slips = (steps.slip_rate / DEFENSIVE_SHARE).clamp(max=MOST_SLIPS)
        slipped = (branch < DEFENSIVE_SHARE * slips)[..., None]
        from_prior = torch.where(slipped, math.sqrt(SLIP_VARIANCE) * normal, normal)
        defensive = (branch < DEFENSIVE_SHARE)[..., None]
        noise = torch.where(defensive, from_prior, steps.colour(distribution.rsample(normal)))
        own = distribution.log_prob(steps.whiten(noise)) + steps.log_volume
        return noise, torch.logaddexp(
            math.log1p(-DEFENSIVE_SHARE) + own, math.log(DEFENSIVE_SHARE) + log_prior(noise, slips)
        )

    def bound(self, steps: Steps, normal: Tensor, branch: Tensor) -> Tensor:
        """Return the variational SMC bound of a step, less its log evidence, as a mean."""
        noise, log_density = self.draw(steps, normal, branch)
        weights = steps.posterior.log_prob(noise) - log_density
        result = sweep(lambda _, state: (state, weights), (noise,), 1, uniforms=branch.T)
        return path_bound(result.log_evidence, [noise], [weights], lookahead=0.0)

    def log_likelihood(self, steps: Steps) -> Tensor:
        """Return the mean log density of draws from the posterior.

        This is the inclusive objective of Gu, Ghahramani and Turner (2015). The bound's gradient
        sees only where the proposal already samples, so it is slow to find a second mode.
        """
        return self.distribution(steps).log_prob(steps.whiten(steps.posterior.sample())).mean()


def log_prior(noise: Tensor, slip_rate: Tensor) -> Tensor:
    """Return the log prior density of whitened motion noise."""
    energy = 0.5 * noise.square().sum(-1)
    slip = (slip_rate.clamp(min=1e-300) / SLIP_VARIANCE**1.5).log() - energy / SLIP_VARIANCE
    return torch.logaddexp(torch.log1p(-slip_rate) - energy, slip) - _LOG_NORMALISER
