"""Planar navigation: a vehicle at constant speed, with an uncertain heading."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.distributions import Distribution

from vcsmc_ros.variational.model import Layout, StateSpaceModel, diagonal_gaussian

STRIDE = 0.1
STDDEV = 0.1  # Of the prior, of each step, and of an observation, in every component.


@dataclass(frozen=True)
class PlanarNavigation(StateSpaceModel):
    """x is (x, y, heading). The sensor gives the position, or only its range from the origin."""

    range_only: bool = False
    layout = Layout(state_size=3)

    def prior(self) -> Distribution:
        """The vehicle starts near (1, 1), with a heading of about 1 rad."""
        return diagonal_gaussian(torch.ones(3), STDDEV)

    def transition(self, t: int, previous: Tensor) -> Distribution:
        """A stride along the heading."""
        heading = previous[..., 2]
        direction = torch.stack([heading.cos(), heading.sin(), torch.zeros_like(heading)], -1)
        return diagonal_gaussian(previous + STRIDE * direction, STDDEV)

    def observation(self, t: int, x: Tensor) -> Distribution:
        """Two coordinates, or one range."""
        position = x[..., :2]
        seen = position.norm(dim=-1, keepdim=True) if self.range_only else position
        return diagonal_gaussian(seen, STDDEV)
