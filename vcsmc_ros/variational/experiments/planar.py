"""The experiment on nonlinear motion, scored against a filter with very many particles."""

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
from vcsmc_ros.variational.experiments.planar_model import PlanarNavigation
from vcsmc_ros.variational.smc import Posterior, run_smc

NUM_STEPS = 10
TRIALS = 10
REFERENCE_PARTICLES = 100_000


@dataclass(frozen=True)
class PlanarResult:
    """The scores, and what the figures show. Paths are [T, 3]."""

    comparison: Comparison
    reference: Scores
    truth: Tensor
    reference_path: Tensor
    paths: dict[str, Tensor]
    """One estimate by each method, with 100 particles."""


def run_planar(model: PlanarNavigation, settings: Settings, progress: Progress) -> PlanarResult:
    """Simulate one drive, and compare the three methods and the reference on it."""
    torch.manual_seed(settings.seed)
    truth, observations = model.simulate(NUM_STEPS)
    progress("running the reference", 0.0)
    reference_path = _reference_run(model, observations).filtered_means()[0]

    def score(posterior: Posterior) -> Scores:
        estimates = posterior.filtered_means()
        return {
            "rmse": root_mean_square(estimates - truth),
            "rmse_of_drawn_trajectory": root_mean_square(posterior.sample_trajectory() - truth),
            "rmse_to_reference": root_mean_square(estimates - reference_path),
        }

    runs = (_reference_run(model, observations) for _ in range(TRIALS))
    trials = [{"log_evidence": run.log_evidence, **score(run)} for run in runs]
    reference = {name: torch.cat([trial[name] for trial in trials]) for name in trials[0]}
    comparison = compare(
        model, observations, settings, components=1, trials=TRIALS, score=score, progress=progress
    )
    paths = {method: comparison.filter(method, 100, 1).filtered_means()[0] for method in METHODS}
    return PlanarResult(comparison, reference, truth, reference_path, paths)


def _reference_run(model: PlanarNavigation, observations: Tensor) -> Posterior:
    return run_smc(model, observations, num_particles=REFERENCE_PARTICLES)
