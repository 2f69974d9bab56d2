"""Estimators of the bound's gradient. Each returns the mean log Ẑ, with its own gradient."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from vcsmc_ros.variational.model import StateSpaceModel
from vcsmc_ros.variational.smc import Proposal, run_moves, run_smc


class Estimator(Protocol):
    """A stochastic objective for the proposal's parameters."""

    def bound(self, model: StateSpaceModel, observations: Tensor, proposal: Proposal) -> Tensor:
        """Run the filter afresh, and return a scalar to differentiate."""


@dataclass(frozen=True, kw_only=True)
class PaperGradient:
    """The paper's: through the samples, with the choice of ancestors held fixed.

    Later steps pull on a proposal as if resampling did not undo the pull. That bias stays as
    particles are added, while the true gradient shrinks, so it does best with few of them.
    """

    num_particles: int = 100
    num_runs: int = 8

    def bound(self, model: StateSpaceModel, observations: Tensor, proposal: Proposal) -> Tensor:
        """Run the filter afresh, and return a scalar to differentiate."""
        return run_smc(
            model, observations, proposal, num_particles=self.num_particles, num_runs=self.num_runs
        ).log_evidence.mean()


@dataclass(frozen=True, kw_only=True)
class PathGradient:
    """Doubly reparameterised: the parameters act only through the samples.

    The score term of each weight is itself reparameterised, which multiplies a sample's gradient
    by its share of the weight once more, and leaves no noise at a perfect proposal.

    With `lookahead` 0, each step climbs its own term of log Ẑ, and so fits the filtering
    posterior. With 1, a sample counts by its descendants' final weight, which fits the posterior
    given later observations too: a tighter bound, but a poorer belief along the way. Values
    between mix the two gradients.
    """

    num_particles: int = 100
    num_runs: int = 8
    lookahead: float = 0.5

    def __post_init__(self) -> None:
        if not 0.0 <= self.lookahead <= 1.0:
            raise ValueError(f"lookahead is {self.lookahead}. It must be from 0 to 1.")

    def bound(self, model: StateSpaceModel, observations: Tensor, proposal: Proposal) -> Tensor:
        """Run the filter afresh, and return a scalar to differentiate."""
        parents, samples, weights = [], [], []

        def move(t: int, previous: Tensor) -> tuple[Tensor, Tensor]:
            predicted = model.predict(t, previous)
            q = proposal(t, predicted)
            x = q.rsample(torch.randn_like(previous))
            log_p = predicted.log_prob(x) + model.observation(t, x).log_prob(observations[t])
            parents.append(previous)
            samples.append(x)
            weights.append(log_p - q.log_prob(x))
            return x, weights[-1]

        log_evidence = run_moves(
            model,
            move,
            len(observations),
            self.num_particles,
            self.num_runs,
            resampling_gradient=True,
        ).log_evidence
        result = path_bound(log_evidence, samples, weights, self.lookahead)
        for previous in parents[1:]:  # The gradient already holds each step's later effects.
            previous.register_hook(torch.zeros_like)
        return result


def path_bound(
    log_evidence: Tensor, samples: list[Tensor], weights: list[Tensor], lookahead: float
) -> Tensor:
    """Return the mean of log Ẑ [B] with `PathGradient`'s gradient, given each step's draws."""
    if not log_evidence.requires_grad:
        return log_evidence.mean()
    directions = torch.stack(list(map(_own_direction, samples, weights)))
    if lookahead > 0.0:
        directions = directions.lerp(_whole_directions(log_evidence, samples, weights), lookahead)
    surrogate = (torch.stack(samples) * directions).sum()
    return log_evidence.detach().mean() + (surrogate - surrogate.detach()) / len(log_evidence)


def _own_direction(x: Tensor, log_weights: Tensor) -> Tensor:
    """Return w² ∂log w/∂x for each particle, with w its share of this step's weight."""
    squares = log_weights.detach().softmax(-1).square()
    return torch.autograd.grad(log_weights, x, squares, retain_graph=True)[0]


def _whole_directions(log_evidence: Tensor, samples: list[Tensor], weights: list[Tensor]) -> Tensor:
    """Return ω ∂log Ẑ/∂x for each step's particles, with ω their descendants' final weight."""
    gradients = torch.autograd.grad(log_evidence.sum(), samples + weights, retain_graph=True)
    slopes, shares = gradients[: len(samples)], gradients[len(samples) :]
    return torch.stack(slopes) * torch.stack(shares).unsqueeze(-1)
