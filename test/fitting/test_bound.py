"""The torch filter that trains the proposal is the compiled one that runs it."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from vcsmc_ros.fitting.bound import Noise, bound, draw_noise, sweep_windows
from vcsmc_ros.fitting.proposal import Proposal
from vcsmc_ros.fitting.windows import cut_window, stack
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.network import untrained_network
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sightings import BEARING, ID, RANGE
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.kernel import draws
from vcsmc_ros.slam.kernel.layout import GUIDING
from vcsmc_ros.slam.state import State

PARTICLES, STEPS = 40, 5
ROBOT = RobotModel(slip_rate=0.2, tail_rate=0.2, range_depth=0.1, range_offset=0.03, mount_x=0.1)


def random_network(seed):
    network = untrained_network(seed)
    output = np.random.default_rng(seed).normal(0, 0.1, network.output.shape)
    return replace(network, output=output)


def four_landmark_log(seed, unmeasured):
    drive = simulate(named_scenario("loop"), replace(ROBOT, outlier_rate=0), seed=seed, duration=8)
    log = drive.log
    ids, counts = np.unique(log.sightings[:, ID], return_counts=True)
    kept = np.isin(log.sightings[:, ID], ids[np.argsort(-counts)[:GUIDING]])
    starts = np.concatenate([[0], np.cumsum(kept)])[log.starts]
    sightings = log.sightings[kept]
    last = starts[-STEPS - 1]
    sightings[last + 1, RANGE] += 2.0  # an outlier
    if unmeasured:
        sightings[last::2, unmeasured] = np.nan
    return replace(log, sightings=sightings, starts=starts)


def compiled_noise(state):
    """Return the numbers that the kernel will draw in its next steps."""
    c = state.common_array.copy()[0]
    motion = np.zeros((STEPS, 1, PARTICLES, 3))
    uniforms = np.zeros((STEPS, 1, PARTICLES, 1 + GUIDING))
    purposes = [draws.BRANCH, *range(draws.ASSOCIATION, draws.ASSOCIATION + GUIDING)]
    for t in range(STEPS):
        c["step"] += 1
        for i in range(PARTICLES):
            draws.motion_noise(c, i, motion[t, 0, i])
            uniforms[t, 0, i] = [draws.uniform(c, i, purpose) for purpose in purposes]
    motion, uniforms = torch.tensor(motion), torch.tensor(uniforms)
    return Noise(motion, uniforms[..., 0], uniforms[..., 1:], torch.zeros(STEPS, 1).double())


def last_window(seed, network, proposal="learned", unmeasured=None):
    """Run the kernel over a window that starts from equal particles, and does not resample."""
    settings = FilterSettings(
        num_particles=PARTICLES, settled_share=1.0, proposal=proposal, seed=seed
    )
    state = State(Model(robot=ROBOT, network=network), settings)
    batch = batch_of_log(four_landmark_log(seed, unmeasured), 0.0)
    state.run_all(batch._replace(steps=batch.steps[:-STEPS]))
    state.particles[:] = state.particles[state.common["best"]].copy()
    state.particles["index"], state.particles["log_weight"] = range(PARTICLES), -np.log(PARTICLES)
    state.common["resample_threshold"] = state.common["log_evidence"] = 0.0
    noise = compiled_noise(state)
    return state, stack([cut_window(state, batch._replace(steps=batch.steps[-STEPS:]))]), noise


@pytest.mark.parametrize(
    ("seed", "proposal", "unmeasured"),
    [(0, "learned", None), (1, "learned", RANGE), (2, "learned", BEARING), (3, "guided", None)],
)
def test_compiled_and_torch_weights_agree_on_the_same_noise(seed, proposal, unmeasured):
    network = random_network(seed) if proposal == "learned" else untrained_network()
    state, window, noise = last_window(seed, network, proposal, unmeasured)
    with torch.no_grad():
        result = sweep_windows(Proposal(network).draw, window, noise, 0.0)

    assert np.std(state.particles["log_weight"]) > 0.1
    np.testing.assert_allclose(result.log_weights[-1, 0], state.particles["log_weight"], atol=1e-6)
    np.testing.assert_allclose(result.log_evidence[0], state.common["log_evidence"], atol=1e-6)
    poses = result.states[-1][0][0, :, :3]
    np.testing.assert_allclose(poses, state.particles["mean"][:, :3], atol=1e-7)


def test_the_bounds_gradient_matches_finite_differences_on_average():
    network = random_network(4)
    windows = last_window(4, network)[1].select(torch.zeros(2000, dtype=torch.int64))
    noise = Noise(*(part[:1] for part in draw_noise(windows, 2, torch.Generator().manual_seed(0))))
    proposal = Proposal(network)
    bound(proposal.draw, windows, noise).mean().backward()

    gradients = [parameter.grad for parameter in proposal.parameters()]
    bounds = []
    with torch.no_grad():
        for change in (1e-5, -2e-5):
            for parameter, gradient in zip(proposal.parameters(), gradients, strict=True):
                parameter += change * gradient
            bounds.append(bound(proposal.draw, windows, noise))
    slopes = (bounds[0] - bounds[1]) / 2e-5
    expected = sum(gradient.square().sum() for gradient in gradients)
    standard_error = slopes.std() / len(slopes) ** 0.5
    assert abs(slopes.mean() - expected) < 4 * standard_error < 0.5 * expected
