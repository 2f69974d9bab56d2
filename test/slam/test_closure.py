from dataclasses import replace

import numpy as np
import pytest
from dense import HEAD, particle_of

from vcsmc_ros.models.jumps import log_anywhere
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import DEFAULT_ROBOT, named_scenario, simulate
from vcsmc_ros.simulation.corridors import corridor_loop
from vcsmc_ros.simulation.scenario import measuring
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.mapping.store import Node
from vcsmc_ros.slam.recognition.cues import newcomers
from vcsmc_ros.slam.recognition.search import search
from vcsmc_ros.slam.replay import replay


def constellation_in(places, rng):
    """Twelve neighbours as they would be mapped again, from an unknown pose."""
    chosen = np.argsort(np.linalg.norm(places - places[rng.integers(len(places))], axis=1))[:12]
    return chosen, transform(rng.uniform(-50, 50, 3), places[chosen] + rng.normal(0, 0.04, (12, 2)))


def searched(positions, places):
    """Return the poses that lay new landmarks on old, their log odds, and the map as searched."""
    mean = np.concatenate([positions.mean(axis=0), np.zeros(HEAD - 2), positions], axis=None)
    p = particle_of(mean, 0.04**2 * np.eye(len(mean)), [2] * 12)
    nodes = Node.zeros(len(places) + 12)
    nodes["mean"][:, :2], nodes["track"]["key"] = np.vstack([places, positions]), range(len(nodes))
    p.nodes["key"][:12] += len(places)
    nodes = nodes[np.argsort(nodes["mean"][:, 0])]
    cues = newcomers(p, np.arange(12), nodes, 1e-4)
    found = search(cues, nodes, mean[None, :3], 6.0, np.random.default_rng(0))
    return found, found.log_masses + log_anywhere(np.ptp(places)), nodes


@pytest.mark.parametrize("seed", range(10))
def test_a_constellation_is_found_wherever_it_is_and_only_if_it_is_there(seed):
    rng = np.random.default_rng(seed)
    places, others = rng.uniform(0, 100, (2, 1000, 2))
    chosen, positions = constellation_in(places, rng)
    found, (best, *rivals), nodes = searched(positions, places)
    paired = found.gains[0] > 0.0
    assert paired.sum() >= 10
    # Two landmarks can be closer together than the noise.
    gaps = nodes["mean"][found.matches[0], :2] - places[chosen]
    assert np.linalg.norm(gaps[paired], axis=1).max() < 0.3
    assert best > 20.0
    assert max([*rivals, *searched(positions, others)[1]]) < 7.0


def test_a_match_in_a_grid_has_rivals_that_are_as_good():
    places = 2.0 * np.stack(np.meshgrid(range(20), range(20)), axis=-1).reshape(-1, 2)
    _, positions = constellation_in(places, np.random.default_rng(0))
    scores = searched(positions, places)[1]
    assert np.count_nonzero(scores > scores.max() - 1.0) > 10


def filtered(scenario, seed, robot=DEFAULT_ROBOT):
    drive = simulate(scenario, robot, seed=seed)
    run = replay(drive.log, load_model(), FilterSettings())
    return run, np.linalg.norm(run.poses[:, :2] - drive.poses[:, :2], axis=1)


@pytest.mark.slow
def test_a_long_loop_without_ids_closes_in_most_drives():
    """A closure cannot show how the whole map is turned, so metres of doubt must remain."""
    runs = [filtered(corridor_loop(), seed) for seed in range(16)]
    spreads = np.sqrt([np.trace(run.covariances[:, :2, :2], axis1=1, axis2=2) for run, _ in runs])
    errors = np.array([errors[-1] for _, errors in runs])
    is_closed = spreads[:, -1] < 0.5 * spreads.max(axis=1)
    assert np.sum(is_closed & (errors < 3.0 * spreads[:, -1])) >= 13


@pytest.mark.parametrize("seed", range(4))
def test_the_far_side_of_a_symmetric_loop_is_not_taken_for_a_kidnapping(seed):
    assert filtered(corridor_loop(100, regular=True), seed)[1].max() < 4.0


@pytest.mark.slow
def test_a_loop_in_a_grid_stays_open_and_says_so():
    for seed in range(2):
        run, errors = filtered(corridor_loop(regular=True), seed)
        assert errors[-1] < 3.0 * np.sqrt(np.trace(run.covariances[-1, :2, :2]))


def room_without_ids(**changes):
    return replace(named_scenario("loop"), measured=measuring(20, ids=False), **changes)


@pytest.mark.parametrize("seed", range(5))
def test_a_robot_that_maps_without_ids_recovers_from_a_kidnapping(seed):
    _, errors = filtered(room_without_ids(kidnap_interval=70.0, duration=110.0), seed)
    assert errors.max() > 5.0
    assert errors[-1] < 0.5


def test_the_sightings_of_a_merged_landmark_go_to_its_partner():
    drive = simulate(room_without_ids(kidnap_interval=70.0, duration=110.0), seed=0)
    estimator = Filter(load_model(), FilterSettings(), keep_history=True)
    estimator.run(estimator.lay_out(drive.log))
    history = estimator.history()
    just_after = history.keys[drive.log.starts[705] : drive.log.starts[730]]
    assert np.isin(just_after, history.landmark_keys).mean() > 0.8
    assert estimator.log_evidence == pytest.approx(history.batch.steps["log_likelihood"].sum())


@pytest.mark.parametrize("seed", range(3))
def test_odometry_that_misjudges_turns_by_a_third_is_learned_without_ids(seed):
    robot = replace(DEFAULT_ROBOT, turn_scale=0.65)
    run, errors = filtered(room_without_ids(duration=90.0), seed, robot)
    assert len(run.landmarks) <= 22
    assert errors[-1] < 0.5
