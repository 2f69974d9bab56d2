"""The paper's proposals: one copula distribution for each step, over state and landmarks."""

import torch
from torch import Tensor, nn
from torch.distributions import Distribution

from vcsmc_ros.variational.dependence import Dependence, Hierarchy
from vcsmc_ros.variational.distribution import CopulaDistribution
from vcsmc_ros.variational.marginals import GaussianMixture, JoinedMarginals, Marginals
from vcsmc_ros.variational.model import Layout, StateSpaceModel
from vcsmc_ros.variational.smc import run_smc

_PILOT_PARTICLES = 4000
_INITIAL_SPREAD = 0.7  # Of the outer components' means, in the transition's standard deviations.
_HIDDEN_GAIN = 0.5  # Adam moves all the units' weights at once; this keeps their sum steady.


class CopulaProposal(nn.Module):
    """q(xₜ | xₜ₋₁; θ, η) for each step of one sequence of `observations` [T, ...].

    Each component of the state is a mixture of `components` Gaussians, each component of a
    landmark is one Gaussian, and `dependence` joins them: by default, the whole `Hierarchy`.

    A step's parameters are functions of the particle's predicted mean: affine, plus `hidden` tanh
    units. They count in the transition's standard deviations, so that one learning rate suits any
    units, and they start at about the transition, so that training starts from a proposal that
    covers every mode. `copulas` holds θ, and `marginals` η.
    """

    centres: Tensor
    spreads: Tensor

    def __init__(
        self,
        model: StateSpaceModel,
        observations: Tensor,
        *,
        components: int = 1,
        dependence: Dependence | None = None,
        hidden: int = 16,
    ) -> None:
        super().__init__()
        if components < 1 or hidden < 0:
            raise ValueError(f"Got {components=} and {hidden=}. They must be at least 1 and 0.")
        self._layout, self._components = model.layout, components
        self._dependence = dependence or Hierarchy()
        centres, spreads = _predicted_ranges(model, observations)
        self.register_buffer("centres", centres)
        self.register_buffer("spreads", spreads)
        theta = centres.new_zeros(self._dependence.num_parameters(model.layout))
        eta = _initial_marginals(model.layout, components).to(centres)
        self.copulas = nn.ModuleList(_Map(model.layout.size, hidden, theta) for _ in centres)
        self.marginals = nn.ModuleList(_Map(model.layout.size, hidden, eta) for _ in centres)

    def forward(self, t: int, predicted: Distribution) -> CopulaDistribution:
        """Return step t's proposal, for particles whose transition is `predicted`."""
        if t >= len(self.centres):
            raise ValueError(f"This proposal is for {len(self.centres)} steps. Make one for more.")
        mean, stddev = predicted.mean, predicted.stddev
        if t == 0:  # All particles share the prior.
            mean, stddev = (values.reshape(-1, self._layout.size)[0] for values in (mean, stddev))
        features = (mean - self.centres[t]) / self.spreads[t]
        theta = self.copulas[t](features)
        if theta.shape[-1] == 0:  # One identity matrix serves all particles.
            theta = theta.new_zeros(0)
        cholesky = self._dependence.cholesky(theta, self._layout)
        return CopulaDistribution(cholesky, self._place(self.marginals[t](features), mean, stddev))

    def _place(self, eta: Tensor, mean: Tensor, stddev: Tensor) -> Marginals:
        """Read `eta` as `_initial_marginals` lays it out, relative to the transition."""
        size = self._layout.state_size
        mean, stddev = mean.unsqueeze(-1), stddev.unsqueeze(-1)

        def mixture(values: Tensor, rows: slice, components: int) -> GaussianMixture:
            logits, shifts, log_scales = values.unflatten(-1, (3, -1, components)).unbind(-3)
            unit = stddev[..., rows, :]
            return GaussianMixture(
                logits, mean[..., rows, :] + unit * shifts, unit.log() + log_scales
            )

        split = 3 * size * self._components
        state = mixture(eta[..., :split], slice(size), self._components)
        if self._layout.num_landmarks == 0:
            return state
        return JoinedMarginals([state, mixture(eta[..., split:], slice(size, None), 1)])


class _Map(nn.Module):
    """An affine map plus a layer of tanh units, which starts as the constant `initial`."""

    def __init__(self, size: int, hidden: int, initial: Tensor) -> None:
        super().__init__()
        hidden = hidden if len(initial) else 0  # With nothing to produce, have nothing to train.
        self.inner_weight = nn.Parameter(initial.new_empty(hidden, size).normal_(std=size**-0.5))
        self.inner_bias = nn.Parameter(initial.new_empty(hidden).normal_(std=0.5))
        self.weight = nn.Parameter(initial.new_zeros(len(initial), size + hidden))
        self.bias = nn.Parameter(initial.clone())

    def forward(self, features: Tensor) -> Tensor:
        units = nn.functional.linear(features, self.inner_weight, self.inner_bias).tanh()
        return nn.functional.linear(
            torch.cat([features, _HIDDEN_GAIN * units], -1), self.weight, self.bias
        )


def _initial_marginals(layout: Layout, components: int) -> Tensor:
    """Return logits, shifts and log scales for the state, then the same for the landmarks."""
    state = torch.zeros(3, layout.state_size, components)
    if components > 1:  # Equal components would get equal gradients, and never part.
        state[1] = torch.linspace(-_INITIAL_SPREAD, _INITIAL_SPREAD, components)
    return torch.cat([state.flatten(), torch.zeros(3 * (layout.size - layout.state_size))])


def _predicted_ranges(model: StateSpaceModel, observations: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean and spread [T, size] of each step's prediction, from a bootstrap run."""
    with torch.no_grad():
        pilot = run_smc(model, observations, num_particles=_PILOT_PARTICLES)
        predictions = [
            model.predict(t, pilot.particles[t - 1, 0, parents])
            for t, parents in enumerate(pilot.ancestors[:, 0])
        ]
        centres = [predicted.mean.mean(0) for predicted in predictions]
        variances = [p.mean.var(0) + p.stddev.square().mean(0) for p in predictions]
    return torch.stack(centres), torch.stack(variances).sqrt()
