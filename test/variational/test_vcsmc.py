import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
import torch

from vcsmc_ros.variational import (
    INDEPENDENT,
    CopulaProposal,
    PaperGradient,
    PathGradient,
    TrainingOptions,
    run_smc,
    train,
)

OPTIONS = TrainingOptions(
    max_steps=160, max_phase_steps=10, learning_rate=0.04, tolerance=-math.inf
)


def gap(model, proposal):
    """Return how far the bound with 4 particles lies below the evidence, and its error."""
    with torch.no_grad():
        runs = run_smc(model, model.observations, proposal, num_particles=4, num_runs=10_000)
    return model.kalman()[0] - runs.log_evidence.mean(), runs.log_evidence.std() / 100


@pytest.mark.parametrize(("kind", "last_gap"), [(PaperGradient, 0.12), (PathGradient, 0.03)])
def test_the_trained_bound_approaches_the_kalman_evidence_from_below(beacon, kind, last_gap):
    proposal = CopulaProposal(beacon, beacon.observations, hidden=0)
    gaps = [gap(beacon, proposal)]

    def measure(history):
        if len(history.bounds) % 40 == 0:
            gaps.append(gap(beacon, proposal))

    estimator = kind(num_particles=4, num_runs=64)
    train(beacon, beacon.observations, proposal, OPTIONS, estimator=estimator, callback=measure)
    assert all(mean > -3 * error for mean, error in gaps)
    assert gaps[0][0] > 2.0 > gaps[1][0] > gaps[-1][0]
    assert gaps[-1][0] < last_gap


def test_without_its_copula_the_bound_stays_short_of_a_correlated_posterior(beacon):
    proposal = CopulaProposal(beacon, beacon.observations, dependence=INDEPENDENT, hidden=0)
    estimator = PathGradient(num_particles=4, num_runs=64)
    options = replace(OPTIONS, max_steps=80)  # As many as the marginals get in the test above.
    history = train(beacon, beacon.observations, proposal, options, estimator=estimator)
    assert set(history.phases) == {"marginals"}
    assert 0.3 < gap(beacon, proposal)[0] < 1.5


def test_the_manuals_example_runs_and_beats_the_bootstrap():
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    names = {"__name__": "example"}
    exec(example, names)
    assert names["learned"].log_evidence.mean() > names["bootstrap"].log_evidence.mean() + 1.0
    assert names["trajectories"].shape == (200, 4, 6)
