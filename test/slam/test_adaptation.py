"""The filter learns how good the odometry and the sensors are."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from vcsmc_ros.models.model import Key
from vcsmc_ros.models.model_file import load_model, save_model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sightings import RANGE
from vcsmc_ros.numerics.geometry import between
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, room, simulate
from vcsmc_ros.simulation.drive import STANDING_SECONDS
from vcsmc_ros.simulation.population import circling_robot, ordinary_robot
from vcsmc_ros.slam.filter import Filter, Observer
from vcsmc_ros.smoothing.graph import chained

SEEDS = range(3)
NOISELESS = ("forward_noise", "lateral_noise", "drift_noise", "turn_noise", "spin_up_noise")
EXCELLENT = RobotModel(**dict.fromkeys(NOISELESS, 1e-4), pivot_noise=0, slip_rate=0, lag_noise=0)


def filtered(log, prior_map=None, **settings):
    estimator = Filter(load_model(), FilterSettings(**settings), prior_map)
    estimator.run(batch := estimator.lay_out(log))
    return estimator.memory, batch.steps


def loop(robot, seed, duration=90):
    return simulate(named_scenario("loop"), robot, seed=seed, duration=duration)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_noisy_sensors_levels_are_found_row_by_row(seed):
    robot = RobotModel(range_noise=0.2, range_noise_growth=0.1)
    factors = filtered(loop(robot, seed).log)[0].shared["sensors"]["levels"]["factor"][0, 0]
    np.testing.assert_allclose(np.sqrt(factors), [5, 1], rtol=0.3)


@pytest.mark.parametrize("seed", SEEDS)
def test_poor_odometry_raises_the_noise_of_the_heading(seed):
    memory, _ = filtered(loop(RobotModel(drift_noise=0.12, turn_noise=0.24), seed).log)
    assert 2 < memory.learned_model().motion.drift_noise / RobotModel().drift_noise < 8


@pytest.mark.parametrize("seed", SEEDS)
def test_excellent_odometry_is_told_from_ordinary(seed):
    def heading_noise(robot):
        return filtered(loop(robot, seed).log)[0].learned_model().motion.drift_noise

    assert heading_noise(EXCELLENT) < 0.3 * heading_noise(RobotModel())


def test_nothing_is_learned_without_online_calibration():
    memory, _ = filtered(loop(RobotModel(range_noise=0.3), 0, 30).log, online_calibration=False)
    assert np.all(memory.shared["sensors"]["levels"]["factor"][0] == 1)
    assert np.all(memory.shared["calibration"]["noise"]["levels"]["factor"] == 1)
    assert not any(memory.corrections().values())


@pytest.mark.parametrize("name", ["loop", "no-ids"])
def test_two_large_worlds_give_the_same_errors_in_proportion(name):
    drives, errors = [simulate(named_scenario(name), seed=s, duration=20) for s in range(8)], []
    for factor, drive in product((16.0, 1024.0), drives):
        log = drive.log
        scales, sightings = np.array([1, factor, factor, 1]), log.sightings.copy()
        sightings[:, RANGE] *= factor
        mounts = log.sensor_poses * scales[1:]
        scaled = replace(
            log, odometry=log.odometry * scales, sightings=sightings, sensor_poses=mounts
        )
        path = filtered(scaled)[1]["pose"][:, :2] / factor
        errors.append(np.linalg.norm(path - drive.poses[:, :2], axis=1).mean())
    np.testing.assert_allclose(*np.reshape(errors, (2, -1)).mean(axis=1), atol=0.01)


def test_a_model_of_a_large_world_survives_its_file(tmp_path):
    model = load_model().at_size(5000.0)
    save_model(model, tmp_path / "large.json")
    again = load_model(tmp_path / "large.json")
    assert (again.size, again.robot) == (5000.0, model.robot)
    assert model.robot.range_noise == pytest.approx(5000 * RobotModel().range_noise)


@pytest.mark.parametrize("seed", SEEDS)
def test_in_a_survey_a_constant_range_offset_is_learned(seed):
    scenario = room("range_offset", seed)
    memory, _ = filtered(simulate(scenario, seed=seed, duration=60).log, scenario.survey())
    found = {key.name: value for key, value in memory.corrections().items()}
    assert found["range_offset"] == pytest.approx(scenario.robot.range_offset, abs=0.15)


def test_a_standing_robot_corrects_its_pose_and_does_not_grow_sure():
    survey, spreads = named_scenario("loop").survey(), []
    estimator = Filter(load_model(), FilterSettings(), survey)
    estimator.set_pose(np.array([0.3, -0.2, 0.05]), np.diag([0.25, 0.25, 0.01]))
    near = np.argsort(np.hypot(*survey.positions.T))[:3]
    x, y = survey.positions[near].T
    rows = np.column_stack([survey.ids[near], np.hypot(x, y), np.arctan2(y, x), 0 * x, 0 * x])
    for step in range(1000):
        estimator.step(np.array([[0.01 * step, 0, 0, 0]]), rows, np.zeros(3))
        spreads.append(np.trace(estimator.covariance[:2, :2]))
    assert np.hypot(*estimator.pose[:2]) < 0.04
    assert spreads[-1] > 0.7 * spreads[10]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sensor_that_is_out_of_place_shows_as_the_centre_of_the_turns(seed):
    scenario = room("tags", seed)
    robot = replace(scenario.robot, mount_x=0.2, mount_y=-0.1)
    found = filtered(simulate(scenario, robot, seed=seed).log)[0].corrections()
    assert (found[Key("centre_x")], found[Key("centre_y")]) == pytest.approx((-0.2, 0.1), abs=0.06)


def test_in_a_map_ranges_alone_correct_the_crab_angle():
    scenario = named_scenario("range-only")
    log = simulate(scenario, RobotModel(crab_angle=0.08), duration=60).log
    memory, _ = filtered(log, scenario.survey())
    found = {key.name: value for key, value in memory.corrections().items()}
    assert found["crab_angle"] != 0.0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_steady_circle_teaches_nothing_false_of_the_turns(seed):
    memory, steps = filtered(simulate(circling_robot(300.0, seed), seed=seed).log)
    corrections = {key.name: value for key, value in memory.corrections().items()}
    assert abs(corrections["turn_scale"]) < 0.03 and abs(corrections["curvature"]) < 0.02
    assert steps["inconsistency"].max() < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_slip_is_no_change_of_velocity_from_which_to_learn_but_leaving_a_circle_is(seed):
    log = simulate(replace(circling_robot(60.0, seed), blind=(0.0, 0.0)), seed=seed).log
    increments = between(log.odometry[:-1, 1:], log.odometry[1:, 1:])
    increments[300:600:100] *= 1.7
    poses = chained(np.vstack([log.odometry[0, 1:], increments]))
    log = replace(log, odometry=np.column_stack([log.odometry[:, 0], poses]))
    estimator, is_steady = Filter(load_model(), FilterSettings()), []
    odometer = estimator.memory.shared["odometer"]
    estimator.observer = Observer(1, lambda *_: is_steady.append(bool(odometer["is_steady"])))
    estimator.run(estimator.lay_out(log))
    seconds = log.stamps - log.stamps[0] - STANDING_SECONDS
    assert np.all(is_steady, where=(seconds > 25.0) & (seconds < 59.0))
    assert not np.any(is_steady, where=(seconds > 61.0) & (seconds < 65.0))


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_a_start_on_a_dock_is_not_inconsistent(seed):
    scenario = ordinary_robot(seed)
    _, steps = filtered(simulate(scenario, seed=seed, duration=scenario.commands[0][0] + 30).log)
    assert steps["inconsistency"].max() < 1


def test_a_camera_whose_ranges_are_far_off_does_not_size_the_map_alone():
    for seed in SEEDS:
        corrections = filtered(loop(RobotModel(range_scale=1.14), seed).log)[0].corrections()
        assert corrections[Key("range_scale")] > corrections[Key("distance_scale")] > 0
