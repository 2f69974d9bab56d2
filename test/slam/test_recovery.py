"""A lost robot jumps only if that is likelier than one landmark's being out of its place."""

import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import inverse, transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import room, simulate
from vcsmc_ros.simulation.scenario import surveyed
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.replay import replay

POINTS = np.array([[3.0, 1.0], [3.0, -1.0], [4.0, 0.0]])
ELSEWHERE = np.array([1.0, 3.0, -1.2])


@pytest.mark.parametrize(("ids", "expected"), [([2], np.zeros(3)), ([0, 1, 2], ELSEWHERE)])
def test_one_landmark_alone_does_not_move_a_robot_and_several_do(ids, expected):
    estimator = Filter(load_model(), FilterSettings(), surveyed(np.arange(3), POINTS))
    estimator.set_pose(np.zeros(3), 1e-4 * np.eye(3))
    for pose, seen in ((np.zeros(3), [0, 1, 2]), (ELSEWHERE, ids)):
        points = transform(inverse(pose), POINTS[seen]) @ [1, 1j]
        scan = np.column_stack([seen, np.abs(points), np.angle(points), np.zeros((len(seen), 2))])
        for _ in range(30):
            estimator.step(np.zeros((2, 4)), scan, np.zeros(3))
    np.testing.assert_allclose(estimator.pose, expected, atol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_radios_place_a_robot_that_has_fewer_particles_than_possible_headings(seed):
    scenario = room("anchors", seed)
    drive = simulate(scenario, seed=seed, duration=40.0)
    run = replay(drive.log, load_model(), FilterSettings(num_particles=8), scenario.survey())
    errors = np.linalg.norm(run.poses[:, :2] - drive.poses[:, :2], axis=1)
    assert np.sqrt(np.mean(errors[len(errors) // 2 :] ** 2)) < 0.1


def test_a_frozen_map_gives_up_a_landmark_that_keeps_contradicting_the_others():
    estimator = Filter(load_model(), FilterSettings(), surveyed(np.arange(3), POINTS))
    estimator.set_pose(np.zeros(3), 1e-4 * np.eye(3))
    points = POINTS @ [1, 1j] + [0, 0, 2j]
    scan = np.column_stack([range(3), np.abs(points), np.angle(points), np.zeros((3, 2))])
    for seen in (scan, scan[2:]):
        for _ in range(40):
            estimator.step(np.zeros((2, 4)), seen, np.zeros(3))
    assert not estimator.lost and len(estimator.memory.landmarks()) == 2
    assert len(estimator.landmarks()) == 3
