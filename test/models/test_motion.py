"""The hand-written derivatives and covariances, against numerical ones."""

from dataclasses import astuple

import numpy as np
import pytest

from vcsmc_ros.models.motion import TERM_COUNT, Displacement, MotionModel
from vcsmc_ros.numerics.records import record_of
from vcsmc_ros.slam.dead_reckoning import integrate_path

ROBOT = MotionModel(
    spin_up_noise=0.0,
    distance_scale=1.1,
    turn_scale=0.9,
    curvature=0.05,
    crab_angle=0.1,
    centre_x=0.2,
    centre_y=-0.1,
)


def numerical(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.transpose([(function(point + s) - function(point - s)) / 2e-6 for s in steps])


def integrated(path, corrections=(0,) * TERM_COUNT, robot=ROBOT):
    model, result = np.array([astuple(robot)], record_of(MotionModel)), Displacement.zeros()
    integrate_path(model, np.array(corrections, float), path, result)
    return result[0]


def arc(segments):
    turn = np.linspace(0, 1.5, segments + 1)
    return np.column_stack([turn, 2 * np.sin(turn), 2 * (1 - np.cos(turn)), turn])


@pytest.mark.parametrize("radius", [2.0, 0.05, 0.0])
def test_motion_jacobian(radius):
    path = arc(20) * [1, radius / 2, radius / 2, 1]
    expected = numerical(lambda errors: integrated(path, errors)["delta"], np.zeros(TERM_COUNT))
    np.testing.assert_allclose(integrated(path)["jacobian"], expected, atol=1e-6)


def test_a_turn_on_the_spot_leaves_its_centre_where_it_was():
    centre, robot = 0.4 - 0.3j, MotionModel(centre_x=0.4, centre_y=-0.3)
    x, y, yaw = integrated(arc(200) * [1, 0, 0, 1], robot=robot)["delta"]
    assert complex(x, y) + centre * np.exp(1j * yaw) == pytest.approx(centre, abs=0.01)


def test_the_pivot_term_acts_on_the_spot_and_not_while_driving():
    turns = [integrated(arc(20) * [1, r, r, 1])["jacobian"][2, 4] for r in (0.0, 0.025, 1.0)]
    np.testing.assert_allclose(turns, [1.5, 0.75, 0.0], atol=2e-3)


def test_motion_covariance_is_that_of_noisy_drives():
    rng, segments, runs = np.random.default_rng(0), 30, 20000
    length, turn = 3.0 / segments, 1.5 / segments
    pivot = ROBOT.pivot_noise**2 * turn
    variances = [
        ROBOT.forward_noise**2 * length + pivot,
        ROBOT.lateral_noise**2 * length + pivot,
        ROBOT.drift_noise**2 * length + ROBOT.turn_noise**2 * turn,
    ]
    position, yaw = np.zeros(runs, complex), np.zeros(runs)
    for _ in range(segments):
        along, across, heading = rng.normal(size=(3, runs)) * np.sqrt(variances)[:, None]
        heading += ROBOT.turn_scale * turn + ROBOT.curvature * length
        step = ROBOT.distance_scale * length + along + 1j * across
        step -= 1j * ROBOT.distance_scale * complex(ROBOT.centre_x, ROBOT.centre_y) * turn
        position += step * np.exp(1j * (yaw + heading / 2 + ROBOT.crab_angle))
        yaw += heading

    motion, poses = integrated(arc(segments)), np.array([position.real, position.imag, yaw])
    np.testing.assert_allclose(motion["delta"], poses.mean(axis=1), atol=0.02)
    np.testing.assert_allclose(motion["cov"], np.cov(poses), atol=1e-3)
