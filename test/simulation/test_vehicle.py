"""The motion model, written again with complex numbers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.simulation.vehicle import SLIP_FACTOR

SCENARIO = replace(named_scenario("loop"), scan_rate=5.0)
ROBOT = RobotModel(
    distance_scale=0.9,
    turn_scale=1.2,
    curvature=0.1,
    crab_angle=0.2,
    centre_x=0.3,
    centre_y=-0.2,
    pivot_noise=0.03,
    slip_rate=0,
    spin_up_noise=0.0,
    lag_noise=0.0,
)


def increments(path):
    return np.diff(path[:, 1] + 1j * path[:, 2]) * np.exp(-1j * path[:-1, 3]), np.diff(path[:, 3])


def whitened_errors(robot):
    drive = simulate(SCENARIO, robot, duration=300)
    moving = slice(31, None)
    (step, turn), (true_step, true_turn) = map(
        increments, (drive.log.odometry[moving], drive.path[moving])
    )
    length, swing = np.abs(step), np.abs(turn)
    travel = np.exp(1j * (turn / 2 + robot.crab_angle))
    error = (true_step - robot.distance_scale * np.exp(1j * robot.crab_angle) * step) / travel
    error += 1j * robot.distance_scale * complex(robot.centre_x, robot.centre_y) * turn
    heading = true_turn - robot.turn_scale * turn - robot.curvature * length
    return (
        error.real / np.sqrt(robot.forward_noise**2 * length + robot.pivot_noise**2 * swing),
        error.imag / np.sqrt(robot.lateral_noise**2 * length + robot.pivot_noise**2 * swing),
        heading / np.sqrt(robot.drift_noise**2 * length + robot.turn_noise**2 * swing),
    )


def test_the_truth_follows_the_planted_model():
    for errors in whitened_errors(ROBOT):
        assert stats.kstest(errors, "norm").pvalue > 0.001


def test_slips_widen_the_noise_at_the_planted_rate():
    variance = np.var(whitened_errors(replace(ROBOT, slip_rate=0.2)))
    assert variance == pytest.approx(0.8 + 0.2 * SLIP_FACTOR**2, rel=0.15)


def test_the_robot_keeps_to_its_route_while_the_odometry_drifts_away():
    drive = simulate(SCENARIO, ROBOT, duration=300)
    gaps = np.linalg.norm(drive.path[:, None, 1:3] - SCENARIO.route, axis=2)
    assert gaps.min(axis=1).max() < 2.0
    assert gaps[-3000:].min(axis=0).max() < 0.7
    assert np.abs(drive.log.odometry[:, 1:3] - drive.path[:, 1:3]).max() > 5.0
