"""Algorithm 2: sequential Monte Carlo on a state-space model, for many runs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.distributions import Distribution

from vcsmc_ros.variational.distribution import CopulaDistribution
from vcsmc_ros.variational.model import StateSpaceModel
from vcsmc_ros.variational.objective import State, sweep
from vcsmc_ros.variational.resampling import categorical, select

Proposal = Callable[[int, Distribution], CopulaDistribution]
"""Maps the step, and the particles' transition distribution, to the distribution to draw from."""

Move = Callable[[int, Tensor], tuple[Tensor, Tensor]]
"""Maps the step and the resampled particles to new particles and incremental log weights."""


@dataclass(frozen=True)
class Posterior:
    """The weighted particles of B independent runs, with N particles over T steps."""

    log_evidence: Tensor
    """[B]: log Ẑ. Its mean is the variational bound."""
    particles: Tensor
    """[T, B, N, size]: with `log_weights`, these approximate p(xₜ | z₀…zₜ)."""
    log_weights: Tensor
    """[T, B, N], normalised."""
    ancestors: Tensor
    """[T, B, N]: each particle's parent in the step before."""

    def filtered_means(self) -> Tensor:
        """Return the estimates [B, T, size] of each xₜ from the observations up to t."""
        return torch.einsum("tbn,tbnd->btd", self.log_weights.exp(), self.particles)

    def trajectories(self, final: Tensor) -> Tensor:
        """Follow the `final` particles [B, M] back through their ancestors, to [B, M, T, size]."""
        steps, indices = [], final
        for t in reversed(range(len(self.particles))):
            steps.append(select(self.particles[t], indices))
            indices = self.ancestors[t].gather(-1, indices)
        return torch.stack(steps[::-1], dim=-2)

    def sample_trajectory(self) -> Tensor:
        """Draw one whole trajectory [B, T, size] from each run, by its final weights."""
        positions = torch.rand_like(self.log_evidence).unsqueeze(-1)
        return self.trajectories(categorical(self.log_weights[-1], positions)).squeeze(1)


def run_smc(
    model: StateSpaceModel,
    observations: Tensor,
    proposal: Proposal | None = None,
    *,
    num_particles: int = 100,
    num_runs: int = 1,
) -> Posterior:
    """Filter `observations` [T, ...]. Without a `proposal`, this is the bootstrap filter.

    Random numbers come from torch's global generator, as those of torch's distributions do.
    """

    def move(t: int, previous: Tensor) -> tuple[Tensor, Tensor]:
        predicted = model.predict(t, previous)
        if proposal is None:
            x = predicted.sample()
            return x, model.observation(t, x).log_prob(observations[t])
        x, log_q = proposal(t, predicted).rsample_with_log_prob(torch.randn_like(previous))
        return x, predicted.log_prob(x) + model.observation(t, x).log_prob(observations[t]) - log_q

    return run_moves(model, move, len(observations), num_particles, num_runs)


def run_moves(
    model: StateSpaceModel,
    move: Move,
    num_steps: int,
    num_particles: int,
    num_runs: int,
    *,
    resampling_gradient: bool = False,
) -> Posterior:
    """Alternate `move` with resampling."""
    if min(num_steps, num_particles, num_runs) < 1:
        raise ValueError(f"Got {num_steps=}, {num_particles=}, {num_runs=}. Each must be positive.")
    mean, size = model.prior().mean, model.layout.size
    if mean.shape != (size,):
        raise ValueError(f"The prior's shape is {list(mean.shape)}. The layout needs [{size}].")

    def step(t: int, state: State) -> tuple[State, Tensor]:
        x, log_weights = move(t, state[0])
        if log_weights.shape != (num_runs, num_particles):
            raise ValueError(
                f"The model's log densities have the shape {list(log_weights.shape)}, not one "
                "for each particle. Wrap its distributions in torch.distributions.Independent."
            )
        return (x,), log_weights

    result = sweep(
        step,
        (mean.new_zeros(num_runs, num_particles, size),),
        num_steps,
        uniforms=mean.new_empty(num_steps, num_runs).uniform_(),
        resampling_gradient=resampling_gradient,
    )
    particles = torch.stack([state[0] for state in result.states])
    return Posterior(result.log_evidence, particles, result.log_weights, result.ancestors)
