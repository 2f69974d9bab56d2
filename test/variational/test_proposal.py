import pytest
import torch
from torch.distributions import MultivariateNormal

from vcsmc_ros.variational import INDEPENDENT, CopulaProposal, Hierarchy, Unrestricted, run_smc
from vcsmc_ros.variational.experiments.three_doors_model import ThreeDoors

OBSERVATIONS = torch.tensor([1.0, -1.0, -3.0])


def test_an_untrained_gaussian_proposal_is_the_transition(beacon):
    proposal = CopulaProposal(beacon, beacon.observations)
    for t in range(3):
        predicted = beacon.predict(t, torch.randn(2, 5, 2).double())
        x = predicted.sample()
        torch.testing.assert_close(proposal(t, predicted).log_prob(x), predicted.log_prob(x))


@pytest.mark.parametrize("dependence", [Hierarchy(), Unrestricted(), INDEPENDENT])
def test_samples_of_pose_and_landmarks_follow_the_density(dependence):
    model = ThreeDoors()
    proposal = CopulaProposal(model, OBSERVATIONS, components=3, dependence=dependence)
    for parameter in proposal.requires_grad_(False).parameters():
        parameter += 0.08 * torch.randn_like(parameter)
    q = proposal(1, model.transition(1, torch.tensor([0.4, -0.2, 2.3, 6.0])))
    x = q.rsample(torch.randn(50_000, 4))
    # Weighted by target over claimed density, samples give the target's moments only if that
    # density is their true one.
    target = MultivariateNormal(x.mean(0), 0.6 * x.T.cov())
    weights = (target.log_prob(x) - q.log_prob(x)).exp()
    assert weights.mean().item() == pytest.approx(1.0, abs=0.02)
    torch.testing.assert_close(
        x.T.cov(aweights=weights), target.covariance_matrix, atol=3e-3, rtol=0.03
    )


def test_saved_parameters_restore_the_proposal(beacon):
    first, second = (CopulaProposal(beacon, beacon.observations) for _ in range(2))
    for parameter in first.requires_grad_(False).parameters():
        parameter += 0.1
    second.load_state_dict(first.state_dict())
    x = torch.randn(4, 2).double()
    predicted = beacon.transition(1, x)
    assert torch.equal(first(1, predicted).log_prob(x), second(1, predicted).log_prob(x))


def test_a_longer_sequence_than_it_was_made_for_is_refused(beacon):
    proposal = CopulaProposal(beacon, beacon.observations[:2])
    with pytest.raises(ValueError, match="for 2 steps"):
        run_smc(beacon, beacon.observations, proposal)
