"""Particles are set aside while nothing is ambiguous, and come back when something is."""

import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import large_map, simulate
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.replay import replay
from vcsmc_ros.slam.state import State

POINTS = {1: (3.0, 1.0), 2: (3.0, -1.0), 3: (4.0, 0.0)}
SCAN = np.array([[k, np.hypot(x, y), np.arctan2(y, x), 0, 0] for k, (x, y) in POINTS.items()])


def watch(estimator, scan, steps=1):
    for _ in range(steps):
        estimator.step(np.zeros((2, 4)), scan, np.zeros(3))
    return estimator.particles_in_use


def settled(**settings):
    estimator = Filter(load_model(), FilterSettings(**settings))
    watch(estimator, SCAN, 30)
    return estimator


@pytest.mark.parametrize(
    ("count", "share", "used"), [(100, 0.25, 25), (20, 0.25, 8), (5, 0.25, 5), (40, 1.0, 40)]
)
def test_a_share_is_used_while_every_sighting_is_plain(count, share, used):
    estimator = settled(num_particles=count, settled_share=share)
    assert estimator.particles_in_use == used
    assert estimator.posterior().means.shape == (used, 3)


@pytest.mark.parametrize("row", [[-1, 3, 0.3, 0, 0], [1, np.nan, 0.3, 0, 0], [1, 3, np.nan, 0, 0]])
def test_all_are_used_for_a_sighting_that_lacks_a_field_and_for_a_while_after(row):
    estimator = settled()
    assert watch(estimator, np.array([row])) == 32
    assert watch(estimator, SCAN, 5) == 32
    assert watch(estimator, SCAN, 30) <= 3


def test_all_are_used_once_the_robot_is_found_to_have_been_turned():
    estimator = settled()
    used = [watch(estimator, SCAN + np.array([0, 0, 2.0, 0, 0])) for _ in range(6)]
    assert max(used) == 32 and estimator.pose[2] == pytest.approx(-2.0, abs=0.1)


def test_all_are_used_when_the_pose_is_set():
    estimator = settled()
    estimator.set_pose(np.array([1.0, 2.0, 0.5]), np.eye(3))
    assert estimator.particles_in_use == 32
    np.testing.assert_allclose(estimator.posterior().means, np.tile([1.0, 2.0, 0.5], (32, 1)))


def test_particles_that_come_back_have_the_whole_map():
    log = simulate(large_map(200), seed=0).log
    state = State(load_model(), FilterSettings(num_particles=12, settled_share=0.5))
    state.run_all(batch_of_log(log, 0.0))
    assert (state.population["count"], state.ledger["has_dormant"]) == (8, True)

    state.use_all_particles()

    assert np.exp(state.particles["log_weight"]).sum() == pytest.approx(1.0, abs=0.3)
    for returned in range(8, 12):
        maps = []
        for index in (returned, state.particles["ancestor"][returned]):
            state.population["best"] = index
            maps.append(state.mapped()["place"])
        assert len(maps[0]) > 150
        np.testing.assert_array_equal(*maps)


def test_a_slip_brings_in_particles_that_sample_it_in_the_same_step():
    estimator, time = settled(), 100.0
    for turn in (0.0, 0.0, 0.3):
        path = np.array([[time, 0.0, 0.0, 0.0], [time + 0.1, 0.0, 0.0, turn]])
        used = estimator.particles_in_use
        estimator.step(path, SCAN, np.zeros(3))
    assert used <= 3 and estimator.particles_in_use == 8


def test_one_gaussian_is_as_accurate_as_all_the_particles_where_nothing_is_ambiguous(loop):
    errors = []
    for share in (0.0, 1.0):
        poses = replay(loop.log, load_model(), FilterSettings(settled_share=share)).poses
        errors.append(np.linalg.norm(poses[:, :2] - loop.poses[:, :2], axis=1).mean())
    assert errors[0] < 1.2 * errors[1]
