"""The proposal that is trained in torch is the one that the compiled filter draws from."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from vcsmc_ros.fitting.proposal import Proposal, Steps, log_prior
from vcsmc_ros.fitting.situations import Situations, situations_of
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.models.network import untrained_network
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.numerics.compilation import jit
from vcsmc_ros.numerics.records import local
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.slam.proposal import sampling
from vcsmc_ros.slam.proposal.guide import SITUATION
from vcsmc_ros.slam.state import State

ROBOT = RobotModel(slip_rate=0.2, tail_rate=0.2, range_depth=0.1, mount_x=0.1)


def random_network(seed):
    network = untrained_network(seed)
    return replace(network, output=np.random.default_rng(seed).normal(0, 0.1, network.output.shape))


def recorded(network, scenario="mixed"):
    log = simulate(named_scenario(scenario), ROBOT, duration=30).log
    state = State(Model.of(ROBOT, network), FilterSettings(num_particles=4))
    batch = state.lay_out(log)._replace(situations=np.zeros(len(log.stamps), SITUATION))
    state.run_all(batch)
    return state, batch.situations[batch.situations["count"] > 0].view(np.recarray)


@pytest.mark.parametrize("seed", range(3))
def test_both_give_the_same_draws_and_weights_from_the_same_numbers(seed):
    network, rng = random_network(seed), np.random.default_rng(seed)
    state, records = recorded(network)
    records = records[::20]
    normal, branch = rng.normal(size=(len(records), 6, 3)), rng.random((len(records), 6)) ** 3
    steps = Steps(situations_of(records, ROBOT.slip_rate))
    with torch.no_grad():
        noise, log_density = Proposal(network).draw(steps, *map(torch.tensor, (normal, branch)))
    weights = log_prior(noise, steps.slip_rate) - log_density

    assert np.any(branch < sampling.DEFENSIVE_SHARE)
    compiled = jit(sampling.draw_near_guide.function)
    for index, particle in np.ndindex(branch.shape):
        draw = local(sampling.DRAW)
        draw.normal[:] = normal[index, particle]
        weight = compiled(state.proposal, records[index], branch[index, particle], draw)
        np.testing.assert_allclose(draw.noise, noise[index, particle], atol=1e-7)
        assert weight == pytest.approx(float(weights[index, particle]), abs=1e-6)


def joint_density(record, noise):
    """Sum, over each measurement's modes and its being an outlier, a Gaussian in them all."""
    count, total = record.count, 0.0
    spread = np.tril(record.spread) + np.tril(record.spread, -1).T
    errors = record.innovations["linear"]["error"].ravel() - noise @ record.response
    for modes in product(*(range(-1, record.mode_count[k]) for k in range(count))):
        used = [(k, record.modes[k, mode]) for k, mode in enumerate(modes) if mode >= 0]
        density = np.prod([record.outlier_density[k] for k in range(count) if modes[k] < 0])
        if used:
            rows = [2 * k + row for k, _ in used for row in range(2)]
            own = [mode["inflation"] * np.diag(record.innovations["noise"][k]) for k, mode in used]
            mean = [shift for _, mode in used for shift in (mode["shift"], 0.0)]
            covariance = spread[np.ix_(rows, rows)] + block_diag(*own)
            density *= np.prod([record.match_weight[k] * mode["weight"] for k, mode in used])
            density *= multivariate_normal.pdf(errors[rows], mean, covariance)
        total += density
    prior = [multivariate_normal.pdf(noise, cov=v * np.eye(3)) for v in (1.0, SLIP_VARIANCE)]
    return total * (np.dot([1 - ROBOT.slip_rate, ROBOT.slip_rate], prior))


@pytest.mark.parametrize("scenario", ["mixed", "range-only"])
def test_a_steps_posterior_is_in_proportion_to_its_joint_density(scenario):
    _, records = recorded(untrained_network(), scenario)
    records = records[records["count"] <= 2][:8]
    steps = Steps(situations_of(records, ROBOT.slip_rate))
    points = steps.colour(torch.tensor(np.random.default_rng(0).normal(size=(len(records), 5, 3))))
    exact = [
        [joint_density(r, u) for u in own] for r, own in zip(records, points.numpy(), strict=True)
    ]
    ratios = steps.posterior.log_prob(points).numpy() - np.log(exact)
    assert len(records) == 8
    assert np.ptp(ratios, axis=1).max() < 0.05  # the lightest components are left out


def test_the_bounds_gradient_matches_finite_differences_on_average():
    network = random_network(4)
    one = situations_of(recorded(network)[1][-1:], ROBOT.slip_rate)
    steps = Steps(Situations(*(part.repeat(20_000, axis=0) for part in one)))
    rng = np.random.default_rng(0)
    normal, branch = (
        torch.tensor(rng.normal(size=(20_000, 2, 3))),
        torch.tensor(rng.random((20_000, 2))),
    )
    proposal = Proposal(network)
    proposal.bound(steps, normal, branch).backward()

    gradients = [parameter.grad for parameter in proposal.parameters()]
    bounds = []
    with torch.no_grad():
        for change in (1e-5, -2e-5):
            for parameter, gradient in zip(proposal.parameters(), gradients, strict=True):
                parameter += change * gradient
            noise, log_density = proposal.draw(steps, normal, branch)
            bounds.append((steps.posterior.log_prob(noise) - log_density).logsumexp(-1))
    slopes = (bounds[0] - bounds[1]) / 2e-5
    expected = sum(gradient.square().sum() for gradient in gradients)
    standard_error = slopes.std() / len(slopes) ** 0.5
    assert abs(slopes.mean() - expected) < 4 * standard_error < 0.5 * expected
