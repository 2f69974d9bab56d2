"""The method in one call: fit a proposal to a sequence of observations."""

from collections.abc import Callable

from torch import Tensor

from vcsmc_ros.variational.gradients import Estimator, PathGradient
from vcsmc_ros.variational.model import StateSpaceModel
from vcsmc_ros.variational.proposal import CopulaProposal
from vcsmc_ros.variational.training import History, TrainingOptions, maximise


def train(
    model: StateSpaceModel,
    observations: Tensor,
    proposal: CopulaProposal,
    options: TrainingOptions | None = None,
    *,
    estimator: Estimator | None = None,
    callback: Callable[[History], None] | None = None,
) -> History:
    """Run Algorithm 1 on `proposal`, in place. The default `estimator` is `PathGradient()`."""
    chosen = estimator or PathGradient()
    return maximise(
        lambda: chosen.bound(model, observations, proposal),
        proposal.copulas.parameters(),
        proposal.marginals.parameters(),
        options,
        callback=callback,
    )
