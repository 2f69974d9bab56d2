"""A lost robot jumps only if that is likelier than one landmark's being out of its place."""

import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import inverse, transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation.scenario import surveyed
from vcsmc_ros.slam.filter import Filter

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
