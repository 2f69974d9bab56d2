"""What both experiments do: train VC-SMC with and without its copula, and measure each method."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from vcsmc_ros.variational.dependence import INDEPENDENT, Dependence
from vcsmc_ros.variational.gradients import Estimator
from vcsmc_ros.variational.model import StateSpaceModel
from vcsmc_ros.variational.proposal import CopulaProposal
from vcsmc_ros.variational.smc import Posterior, run_smc
from vcsmc_ros.variational.training import History, TrainingOptions
from vcsmc_ros.variational.vcsmc import train

METHODS = {"vcsmc": "VC-SMC", "no_copula": "no copula", "bootstrap": "bootstrap"}
PARTICLE_COUNTS = (10, 100)

Progress = Callable[[str, float], None]
Scores = dict[str, Tensor]
"""Each measure's name, and its value in each run."""

_PHASE_STEPS = 25
_MOST_CHECKS = 40
_CHECK_RUNS = 2000
_PARTICLES_AT_ONCE = 25_000
_TRAINING_SHARE = 0.7  # Of the progress bar.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How an experiment trains, and how many runs its mean log Ẑ is over."""

    steps: int
    runs: int
    seed: int
    dependence: Dependence
    estimator: Estimator


@dataclass(frozen=True)
class Curve:
    """The course of one training."""

    objective: list[float]
    """At each gradient step."""
    checks: dict[int, float]
    """The bound with the fewest particles, over many runs, at some of the steps."""


@dataclass(frozen=True)
class Comparison:
    """Three filters for one sequence of observations, and their scores."""

    model: StateSpaceModel
    observations: Tensor
    proposals: dict[str, CopulaProposal]
    curves: dict[str, Curve]
    scores: dict[int, dict[str, Scores]]
    """By particle count, then by method."""

    def filter(self, method: str, num_particles: int, num_runs: int) -> Posterior:
        """Run one of the `METHODS` afresh."""
        with torch.no_grad():
            return run_smc(
                self.model,
                self.observations,
                self.proposals.get(method),
                num_particles=num_particles,
                num_runs=num_runs,
            )


def compare(
    model: StateSpaceModel,
    observations: Tensor,
    settings: Settings,
    *,
    components: int,
    trials: int,
    score: Callable[[Posterior], Scores],
    progress: Progress,
) -> Comparison:
    """Train, then measure log Ẑ over `settings.runs` runs, and `score` over `trials` more."""
    comparison = Comparison(model, observations, {}, {}, {count: {} for count in PARTICLE_COUNTS})
    for index, (method, dependence) in enumerate(
        {"vcsmc": settings.dependence, "no_copula": INDEPENDENT}.items()
    ):
        proposal = CopulaProposal(model, observations, components=components, dependence=dependence)
        report = _stage(progress, f"training {METHODS[method]}", index, 2, 0.0, _TRAINING_SHARE)
        comparison.proposals[method] = proposal
        comparison.curves[method] = _train(comparison, method, settings, report)
    for index, method in enumerate(METHODS):
        report = _stage(progress, f"running {METHODS[method]}", index, 3, _TRAINING_SHARE, 1.0)
        done = 0
        for count in PARTICLE_COUNTS:
            estimates = []
            for runs in _batches(settings.runs, count):
                estimates.append(comparison.filter(method, count, runs).log_evidence)
                done += runs * count
                report(done / (settings.runs * sum(PARTICLE_COUNTS)))
            scores = score(comparison.filter(method, count, trials))
            comparison.scores[count][method] = {"log_evidence": torch.cat(estimates), **scores}
    return comparison


def root_mean_square(errors: Tensor) -> Tensor:
    """Reduce `errors` [runs, ...] to one figure for each run."""
    return errors.flatten(1).square().mean(1).sqrt()


def _train(
    comparison: Comparison, method: str, settings: Settings, report: Callable[[float], None]
) -> Curve:
    checks: dict[int, float] = {}

    def check(step: int) -> None:
        with torch.random.fork_rng(devices=[]):  # The same noise each time shows small changes.
            torch.manual_seed(settings.seed + 1)
            runs = comparison.filter(method, min(PARTICLE_COUNTS), _CHECK_RUNS)
        checks[step] = float(runs.log_evidence.mean())

    def after_step(history: History) -> None:
        step = len(history.bounds)
        if step % max(_PHASE_STEPS, settings.steps // _MOST_CHECKS) == 0:
            check(step)
        report(step / settings.steps)

    # As in the paper, the number of steps is fixed. The gains that matter here are smaller than
    # the noise of the objective, so the convergence test would stop too soon.
    options = TrainingOptions(
        max_steps=settings.steps, max_phase_steps=_PHASE_STEPS, tolerance=-math.inf
    )
    check(0)
    history = train(
        comparison.model,
        comparison.observations,
        comparison.proposals[method],
        options,
        estimator=settings.estimator,
        callback=after_step,
    )
    return Curve(history.bounds, checks)


def _stage(
    progress: Progress, name: str, index: int, count: int, start: float, end: float
) -> Callable[[float], None]:
    """Report as the `index`-th of `count` equal stages between two points of the whole."""
    return lambda part: progress(name, start + (end - start) * (index + part) / count)


def _batches(runs: int, num_particles: int) -> Iterator[int]:
    size = _PARTICLES_AT_ONCE // num_particles
    return (min(size, runs - start) for start in range(0, runs, size))
