"""3Doors: a robot on a line sees its offset to one of three doors, and is not told which."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.distributions import Categorical, Distribution, MixtureSameFamily, Normal

from vcsmc_ros.variational import normal
from vcsmc_ros.variational.marginals import GaussianMixture
from vcsmc_ros.variational.model import Layout, StateSpaceModel, diagonal_gaussian

DOORS = (0.0, 2.0, 6.0)
STRIDE = 2.0
VARIANCE = 0.1  # Of the prior, of the robot's and the doors' steps, and of an observation.

_START = torch.tensor([0.0, *DOORS])
_MOTION = torch.tensor([STRIDE, 0.0, 0.0, 0.0])


class ThreeDoors(StateSpaceModel):
    """x is the robot's position, then the three doors'."""

    layout = Layout(state_size=1, num_landmarks=len(DOORS))

    def prior(self) -> Distribution:
        """The robot starts at the first door."""
        return diagonal_gaussian(_START, math.sqrt(VARIANCE))

    def transition(self, t: int, previous: Tensor) -> Distribution:
        """The robot strides on, and the doors drift."""
        return diagonal_gaussian(previous + _MOTION, math.sqrt(VARIANCE))

    def observation(self, t: int, x: Tensor) -> Distribution:
        """The signed offset to a door, each as likely as the others."""
        offsets = Normal(x[..., 1:] - x[..., :1], math.sqrt(VARIANCE), validate_args=False)
        door = Categorical(logits=x.new_zeros(len(DOORS)), validate_args=False)
        return MixtureSameFamily(door, offsets, validate_args=False)


@dataclass(frozen=True)
class ExactBelief:
    """p(xₜ | z₀…zₜ), in float64: a Gaussian for each of the M histories of associations."""

    log_joint: Tensor
    """[M]: log p(history, z₀…zₜ). The latest door varies fastest."""
    means: Tensor
    """[M, 4]."""
    covariances: Tensor
    """[M, 4, 4]."""

    @property
    def log_evidence(self) -> float:
        """log p(z₀…zₜ)."""
        return float(self.log_joint.logsumexp(0))

    @property
    def shares(self) -> Tensor:
        """[M]: the probability of each history."""
        return self.log_joint.softmax(0)

    @property
    def mean(self) -> Tensor:
        """[4]: the posterior mean."""
        return self.shares @ self.means

    def marginals(self, blur: float = 0.0) -> GaussianMixture:
        """Return the four marginals, convolved with a Gaussian of standard deviation `blur`."""
        variances = self.covariances.diagonal(dim1=-2, dim2=-1) + blur**2
        return GaussianMixture(self.log_joint, self.means.T, 0.5 * variances.T.log())


def exact_beliefs(observations: Sequence[float]) -> list[ExactBelief]:
    """Run a Kalman filter for every history of associations: 3, then 9, then 27 of them."""
    noise = VARIANCE * torch.eye(ThreeDoors.layout.size, dtype=torch.float64)
    predicted = ExactBelief(noise.new_zeros(1), _START.double()[None], noise[None])
    beliefs = []
    for observation in observations:
        belief = _observe_each_door(predicted, observation)
        beliefs.append(belief)
        predicted = ExactBelief(
            belief.log_joint, belief.means + _MOTION, belief.covariances + noise
        )
    return beliefs


def _observe_each_door(belief: ExactBelief, observation: float) -> ExactBelief:
    doors = len(DOORS)
    rows = torch.cat([-torch.ones(doors, 1), torch.eye(doors)], dim=1).double()
    cross = rows @ belief.covariances  # [M, door, 4]
    stddev = ((cross * rows).sum(-1) + VARIANCE).sqrt()
    surprise = (observation - belief.means @ rows.T) / stddev
    gain = cross / stddev[..., None]
    log_likelihood = normal.log_density(surprise) - stddev.log() - math.log(doors)
    return ExactBelief(
        (belief.log_joint[:, None] + log_likelihood).flatten(),
        (belief.means[:, None] + gain * surprise[..., None]).flatten(0, 1),
        (belief.covariances[:, None] - gain[..., None] * gain[..., None, :]).flatten(0, 1),
    )
