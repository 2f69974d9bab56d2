import math

import pytest
import torch
from scipy import stats

from vcsmc_ros.variational.objective import sweep

OBSERVATIONS = [0.5, 1.5, 1.0, 2.5]


def walk(drift, runs, count, **options):
    """Filter a unit random walk with drift, seen through unit noise."""
    torch.manual_seed(0)

    def step(t, state):
        x = state[0] + drift + torch.randn(runs, count)
        return (x,), torch.distributions.Normal(x, 1.0).log_prob(torch.tensor(OBSERVATIONS[t]))

    return sweep(step, (torch.zeros(runs, count),), 4, uniforms=torch.rand(4, runs), **options)


def exact_log_evidence(drift):
    steps = torch.arange(1.0, 5.0)
    covariance = torch.minimum(steps[:, None], steps) + torch.eye(4)
    return stats.multivariate_normal(drift * steps.double(), covariance).logpdf(OBSERVATIONS)


@pytest.mark.parametrize("threshold", [0.0, 0.6, 1.0])
def test_the_evidence_is_unbiased_whenever_it_resamples(threshold):
    estimates = walk(0.0, 20_000, 4, resample_threshold=threshold).log_evidence
    ratios = (estimates - exact_log_evidence(0.0)).exp()
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(len(ratios))


def test_only_runs_with_few_effective_particles_resample():
    weights = torch.tensor([[0.4, 0.3, 0.3], [0.0, 0.0, 1.0]])
    result = sweep(
        lambda t, state: (state, torch.zeros(2, 3)),
        (torch.arange(6).view(2, 3),),
        2,
        uniforms=torch.zeros(2, 2),
        resample_threshold=0.5,
        log_weights=weights.log(),
    )
    assert result.states[-1][0].tolist() == [[0, 1, 2], [5, 5, 5]]
    torch.testing.assert_close(
        result.log_weights[-1].exp(), torch.tensor([[0.4, 0.3, 0.3], [1 / 3] * 3])
    )


def test_the_resampling_gradient_removes_the_bias_and_changes_no_value():
    exact = (exact_log_evidence(1e-4) - exact_log_evidence(-1e-4)) / 2e-4
    drift = torch.zeros((), requires_grad=True)
    plain, corrected = (
        walk(drift, 100, 500, resampling_gradient=on).log_evidence.mean() for on in (False, True)
    )
    assert plain == corrected
    assert torch.autograd.grad(corrected, drift)[0].item() == pytest.approx(exact, rel=0.05)
    assert torch.autograd.grad(plain, drift)[0].item() != pytest.approx(exact, rel=0.5)


def test_an_impossible_observation_gives_minus_infinity_to_its_own_run_alone():
    incremental = torch.tensor([[0.0, 0.0], [-math.inf, -math.inf]])
    result = sweep(
        lambda t, state: (state, incremental), (torch.zeros(2, 2),), 3, uniforms=torch.zeros(3, 2)
    )
    assert result.log_evidence.tolist() == pytest.approx([0.0, -math.inf], abs=1e-6)
