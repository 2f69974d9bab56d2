import numpy as np

from vcsmc_ros.models.model import Model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.dead_reckoning import carried
from vcsmc_ros.slam.filter import Filter


def test_the_covariance_is_that_of_sampled_drives():
    rng, robot = np.random.default_rng(0), RobotModel(spin_up_noise=0.0)
    yaw = np.linspace(0.0, 1.5, 40)
    path = np.column_stack([yaw, 3 * np.sin(yaw), 3 - 3 * np.cos(yaw), yaw])
    pose, covariance = np.array([1.0, 2.0, -1.0]), np.diag([1e-3, 2e-3, 5e-4])
    poses = rng.multivariate_normal(pose, covariance, 20_000)
    for step in between(path[:-1, 1:], path[1:, 1:]):
        by_distance = np.square([robot.forward_noise, robot.lateral_noise, robot.drift_noise])
        by_turn = np.square([robot.pivot_noise, robot.pivot_noise, robot.turn_noise])
        variances = by_distance * np.hypot(*step[:2]) + by_turn * abs(step[2])
        poses = compose(poses, rng.normal(step, np.sqrt(variances), poses.shape))
    displacement = Filter(Model.of(robot), FilterSettings()).displacement(path)
    moved, spread = carried(pose, covariance, displacement)
    np.testing.assert_allclose(moved, poses.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(spread, np.cov(poses.T), rtol=0.05, atol=5e-4)
