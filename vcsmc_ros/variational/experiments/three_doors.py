"""The experiment on uncertain association, scored against the exact posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from vcsmc_ros.variational.experiments.comparison import (
    METHODS,
    Comparison,
    Progress,
    Scores,
    Settings,
    compare,
    root_mean_square,
)
from vcsmc_ros.variational.experiments.three_doors_model import (
    DOORS,
    ExactBelief,
    ThreeDoors,
    exact_beliefs,
)
from vcsmc_ros.variational.marginals import GaussianMixture
from vcsmc_ros.variational.smc import Posterior

TRIALS = 100
HISTOGRAM_PARTICLES = 500
BLUR = 0.15  # About Silverman's bandwidth for 100 draws from these posteriors.

_POSE_COMPONENTS = 3
_GRID_POINTS = 200
_GRID_REACH = 5.0  # In normal scores.


@dataclass(frozen=True)
class ThreeDoorsResult:
    """The scores, and what the figures show."""

    comparison: Comparison
    exact: list[ExactBelief]
    beliefs: dict[str, Posterior]
    """One run of each method, with `HISTOGRAM_PARTICLES`."""


def run_three_doors(
    observations: Sequence[float], settings: Settings, progress: Progress
) -> ThreeDoorsResult:
    """Compare the three methods on one sequence of offsets to unknown doors."""
    torch.manual_seed(settings.seed)
    exact = exact_beliefs(observations)
    comparison = compare(
        ThreeDoors(),
        torch.tensor(observations),
        settings,
        components=_POSE_COMPONENTS,
        trials=TRIALS,
        score=lambda posterior: _score(posterior, exact),
        progress=progress,
    )
    beliefs = {method: comparison.filter(method, HISTOGRAM_PARTICLES, 1) for method in METHODS}
    return ThreeDoorsResult(comparison, exact, beliefs)


def pose_divergence(exact: ExactBelief, poses: Tensor, log_weights: Tensor) -> Tensor:
    """Return KL(exact ‖ particles) [runs] for weighted `poses` [runs, N].

    Particles have no density, so both sides are blurred by the same Gaussian. The divergence then
    tends to zero for a filter that converges.
    """
    marginals = exact.marginals(BLUR)
    reach = torch.tensor([[-_GRID_REACH], [_GRID_REACH]], dtype=torch.float64)
    low, high = marginals.from_normal_score(reach)[:, 0].tolist()
    grid = torch.linspace(low, high, _GRID_POINTS, dtype=torch.float64).unsqueeze(-1)
    log_exact = marginals.log_prob(grid)[:, :1]
    kernels = GaussianMixture(log_weights, poses, torch.tensor(BLUR).log())
    return log_exact.softmax(0).mul(log_exact - kernels.log_prob(grid)).sum(0)


def _score(posterior: Posterior, exact: list[ExactBelief]) -> Scores:
    divergences = [
        pose_divergence(belief, posterior.particles[t, ..., 0], posterior.log_weights[t])
        for t, belief in enumerate(exact)
    ]
    doors = posterior.filtered_means()[..., 1:]
    exact_doors = torch.stack([belief.mean[1:] for belief in exact])
    return {
        "pose_kl": torch.stack(divergences).mean(0),
        "landmark_rmse": root_mean_square(doors - exact_doors),
        "landmark_rmse_to_prior": root_mean_square(doors - torch.tensor(DOORS)),
    }
