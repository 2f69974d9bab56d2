"""A warm start for the proposal: weighted maximum likelihood on draws that cover the slips.

The bound's gradient only sees where the proposal already samples, so it is slow to find a second
mode. This is the inclusive-KL objective of Gu, Ghahramani and Turner (2015), which finds it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from vcsmc_ros.fitting.bound import draw_noise, sweep_windows
from vcsmc_ros.fitting.proposal import Proposal, Situation, log_prior
from vcsmc_ros.fitting.windows import Windows

_PARTICLES = 32
_CHUNK = 16
_SLIP_SHARE = 0.4
_BATCH = 1024


class _Draws(NamedTuple):
    features: Tensor
    towards_slip: Tensor
    whitened: Tensor


class _Explorer:
    """Draws from both guides, the ordinary step's and the slip's, and keeps what it drew."""

    def __init__(self) -> None:
        self.draws: list[_Draws] = []

    def draw(
        self, situation: Situation, slip_rate: Tensor, noise: Tensor, branch: Tensor
    ) -> tuple[Tensor, Tensor]:
        guide, slip = situation.guide, situation.slip
        slipped = (branch < _SLIP_SHARE)[..., None]
        sample = torch.where(slipped, slip.colour(noise), guide.colour(noise))
        self.draws.append(_Draws(situation.features, guide.whiten(slip.mean), guide.whiten(sample)))
        log_density = torch.logaddexp(
            guide.log_prob(sample) + math.log1p(-_SLIP_SHARE),
            slip.log_prob(sample) + math.log(_SLIP_SHARE),
        )
        return sample, log_prior(sample, slip_rate) - log_density


def likelihood_objective(
    proposal: Proposal, windows: Windows, generator: torch.Generator
) -> Callable[[], Tensor]:
    """Explore the windows once, and return a cheap stochastic objective over what was drawn."""
    explorer, weights = _Explorer(), []
    with torch.no_grad():
        for indices in torch.arange(len(windows)).split(_CHUNK):
            chunk = windows.select(indices)
            noise = draw_noise(chunk, _PARTICLES, generator)
            weights.append(
                sweep_windows(explorer.draw, chunk, noise, 1.0).log_weights.exp().flatten()
            )
    parts = zip(*explorer.draws, strict=True)
    draws = _Draws(*(torch.cat([step.flatten(0, 1) for step in part]) for part in parts))
    cumulative = torch.cat(weights).nan_to_num().cumsum(0)

    def objective() -> Tensor:
        uniforms = torch.rand(_BATCH, generator=generator, dtype=cumulative.dtype)
        chosen = torch.searchsorted(cumulative, uniforms * cumulative[-1])
        distribution = proposal.distribution(draws.features[chosen], draws.towards_slip[chosen])
        return distribution.log_prob(draws.whitened[chosen]).mean()

    return objective
