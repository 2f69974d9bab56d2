"""The variational SMC bound of a batch of windows."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from vcsmc_ros.fitting.belief import Belief, correct, displace, linearise, normal_density, predict
from vcsmc_ros.fitting.proposal import Situation, assess, pick
from vcsmc_ros.fitting.windows import Windows
from vcsmc_ros.slam.robot import TAIL_VARIANCE
from vcsmc_ros.variational.objective import Sweep, sweep

Draw = Callable[[Situation, Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
"""A proposal's `draw`."""


class Noise(NamedTuple):
    """Every random number of a sweep over T steps of B windows of N particles."""

    motion: Tensor  # (T, B, N, 3), standard normal
    branch: Tensor  # (T, B, N), uniform like the rest
    association: Tensor  # (T, B, N, G)
    resampling: Tensor  # (T, B)


def draw_noise(w: Windows, particles: int, generator: torch.Generator) -> Noise:
    """Draw the noise for one sweep."""
    count, steps, sightings = w.stray.shape
    shape = (steps, count, particles)
    uniforms = torch.rand(*shape, sightings + 2, generator=generator, dtype=torch.float64)
    motion = torch.randn(*shape, 3, generator=generator, dtype=torch.float64)
    return Noise(motion, uniforms[..., 0], uniforms[..., 2:], uniforms[:, :, 0, 1])


def sweep_windows(draw: Draw, w: Windows, noise: Noise, resample_threshold: float) -> Sweep:
    """Run the filter over each window, differentiably in the proposal."""

    def step(t: int, state: tuple[Tensor, ...]) -> tuple[tuple[Tensor, ...], Tensor]:
        sightings = max(int(w.present[:, t].any(-1).sum(-1).max()), 1)
        belief, loading = predict(Belief(*state), w, t)
        situation = assess(belief, loading, w, t, sightings)
        sample, log_weight = draw(situation, w.robot[:, 4, None], noise.motion[t], noise.branch[t])
        belief = displace(belief, (loading @ sample[..., None])[..., 0])
        used = torch.zeros(*log_weight.shape, w.prior.shape[-1], dtype=log_weight.dtype)
        for g in range(sightings):
            belief, used, likelihood = _observe(belief, used, w, t, g, noise.association[t, ..., g])
            log_weight = log_weight + likelihood.log()
        return belief, log_weight

    steps, _, particles = noise.branch.shape
    start = tuple(v[:, None].expand(-1, particles, *v.shape[1:]) for v in (w.mean, w.cov))
    return sweep(
        step, start, steps, uniforms=noise.resampling, resample_threshold=resample_threshold
    )


def bound(draw: Draw, w: Windows, noise: Noise) -> Tensor:
    """Return each window's log Ẑ, with the doubly reparameterised gradient (Tucker et al. 2019).

    A window is too short to need resampling, and without it that gradient is unbiased.
    """
    result = sweep_windows(draw, w, noise, 0.0)
    normalised = result.log_weights[-1]
    log_weights = normalised + result.log_evidence[:, None]
    surrogate = ((2 * normalised.detach()).exp() * log_weights).sum(-1)
    return result.log_evidence.detach() + surrogate - surrogate.detach()


def _observe(
    belief: Belief, used: Tensor, w: Windows, t: int, g: int, uniform: Tensor
) -> tuple[Belief, Tensor, Tensor]:
    """Draw a sighting's landmark and noise level, and condition on them."""
    linear = linearise(belief, w, t, g)
    levels = torch.tensor([1.0, TAIL_VARIANCE], dtype=used.dtype)[:, None, None]
    innovations = linear.spread[..., None, :, :] + levels * linear.noise[..., None, :, :]
    tail_rate = w.robot[:, 3, None, None]
    prior = w.prior[:, None, t, g] * (1 - used * w.exclusive[:, t, g, None, None])
    odds = prior[..., None] * torch.stack([1 - tail_rate, tail_rate], -1)
    odds = (odds * normal_density(linear.error[..., None, :], innovations)).flatten(-2)
    likelihood = odds.sum(-1) + w.stray[:, t, g, None]

    choice = (odds.cumsum(-1) <= (uniform * likelihood)[..., None]).sum(-1)
    matched = (choice < odds.shape[-1]).to(used.dtype)
    choice = choice.clamp(max=odds.shape[-1] - 1)
    cross = pick(linear.cross, choice // 2) * matched[..., None, None]
    belief = correct(
        belief, pick(linear.error, choice // 2), cross, pick(innovations.flatten(2, 3), choice)
    )
    return (
        belief,
        used.scatter_add(-1, choice[..., None] // 2, matched[..., None]).clamp(max=1),
        likelihood,
    )
