"""Dead reckoning."""

import time

import numpy as np
from numba import njit

from benchmarks.peers.problem import Solution, base_poses, move, pose_problem
from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.robot import RobotModel


def dead_reckoning(log: Log, robot: RobotModel) -> Solution:
    """Integrate the calibrated odometry."""
    motions = pose_problem(log, robot).motions
    _chain(motions[:1])
    start = time.perf_counter()
    poses = _chain(motions)
    seconds = time.perf_counter() - start
    return Solution(poses=base_poses(poses, log, robot), landmarks=None, seconds=seconds)


@njit(cache=True)
def _chain(motions: Floats) -> Floats:
    poses, pose = np.empty_like(motions), np.zeros(3)
    for scan in range(len(motions)):
        move(pose, motions[scan])
        poses[scan] = pose
    return poses
