"""Many scalar equations solved at once."""

from collections.abc import Callable

import torch
from torch import Tensor

_MAX_ITERATIONS = 200


def solve_increasing(
    equation: Callable[..., tuple[Tensor, Tensor]],
    coefficients: tuple[Tensor, ...],
    *,
    start: Tensor,
    lower: Tensor,
    upper: Tensor,
) -> Tensor:
    """Find the roots [n] of n increasing functions, each between its `lower` and `upper`.

    `equation(x, *coefficients)` returns values, on a scale of about one, and slopes. Each
    coefficient is [..., n]. Newton's step is taken where it stays in the bracket and is
    shrinking, and bisection elsewhere. Solved equations leave the batch, so that a few hard ones
    cost little.
    """
    epsilon = torch.finfo(start.dtype).eps
    roots = start.clone()
    unsolved = torch.arange(len(start), device=start.device)
    x, last_step = start, 2.0 * (upper - lower)
    for _ in range(_MAX_ITERATIONS):
        value, slope = equation(x, *coefficients)
        lower = torch.where(value < 0.0, x, lower)
        upper = torch.where(value > 0.0, x, upper)
        step = value / slope
        newton = x - step
        trusted = (newton >= lower) & (newton <= upper) & (step.abs() <= 0.5 * last_step)
        close = value.abs() < epsilon**0.6  # One more quadratic step reaches rounding error.
        fallback = torch.where(close, x, 0.5 * (lower + upper))
        moved = torch.where(trusted, newton, fallback)
        x, last_step = moved, (moved - x).abs()
        roots[unsolved] = x
        keep = (~close & (last_step > epsilon * x.abs())).nonzero().squeeze(-1)
        if len(keep) == 0:
            break
        if 2 * len(keep) < len(x):
            x, last_step, lower, upper, unsolved, *rest = (
                array[..., keep] for array in (x, last_step, lower, upper, unsolved, *coefficients)
            )
            coefficients = tuple(rest)
    return roots
