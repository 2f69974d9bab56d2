"""The amortised copula proposal in torch. `slam.kernel.proposal` runs the same thing online."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from vcsmc_ros.fitting.belief import Belief, Linearised, linearise, normal_density
from vcsmc_ros.fitting.windows import Windows
from vcsmc_ros.slam import network
from vcsmc_ros.slam.kernel.layout import GUIDING
from vcsmc_ros.slam.kernel.proposal import DEFENSIVE_SHARE, MOST_SLIPS
from vcsmc_ros.slam.network import Network
from vcsmc_ros.slam.robot import SLIP_VARIANCE
from vcsmc_ros.variational.copula import correlation_cholesky
from vcsmc_ros.variational.distribution import CopulaDistribution
from vcsmc_ros.variational.marginals import GaussianMixture

_LOG_NORMALISER = 1.5 * math.log(math.tau)


class Guide(NamedTuple):
    """The linearised posterior of the sampled noise, for each particle."""

    mean: Tensor
    root: Tensor
    """Cholesky factor of the precision."""
    log_evidence: Tensor
    included: Tensor
    """How many sightings it uses."""

    def whiten(self, noise: Tensor) -> Tensor:
        """Map motion noise to the space in which this guide is standard normal."""
        return (self.root.mT @ (noise - self.mean)[..., None])[..., 0]

    def colour(self, whitened: Tensor) -> Tensor:
        """Invert `whiten`."""
        solved: Tensor = torch.linalg.solve_triangular(
            self.root.mT, whitened[..., None], upper=True
        )
        return self.mean + solved[..., 0]

    def log_volume(self) -> Tensor:
        """Return the log Jacobian of `whiten`."""
        return self.root.diagonal(dim1=-2, dim2=-1).log().sum(-1)

    def log_prob(self, noise: Tensor) -> Tensor:
        """Return this guide's log density."""
        return self.log_volume() - 0.5 * self.whiten(noise).square().sum(-1) - _LOG_NORMALISER


class Situation(NamedTuple):
    """All that the proposal is conditioned on."""

    guide: Guide
    slip: Guide
    features: Tensor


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

    def distribution(self, features: Tensor, towards_slip: Tensor) -> CopulaDistribution:
        """Return the proposal over whitened noise."""
        hidden = torch.relu(features @ self.hidden[:-1] + self.hidden[-1])
        output = (hidden @ self.marginals[:-1] + self.marginals[-1]).unflatten(-1, (-1, 3))
        logit, mean_a, mean_b, pull, log_scale_a, log_scale_b = output.unbind(-2)
        limit = network.LOG_SCALE_LIMIT
        marginals = GaussianMixture(
            torch.stack([torch.zeros_like(logit), logit + network.BASE_LOGIT], -1),
            torch.stack([mean_a, mean_b + pull * towards_slip], -1),
            torch.stack([log_scale_a, log_scale_b], -1).clamp(-limit, limit),
        )
        cholesky = correlation_cholesky(hidden @ self.copula[:-1] + self.copula[-1])
        return CopulaDistribution(cholesky, marginals)

    def draw(
        self, situation: Situation, slip_rate: Tensor, noise: Tensor, branch: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the motion noise, and its log prior less its log proposal density.

        The gradient passes through the draw, and not through the density's own parameters.
        """
        guide = situation.guide
        inputs = situation.features, guide.whiten(situation.slip.mean)
        distribution = fixed = self.distribution(*inputs)
        if torch.is_grad_enabled():
            with torch.no_grad():
                fixed = self.distribution(*inputs)
        slips = (slip_rate / DEFENSIVE_SHARE).clamp(max=MOST_SLIPS)
        slipped = (branch < DEFENSIVE_SHARE * slips)[..., None]
        from_prior = torch.where(slipped, math.sqrt(SLIP_VARIANCE) * noise, noise)
        defensive = (branch < DEFENSIVE_SHARE)[..., None]
        whitened = torch.where(defensive, guide.whiten(from_prior), distribution.rsample(noise))
        sample = guide.colour(whitened)
        log_density = torch.logaddexp(
            math.log1p(-DEFENSIVE_SHARE) + fixed.log_prob(whitened) + guide.log_volume(),
            math.log(DEFENSIVE_SHARE) + log_prior(sample, slips),
        )
        return sample, log_prior(sample, slip_rate) - log_density


def log_prior(sample: Tensor, slip_rate: Tensor) -> Tensor:
    """Return the log prior density of whitened motion noise."""
    energy = 0.5 * sample.square().sum(-1)
    slip = (slip_rate.clamp(min=1e-300) / SLIP_VARIANCE**1.5).log() - energy / SLIP_VARIANCE
    return torch.logaddexp(torch.log1p(-slip_rate) - energy, slip) - _LOG_NORMALISER


def _squash(value: Tensor) -> Tensor:
    return value / (1 + value.abs() / 3)


def pick(values: Tensor, index: Tensor) -> Tensor:
    """Return, from (B, N, L, ...) values, each particle's own landmark's."""
    index = index.view(*index.shape, *[1] * (values.dim() - 2))
    return torch.take_along_dim(values, index, 2)[:, :, 0]


@torch.no_grad()
def assess(belief: Belief, loading: Tensor, w: Windows, t: int, sightings: int) -> Situation:
    """Find the guides and the features.

    They carry no gradient. By Fisher's identity the weights' gradient with respect to earlier
    draws is consistent without it, since the expected weight does not depend on the proposal.
    """
    chosen = [_likeliest(linearise(belief, w, t, g), loading, w, t, g) for g in range(sightings)]
    error, jacobian, cross, own, matched = (
        torch.stack(part, 2) for part in zip(*chosen, strict=True)
    )
    jacobian = jacobian.flatten(2, 3)
    diagonal = torch.eye(sightings, dtype=error.dtype)[:, None, :, None]
    joint = (cross.flatten(2, 3) @ jacobian.mT).view(*error.shape, sightings, 2)
    joint = (joint * (1 - diagonal) + own[..., None, :] * diagonal).flatten(-2).flatten(2, 3)
    stacked = torch.cat([jacobian[..., :3] @ loading, error.flatten(2)[..., None]], -1)
    guide = _posterior(joint, stacked, matched[..., 0], 1.0)
    slip = _posterior(joint, stacked, matched[..., 1], SLIP_VARIANCE)

    variances = belief.cov.diagonal(dim1=-2, dim2=-1)
    position = variances[..., :2].mean(-1)
    known = torch.stack([position, position, variances[..., 2]], -1).abs().sqrt()
    sharpness = guide.root.diagonal(dim1=-2, dim2=-1)
    log_odds = w.robot[:, 4, None].clamp(min=1e-9).log() + slip.log_evidence - guide.log_evidence
    candidates = (w.prior[:, t].sum(-1) > 0).sum(-1, keepdim=True)
    towards_slip = guide.whiten(slip.mean)
    features = [
        _squash(guide.mean),
        _squash(sharpness - 1),
        _squash(towards_slip),
        2 * slip.root.diagonal(dim1=-2, dim2=-1) / sharpness,
        _squash(3 * w.motion_root[:, None, t].diagonal(dim1=-2, dim2=-1) / (known + 1e-9)),
        torch.stack(
            [_squash(0.5 * log_odds), 2 * guide.included / GUIDING, candidates - guide.included], -1
        ),
    ]
    return Situation(guide, slip, torch.cat(features, -1))


def _likeliest(
    linear: Linearised, loading: Tensor, w: Windows, t: int, g: int
) -> tuple[Tensor, ...]:
    response = linear.jacobian[..., :3] @ loading[:, :, None]
    own, sampled = linear.spread + linear.noise, response @ response.mT
    densities = [normal_density(linear.error, own + v * sampled) for v in (1.0, SLIP_VARIANCE)]
    prior = w.prior[:, None, t, g, :, None]
    odds = prior * torch.stack(densities, -1) + 1e-300 * (prior > 0)
    best = odds[..., 0].argmax(-1)
    matched = odds > w.stray[:, None, t, g, None, None]
    return tuple(pick(v, best) for v in (linear.error, linear.jacobian, linear.cross, own, matched))


def _posterior(joint: Tensor, stacked: Tensor, included: Tensor, variance: float) -> Guide:
    rows = included.repeat_interleave(2, -1).to(joint.dtype)
    joint = joint * rows[..., None] * rows[..., None, :] + torch.diag_embed(1 - rows)
    factor = torch.linalg.cholesky_ex(joint).L
    whitened = torch.linalg.solve_triangular(factor, stacked * rows[..., None], upper=False)
    products = whitened[..., :3].mT @ whitened
    root = torch.linalg.cholesky_ex(
        products[..., :3] + torch.eye(3, dtype=joint.dtype) / variance
    ).L
    half = torch.linalg.solve_triangular(root, products[..., 3:], upper=False)
    mean = torch.linalg.solve_triangular(root.mT, half, upper=True)[..., 0]
    log_volume = root.diagonal(dim1=-2, dim2=-1).log().sum(-1) + 1.5 * math.log(variance)
    return Guide(mean, root, 0.5 * half.square().sum((-2, -1)) - log_volume, 0.5 * rows.sum(-1))
