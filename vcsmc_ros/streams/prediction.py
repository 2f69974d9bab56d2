"""The uncertainty of a pose that odometry has carried on from the filter's last step."""

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.slam.geometry import between, compose
from vcsmc_ros.slam.robot import RobotModel


def carried_covariance(pose: Floats, covariance: Floats, path: Floats, robot: RobotModel) -> Floats:
    """Propagate a pose's covariance along an odometry path (k, 4), to first order."""
    poses = compose(pose, between(path[0, 1:], path[:, 1:]))
    steps = np.diff(path[:, 1:], axis=0)
    distance, turn = np.hypot(steps[:, 0], steps[:, 1]), np.abs(steps[:, 2])
    cos, sin, zero = np.cos(poses[:-1, 2]), np.sin(poses[:-1, 2]), np.zeros(len(steps))
    # A heading error swings the end of the path about the place where it arose.
    arm = poses[-1, :2] - poses[:, :2]
    swing = np.column_stack([-arm[:, 1], arm[:, 0], np.ones(len(arm))])
    pivot = robot.pivot_noise**2 * turn
    sources = (
        (np.column_stack([cos, sin, zero]), robot.forward_noise**2 * distance + pivot),
        (np.column_stack([-sin, cos, zero]), robot.lateral_noise**2 * distance + pivot),
        (swing[1:], robot.drift_noise**2 * distance + robot.turn_noise**2 * turn),
    )
    jacobian = np.eye(3)
    jacobian[:, 2] = swing[0]
    carried: Floats = jacobian @ covariance @ jacobian.T
    for directions, variances in sources:
        carried += (directions.T * variances) @ directions
    return carried
