"""One pass of sequential Monte Carlo, and its estimate log Ẑ: the objective of every fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from vcsmc_ros.variational.resampling import effective_sample_size, select, systematic

State = tuple[Tensor, ...]
Step = Callable[[int, State], tuple[State, Tensor]]


@dataclass(frozen=True)
class Sweep:
    """B independent runs of N particles over T steps."""

    log_evidence: Tensor
    """[B]: log Ẑ."""
    log_weights: Tensor
    """[T, B, N]: the normalised weights after each step."""
    ancestors: Tensor
    """[T, B, N]: each particle's parent in the step before. Row 0 is the identity."""
    states: list[State]
    """The particles after each step."""


def sweep(
    step: Step,
    state: State,
    num_steps: int,
    *,
    uniforms: Tensor,
    resample_threshold: float = 1.0,
    log_weights: Tensor | None = None,
    resampling_gradient: bool = False,
) -> Sweep:
    """Run `step(t, state) -> (state, incremental log weights [B, N])` for t below `num_steps`.

    `state` is a tuple of [B, N, ...] tensors, with optional starting `log_weights` [B, N]. Before
    each step t > 0, a run resamples with `uniforms[t]` [B] if its effective sample size is below
    `resample_threshold` times N; at 1, it always does.

    By default the gradient ignores resampling, as the paper's does. That bias does not fade as N
    grows. With `resampling_gradient`, a particle inherits the gradient of its ancestor's weight
    (Ścibior and Wood 2021), which makes the gradient consistent and changes no value.
    """
    runs, count = state[0].shape[:2]
    if log_weights is None:
        log_weights = uniforms.new_zeros(runs, count)
    log_weights = log_weights.log_softmax(-1)
    parents = torch.arange(count, device=uniforms.device).expand(runs, count)
    increments, weights, ancestors, states = [], [], [], []
    for t in range(num_steps):
        if t > 0:
            parents, log_weights = _resample(
                log_weights, uniforms[t], resample_threshold, resampling_gradient
            )
            state = tuple(select(part, parents) for part in state)
        state, incremental = step(t, state)
        log_weights = log_weights.to(incremental.dtype) + incremental
        increments.append(log_weights.logsumexp(-1))
        log_weights = _normalise(log_weights, increments[-1])
        weights.append(log_weights)
        ancestors.append(parents)
        states.append(state)
    return Sweep(
        sum(increments[1:], increments[0]), torch.stack(weights), torch.stack(ancestors), states
    )


def _normalise(log_weights: Tensor, log_total: Tensor) -> Tensor:
    """A run whose particles all have zero weight goes on evenly, with log Ẑ = -∞ and not NaN."""
    total = log_total.unsqueeze(-1)
    return torch.where(total.isneginf(), -math.log(log_weights.shape[-1]), log_weights - total)


def _resample(
    log_weights: Tensor, uniform: Tensor, threshold: float, with_gradient: bool
) -> tuple[Tensor, Tensor]:
    """Return the parents and their new weights. Runs that are not due keep what they have."""
    count = log_weights.shape[-1]
    parents = systematic(log_weights, uniform)
    even = torch.full_like(log_weights, -math.log(count))
    if with_gradient:
        inherited = log_weights.gather(-1, parents)
        even = even + (inherited - inherited.detach())
    if threshold >= 1.0:
        return parents, even
    due = (effective_sample_size(log_weights.detach()) < threshold * count).unsqueeze(-1)
    themselves = torch.arange(count, device=parents.device)
    return torch.where(due, parents, themselves), torch.where(due, even, log_weights)
