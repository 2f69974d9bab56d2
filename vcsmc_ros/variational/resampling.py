"""Choosing ancestors. Weights are logarithms [..., N], and need not be normalised."""

import torch
from torch import Tensor


def effective_sample_size(log_weights: Tensor) -> Tensor:
    """Return 1 / Σ w² [...], between 1 and N."""
    return log_weights.softmax(-1).square().sum(-1).reciprocal()


def systematic(log_weights: Tensor, uniform: Tensor) -> Tensor:
    """Return the ancestors [..., N] at the positions (i + uniform) / N; `uniform` is [...]."""
    count = log_weights.shape[-1]
    offsets = torch.arange(count, dtype=torch.float64, device=log_weights.device)
    return categorical(log_weights, (offsets + uniform.unsqueeze(-1)) / count)


def categorical(log_weights: Tensor, positions: Tensor) -> Tensor:
    """Return the particles [..., M] that cover `positions` in [0, 1): never one without weight."""
    cumulative = log_weights.detach().double().softmax(-1).cumsum(-1)
    below_one = positions.double().clamp(max=1.0 - 2.0**-53).contiguous()
    chosen = torch.searchsorted(cumulative / cumulative[..., -1:], below_one, right=True)
    return chosen.clamp(max=log_weights.shape[-1] - 1)  # Only NaN weights reach the clamp.


def select(particles: Tensor, indices: Tensor) -> Tensor:
    """Pick from `particles` [B, N, ...] by `indices` [B, M], each run from its own."""
    runs = torch.arange(len(indices), device=indices.device).unsqueeze(-1)
    return particles[runs, indices]
