import math

import pytest
import torch
from torch.distributions import Normal

from vcsmc_ros.variational import CopulaProposal, Layout, Posterior, run_smc


def perturbed_proposal(model):
    proposal = CopulaProposal(model, model.observations, components=2).requires_grad_(False)
    for parameter in proposal.parameters():
        parameter += 0.04 * torch.randn_like(parameter)
    return proposal


@pytest.mark.parametrize("make_proposal", [lambda model: None, perturbed_proposal])
def test_the_evidence_is_unbiased_against_the_kalman_filter(beacon, make_proposal):
    proposal = make_proposal(beacon)
    posterior = run_smc(beacon, beacon.observations, proposal, num_particles=8, num_runs=6000)
    ratios = (posterior.log_evidence - beacon.kalman()[0]).exp()
    assert abs(ratios.mean() - 1) < min(0.06, 4 * ratios.std() / math.sqrt(len(ratios)))


def test_means_follow_the_kalman_filter_and_trajectories_the_smoother(beacon):
    _, filtered, smoothed = beacon.kalman()
    posterior = run_smc(beacon, beacon.observations, num_particles=100, num_runs=4000)
    torch.testing.assert_close(posterior.filtered_means().mean(0), filtered, atol=0.02, rtol=0)
    offsets = posterior.sample_trajectory() @ beacon.row.T
    torch.testing.assert_close(offsets.mean(0), smoothed @ beacon.row.T, atol=0.02, rtol=0)


def test_a_drawn_trajectory_follows_its_ancestors():
    posterior = Posterior(
        log_evidence=torch.zeros(1),
        particles=torch.tensor([[10, 11, 12], [20, 21, 22], [30, 31, 32]]).view(3, 1, 3, 1),
        log_weights=torch.tensor([0.0, 1.0, 0.0]).log().expand(3, 1, 3),
        ancestors=torch.tensor([[0, 1, 2], [1, 1, 0], [0, 2, 2]]).view(3, 1, 3),
    )
    assert posterior.sample_trajectory().flatten().tolist() == [10, 22, 31]


def test_a_seed_fixes_the_result(beacon):
    def run(seed):
        torch.manual_seed(seed)
        return run_smc(beacon, beacon.observations, perturbed_proposal(beacon)).log_evidence

    assert run(1) == run(1) != run(2)


def test_a_layout_that_does_not_fit_the_prior_is_named(beacon):
    beacon.layout = Layout(state_size=3)
    with pytest.raises(ValueError, match=r"\[2\].*\[3\]"):
        run_smc(beacon, beacon.observations)


def test_a_density_for_each_component_is_refused_with_the_remedy(beacon):
    beacon.observation = lambda t, x: Normal(x, 1.0)
    with pytest.raises(ValueError, match="Independent"):
        run_smc(beacon, beacon.observations)
