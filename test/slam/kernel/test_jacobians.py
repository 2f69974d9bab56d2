"""The hand-written derivatives and covariances, against numerical ones."""

import numpy as np
import pytest

from vcsmc_ros.models.model import Model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.kernel import layout, sensing
from vcsmc_ros.slam.kernel.readout import integrate_path
from vcsmc_ros.slam.state import State

ROBOT = RobotModel(
    spin_up_noise=0.0,
    distance_scale=1.1,
    turn_scale=0.9,
    curvature=0.05,
    crab_angle=0.1,
    range_depth=0.5,
)


def state():
    return State(Model(robot=ROBOT), FilterSettings(num_particles=1))


def numerical(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.transpose([(function(point + s) - function(point - s)) / 2e-6 for s in steps])


@pytest.mark.parametrize("seed", range(5))
def test_sighting_jacobian(seed):
    rng, memory = np.random.default_rng(seed), state()
    p, c = memory.particles[0], memory.common
    c["twist"], c["mount"] = rng.normal(size=(2, 3))
    sighting, linear = c["sightings"][0], c["scratch"]["linear"][0]
    sighting["range"], sighting["obliquity"] = 3.0, 0.2

    def predicted(values):
        p["mean"][: layout.SENSED] = values[: layout.SENSED]
        sensing.place_sensor(p, c)
        sensing.differentiate(p, c, sighting, *values[layout.SENSED :], linear)
        return -linear["error"]

    point = rng.normal(size=8) * [1, 1, 1, 0, 0.05, 0.1, 4, 4]
    expected = numerical(predicted, point)
    predicted(point)
    np.testing.assert_allclose(linear["jacobian"], expected, atol=1e-6)


def integrated(path, errors=(0, 0, 0, 0)):
    memory, motion = state(), np.zeros(1, layout.MOTION)
    memory.common["calibration"][layout.DISTANCE_SCALE : layout.LAG] = errors
    integrate_path(memory.common_array, path, motion)
    return motion[0]


def arc(segments):
    turn = np.linspace(0, 1.5, segments + 1)
    return np.column_stack([turn, 2 * np.sin(turn), 2 * (1 - np.cos(turn)), turn])


def test_motion_jacobian():
    expected = numerical(lambda errors: integrated(arc(20), errors)["delta"], np.zeros(4))
    np.testing.assert_allclose(integrated(arc(20))["jacobian"], expected, atol=1e-6)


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
        position += step * np.exp(1j * (yaw + heading / 2 + ROBOT.crab_angle))
        yaw += heading

    motion, poses = integrated(arc(segments)), np.array([position.real, position.imag, yaw])
    np.testing.assert_allclose(motion["delta"], poses.mean(axis=1), atol=0.02)
    np.testing.assert_allclose(motion["cov"], np.cov(poses), atol=1e-3)
