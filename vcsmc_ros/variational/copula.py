"""The Gaussian copula, and unconstrained parameters for its correlation matrix."""

import math

import torch
from torch import Tensor


def correlation_cholesky(theta: Tensor) -> Tensor:
    """Map any `theta` [..., d(d-1)/2] to the Cholesky factor [..., d, d] of a correlation matrix.

    `theta` fills the strict lower triangle row by row. Zero gives independence.
    """
    count = theta.shape[-1]
    size = (1 + math.isqrt(1 + 8 * count)) // 2
    if size * (size - 1) // 2 != count:
        raise ValueError(f"A d by d correlation matrix has d(d-1)/2 parameters, not {count}.")
    rows, columns = torch.tril_indices(size, size, offset=-1)
    lower = theta.new_zeros(*theta.shape[:-1], size, size)
    lower[..., rows, columns] = theta
    return normalise_rows(lower + torch.eye(size, dtype=theta.dtype, device=theta.device))


def normalise_rows(factor: Tensor) -> Tensor:
    """Scale a covariance's Cholesky factor into that of its correlation matrix."""
    scaled = factor / factor.detach().abs().amax(-1, keepdim=True)  # Squares cannot overflow.
    return scaled / scaled.square().sum(-1, keepdim=True).sqrt()


def correlate(cholesky: Tensor, noise: Tensor) -> Tensor:
    """Turn independent standard normals [..., d] into correlated normal scores."""
    if cholesky.dim() == 2:
        return noise @ cholesky.mT
    return (cholesky * noise.unsqueeze(-2)).sum(-1)  # Faster than many tiny matrix products.


def decorrelate(cholesky: Tensor, scores: Tensor) -> Tensor:
    """Invert `correlate`."""
    noise: Tensor = torch.linalg.solve_triangular(cholesky, scores.unsqueeze(-1), upper=False)
    return noise.squeeze(-1)


def copula_log_density(cholesky: Tensor, scores: Tensor, noise: Tensor | None = None) -> Tensor:
    """Return log c(Φ(scores)) [...]. Pass the `noise` behind the scores to save a solve."""
    if noise is None:
        noise = decorrelate(cholesky, scores)
    half_log_determinant = cholesky.diagonal(dim1=-2, dim2=-1).log().sum(-1)
    return 0.5 * (scores.square() - noise.square()).sum(-1) - half_log_determinant
