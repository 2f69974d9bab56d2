import pytest
import torch

from vcsmc_ros.variational import (
    CopulaProposal,
    PaperGradient,
    PathGradient,
    TrainingOptions,
    run_smc,
    train,
)
from vcsmc_ros.variational.smc import run_moves


def gradient(value, proposal):
    parts = torch.autograd.grad(value, list(proposal.parameters()), materialize_grads=True)
    return torch.cat([part.flatten() for part in parts])


def test_the_papers_gradient_matches_finite_differences_on_the_same_noise(beacon):
    proposal = CopulaProposal(beacon, beacon.observations, components=2)
    start = torch.nn.utils.parameters_to_vector(proposal.parameters()).detach()
    direction = torch.randn_like(start)

    def bound(offset):
        torch.nn.utils.vector_to_parameters(start + offset * direction, proposal.parameters())
        torch.manual_seed(1)
        return PaperGradient(num_particles=5).bound(beacon, beacon.observations, proposal)

    difference = (bound(1e-7) - bound(-1e-7)).item() / 2e-7
    assert (gradient(bound(0.0), proposal) @ direction).item() == pytest.approx(difference, 1e-5)


def test_without_lookahead_the_path_gradient_has_the_mean_of_each_terms_plain_one(beacon):
    beacon.noise, observations = 1.0, 2 * beacon.observations[:2]
    proposal = CopulaProposal(beacon, observations, hidden=0)

    def move(t, previous):
        predicted = beacon.predict(t, previous.detach())
        x, log_q = proposal(t, predicted).rsample_with_log_prob(torch.randn_like(previous))
        return x, predicted.log_prob(x) + beacon.observation(t, x).log_prob(observations[t]) - log_q

    expected = gradient(run_moves(beacon, move, 2, 4, 20_000).log_evidence.mean(), proposal)
    estimator = PathGradient(num_particles=4, num_runs=10_000, lookahead=0.0)
    actual = gradient(estimator.bound(beacon, observations, proposal), proposal)
    assert (actual - expected).norm() < 0.08 * expected.norm()


@pytest.mark.parametrize("lookahead", [0.0, 1.0])
def test_lookahead_moves_the_proposal_from_the_filters_mean_to_the_smoothers(beacon, lookahead):
    beacon.noise, beacon.observations = 1.0, torch.tensor([[1.0], [-5.0]]).double()
    _, filtered, smoothed = beacon.kalman()
    assert (filtered[0] - smoothed[0]).abs().min() > 0.2
    proposal = CopulaProposal(beacon, beacon.observations, hidden=0)
    options = TrainingOptions(max_steps=100, max_phase_steps=5, learning_rate=0.06)
    estimator = PathGradient(num_particles=40, num_runs=40, lookahead=lookahead)
    train(beacon, beacon.observations, proposal, options, estimator=estimator)
    mean = proposal(0, beacon.prior()).rsample(torch.zeros(2).double())
    torch.testing.assert_close(mean, (smoothed if lookahead else filtered)[0], atol=0.07, rtol=0)


def test_the_path_gradient_has_no_noise_at_a_perfect_proposal(beacon):
    beacon.row = 0 * beacon.row  # Blind, so that the transition is the posterior.
    proposal = CopulaProposal(beacon, beacon.observations)
    path, paper = (
        gradient(estimator.bound(beacon, beacon.observations, proposal), proposal).norm()
        for estimator in (PathGradient(), PaperGradient())
    )
    assert path < 1e-12 < 0.01 < paper


def test_the_path_estimators_value_is_the_filters_log_evidence(beacon):
    proposal = CopulaProposal(beacon, beacon.observations, components=2)
    torch.manual_seed(1)
    bound = PathGradient(num_particles=6, num_runs=3).bound(beacon, beacon.observations, proposal)
    torch.manual_seed(1)
    posterior = run_smc(beacon, beacon.observations, proposal, num_particles=6, num_runs=3)
    torch.testing.assert_close(bound, posterior.log_evidence.mean())
