"""Families of correlation matrices over a state and its landmarks."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from vcsmc_ros.variational.copula import correlation_cholesky, normalise_rows
from vcsmc_ros.variational.model import Layout


class Dependence(Protocol):
    """A map from unconstrained parameters to a copula. Zero parameters give independence."""

    def num_parameters(self, layout: Layout) -> int:
        """Return the length of `theta`."""

    def cholesky(self, theta: Tensor, layout: Layout) -> Tensor:
        """Map `theta` [..., count] to the correlation matrix's factor [..., size, size]."""


@dataclass(frozen=True)
class Unrestricted:
    """Any correlation matrix: a parameter for each pair of variables."""

    def num_parameters(self, layout: Layout) -> int:
        """Return the length of `theta`."""
        return _pairs(layout.size)

    def cholesky(self, theta: Tensor, layout: Layout) -> Tensor:
        """Return the Cholesky factor of the correlation matrix."""
        return correlation_cholesky(theta)


@dataclass(frozen=True, kw_only=True)
class Hierarchy:
    """The paper's four kinds of dependence, in one correlation matrix.

    With independent standard normals ε, the normal scores are, up to scale,

        state       S ε₀
        landmark j  A ε₀ + C (εⱼ + (g - 1) ε̄),   ε̄ the mean of the landmarks' ε.

    S, A, C and g are the four kinds. None depends on j, so landmarks are exchangeable, and the
    number of parameters does not grow with the map.
    """

    state_landmark: bool = True
    """A. Off: the state is independent of the landmarks."""
    landmark_landmark: bool = True
    """g, one factor for each component. Off: given the state, landmarks are independent."""
    state_components: bool = True
    """S. Off: the state's components are independent."""
    landmark_components: bool = True
    """C. Off: given the state, a landmark's components are independent."""

    def num_parameters(self, layout: Layout) -> int:
        """Return the length of `theta`."""
        return sum(count for count, used in self._blocks(layout) if used)

    def cholesky(self, theta: Tensor, layout: Layout) -> Tensor:
        """Return the Cholesky factor of the correlation matrix."""
        blocks = self._blocks(layout)
        pieces = torch.split(theta, [count * used for count, used in blocks], -1)
        coupling, common, state, landmark = (
            piece if used else theta.new_zeros(*theta.shape[:-1], count)
            for piece, (count, used) in zip(pieces, blocks, strict=True)
        )
        count, first = layout.num_landmarks, layout.state_size
        if count == 0:
            return correlation_cholesky(state)
        factor = theta.new_zeros(*theta.shape[:-1], layout.size, layout.size)
        factor[..., :first, :first] = correlation_cholesky(state)
        factor[..., first:, :first] = coupling.unflatten(-1, (-1, first)).tile(count, 1)
        factor[..., first:, first:] = _landmark_factor(
            correlation_cholesky(landmark), common.asinh().exp(), count
        )
        return normalise_rows(factor)

    def _blocks(self, layout: Layout) -> list[tuple[int, bool]]:
        """Return each kind's number of parameters, and whether it is in use."""
        mapped = layout.num_landmarks > 0
        return [
            (layout.landmark_size * layout.state_size, self.state_landmark and mapped),
            (layout.landmark_size, self.landmark_landmark and layout.num_landmarks > 1),
            (_pairs(layout.state_size), self.state_components),
            (_pairs(layout.landmark_size), self.landmark_components and mapped),
        ]


INDEPENDENT = Hierarchy(
    state_landmark=False, landmark_landmark=False, state_components=False, landmark_components=False
)


def _pairs(size: int) -> int:
    return size * (size - 1) // 2


def _landmark_factor(components: Tensor, common_gain: Tensor, count: int) -> Tensor:
    """Return a lower-triangular factor of the covariance of C (εⱼ + (g - 1) ε̄), over all j."""
    # Across landmarks, each component has the covariance I + c 11ᵀ, with c = (g² - 1) / count.
    # Its leading k by k block has the determinant 1 + k c, which gives the factor in closed form.
    shares = torch.arange(count + 1, dtype=common_gain.dtype, device=common_gain.device) / count
    gain_squared = common_gain.square().unsqueeze(-1)
    determinants = (1.0 - shares) + shares * gain_squared
    diagonal = (determinants[..., 1:] / determinants[..., :-1]).sqrt()
    below = (gain_squared - 1.0) / (count * determinants[..., :-1] * diagonal)
    across = diagonal.diag_embed() + below.unsqueeze(-2).expand(*below.shape, count).tril(-1)
    blocks = torch.einsum("...ac,...cjk->...jakc", components, across)
    return blocks.flatten(-4, -3).flatten(-2, -1)
