"""What the method needs to know of a state-space model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.distributions import Distribution, Independent, Normal


@dataclass(frozen=True)
class Layout:
    """A latent vector: the state's components, then those of each landmark in turn."""

    state_size: int
    num_landmarks: int = 0
    landmark_size: int = 1

    def __post_init__(self) -> None:
        if self.state_size < 1 or self.num_landmarks < 0 or self.landmark_size < 1:
            raise ValueError(f"{self} needs sizes of at least 1, and 0 or more landmarks.")

    @property
    def size(self) -> int:
        """The length of the vector."""
        return self.state_size + self.num_landmarks * self.landmark_size


class StateSpaceModel(ABC):
    """A Markov model of latent vectors x [..., layout.size] and observations z.

    Each method returns a torch distribution over whole vectors, batched like its argument. The
    prior and the transition need a `mean` and a `stddev`, which place and scale the proposals.
    Steps count from 0.
    """

    layout: Layout

    @abstractmethod
    def prior(self) -> Distribution:
        """Return p(x₀)."""

    @abstractmethod
    def transition(self, t: int, previous: Tensor) -> Distribution:
        """Return p(xₜ | xₜ₋₁)."""

    @abstractmethod
    def observation(self, t: int, x: Tensor) -> Distribution:
        """Return p(zₜ | xₜ)."""

    def predict(self, t: int, previous: Tensor) -> Distribution:
        """Return the distribution of xₜ before zₜ is seen. At step 0, `previous` gives a shape."""
        return self.transition(t, previous) if t else self.prior().expand(previous.shape[:-1])

    def simulate(self, num_steps: int) -> tuple[Tensor, Tensor]:
        """Draw a trajectory [T, size] and its observations [T, ...]."""
        latents = [self.prior().sample()]
        for t in range(1, num_steps):
            latents.append(self.transition(t, latents[-1]).sample())
        observations = [self.observation(t, x).sample() for t, x in enumerate(latents)]
        return torch.stack(latents), torch.stack(observations)


def diagonal_gaussian(mean: Tensor, stddev: Tensor | float) -> Distribution:
    """Return a Gaussian over vectors [..., d] whose components are independent."""
    return Independent(Normal(mean, stddev, validate_args=False), 1, validate_args=False)
