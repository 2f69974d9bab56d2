import itertools

import numpy as np
import pytest
import torch
from scipy import special, stats

from vcsmc_ros.variational import run_smc
from vcsmc_ros.variational.experiments.three_doors import BLUR, pose_divergence
from vcsmc_ros.variational.experiments.three_doors_model import (
    ExactBelief,
    ThreeDoors,
    exact_beliefs,
)

OBSERVATIONS = [1.0, -0.8, -3.1]


def batch_solution(doors):
    """Condition the joint Gaussian of all three steps at once, on one history of doors."""
    steps = np.arange(3)
    mean = (np.array([0.0, 0.0, 2.0, 6.0]) + np.outer(steps, [2, 0, 0, 0])).ravel()
    covariance = np.kron(0.1 * (np.minimum.outer(steps, steps) + 1), np.eye(4))
    rows = np.zeros((3, 12))
    rows[steps, 4 * steps], rows[steps, 4 * steps + 1 + doors] = -1, 1
    spread = rows @ covariance @ rows.T + 0.1 * np.eye(3)
    gain = covariance @ rows.T @ np.linalg.inv(spread)
    return (
        stats.multivariate_normal(rows @ mean, spread).logpdf(OBSERVATIONS) - np.log(27),
        (mean + gain @ (OBSERVATIONS - rows @ mean))[8:],
        (covariance - gain @ rows @ covariance)[8:, 8:],
    )


def test_the_exact_posterior_has_3_9_and_27_modes_and_matches_a_batch_solution():
    beliefs = exact_beliefs(OBSERVATIONS)
    assert [len(belief.shares) for belief in beliefs] == [3, 9, 27]
    histories = itertools.product(range(3), repeat=3)
    log_joint, means, covariances = zip(
        *(batch_solution(np.array(h)) for h in histories), strict=True
    )
    np.testing.assert_allclose(beliefs[-1].log_joint, log_joint)
    np.testing.assert_allclose(beliefs[-1].means, means, atol=1e-10)
    np.testing.assert_allclose(beliefs[-1].covariances, covariances, atol=1e-10)
    assert beliefs[-1].log_evidence == pytest.approx(special.logsumexp(log_joint))


def test_a_large_filter_on_the_model_reaches_the_exact_answers():
    beliefs = exact_beliefs(OBSERVATIONS)
    run = run_smc(ThreeDoors(), torch.tensor(OBSERVATIONS), num_particles=30_000)
    assert run.log_evidence.item() == pytest.approx(beliefs[-1].log_evidence, abs=0.04)
    for t, belief in enumerate(beliefs):
        np.testing.assert_allclose(run.filtered_means()[0, t], belief.mean, atol=0.03)
        assert 0 < pose_divergence(belief, run.particles[t, ..., 0], run.log_weights[t]) < 0.002


def test_pose_divergence_matches_the_closed_form_for_one_particle():
    belief = ExactBelief(
        *(v.double() for v in (torch.zeros(1), torch.ones(1, 4), 0.1 * torch.eye(4)[None]))
    )
    blurred = torch.distributions.Normal(1.0, (0.1 + BLUR**2) ** 0.5)
    expected = torch.distributions.kl_divergence(blurred, torch.distributions.Normal(1.4, BLUR))
    divergence = pose_divergence(belief, torch.tensor([[1.4]]), torch.zeros(1, 1))
    assert divergence.item() == pytest.approx(expected.item(), rel=1e-3)
