"""The fit recovers what was planted in simulated logs."""

from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.fitting.evidence import Judge
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.fitting.ranks import current
from vcsmc_ros.fitting.robot_fit import fit_robot
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sensor import SensorModel
from vcsmc_ros.models.sightings import ANY_SOURCE, Source
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, room, simulate
from vcsmc_ros.simulation.scenario import measuring
from vcsmc_ros.simulation.several_sensors import simulate_sensors

PLANTED = RobotModel(
    lag=0.18,
    distance_scale=0.93,
    turn_scale=1.06,
    range_depth=0.5,
    mount_x=0.15,
    mount_y=-0.08,
    forward_noise=0.02,
    drift_noise=0.015,
    turn_noise=0.03,
    range_noise=0.02,
    range_noise_growth=0.01,
    bearing_noise=0.006,
    outlier_rate=0.05,
    slip_rate=0.0,
)


def recovered(name, robot, duration, **settings):
    scenario = replace(named_scenario(name), movers=np.zeros((0, 2)))
    log = simulate(scenario, robot, seed=0, duration=duration).log
    return fitted(log, **settings).robot


def fitted(log, **settings):
    with current().threads() as executor:
        judge = Judge(
            excerpts=[Excerpt(log=log)],
            settings=FilterSettings(num_particles=8, **settings),
            ranks=current(),
            executor=executor,
        )
        return fit_robot(judge, Model(), lambda _: None).model


@pytest.fixture(scope="module")
def robot():
    return recovered("loop", PLANTED, 240, scale_reference="range")


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("lag", 0.04),
        ("distance_scale", 0.015),
        ("turn_scale", 0.03),
        ("range_depth", 0.02),
        ("mount_x", 0.03),
        ("mount_y", 0.03),
        ("outlier_rate", 0.015),
    ],
)
def test_offsets_come_within_an_absolute_tolerance(robot, name, tolerance):
    assert getattr(robot, name) == pytest.approx(getattr(PLANTED, name), abs=tolerance)


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("bearing_noise", 0.1),
        ("range_noise_growth", 0.2),
        ("range_noise", 0.3),
        ("forward_noise", 0.3),
        ("turn_noise", 0.4),
        ("drift_noise", 0.4),
    ],
)
def test_noise_levels_come_within_a_relative_tolerance(robot, name, tolerance):
    assert getattr(robot, name) == pytest.approx(getattr(PLANTED, name), rel=tolerance)


def test_a_lag_that_varies_from_scan_to_scan_is_measured():
    assert recovered("loop", replace(PLANTED, lag_noise=0.06), 150).lag_noise == pytest.approx(
        0.06, rel=0.25
    )


def test_with_odometry_as_the_reference_the_range_scale_is_found():
    planted = RobotModel(
        range_scale=1.07, range_noise=0.1, range_noise_growth=0.0, blocked_rate=0.0
    )
    robot = recovered("range-only", planted, 120, scale_reference="odometry")
    assert robot.distance_scale == 1.0
    assert robot.range_scale == pytest.approx(1.07, abs=0.025)
    assert robot.bearing_noise == RobotModel().bearing_noise


@pytest.mark.parametrize(("scenario", "error"), [("loop", 0.04), ("range-only", 0.1)])
def test_with_both_as_the_reference_a_camera_counts_for_more_than_a_radio(scenario, error):
    robot = recovered(scenario, RobotModel(range_scale=1 + error, blocked_rate=0.0), 120)
    assert robot.range_scale * robot.distance_scale == pytest.approx(1 + error, abs=0.25 * error)
    blamed_on_ranges = (robot.range_scale - 1) / error
    assert 0 < blamed_on_ranges < 0.3 if scenario == "loop" else 0.4 < blamed_on_ranges < 0.8


def test_a_range_offset_does_not_rescale_the_map_against_the_odometry():
    planted = replace(PLANTED, distance_scale=1.0, range_scale=1.02, range_offset=-0.15)
    robot = recovered("loop", planted, 150, scale_reference="range")
    assert robot.distance_scale == 1.0
    assert robot.range_scale == pytest.approx(1.02, abs=0.015)


def test_a_log_without_ids_gives_its_clutter_and_detection_rates():
    robot = recovered("no-ids", replace(PLANTED, clutter_rate=0.6, detection_rate=0.8), 50)
    assert robot.distance_scale == pytest.approx(PLANTED.distance_scale, abs=0.03)
    assert robot.bearing_noise == pytest.approx(PLANTED.bearing_noise, rel=0.25)
    assert robot.clutter_rate == pytest.approx(0.6, rel=0.4)
    assert robot.detection_rate == pytest.approx(0.8, abs=0.15)


def test_landmarks_that_stand_close_together_do_not_pass_for_noise():
    """The default model's noise is too large to tell those of a pair apart."""
    loop = named_scenario("loop")
    pairs = np.vstack([loop.landmarks, loop.landmarks + 0.06])
    scenario = replace(loop, landmarks=pairs, measured=measuring(len(pairs), ids=False))
    robot = replace(PLANTED, bearing_noise=0.003, range_noise=0.01, detection_rate=0.3)
    logs = [simulate(scenario, robot, seed=seed, duration=40).log for seed in range(3)]
    assert np.mean([fitted(log).robot.bearing_noise for log in logs]) < 1.5 * robot.bearing_noise


@pytest.mark.slow
def test_each_of_two_sensors_gets_its_own_terms():
    camera, radios = room("tags"), room("anchors")
    scenarios = {
        "/camera": replace(camera, robot=replace(camera.robot, lag=0.2)),
        "/radios": replace(radios, robot=replace(radios.robot, range_offset=0.5)),
    }
    model = fitted(simulate_sensors(scenarios, duration=180).log)
    camera, radios = (model.sensor_for(Source(topic)) for topic in scenarios)
    lags = np.array([camera.lag, radios.lag]) + model.motion.response_time
    assert lags[0] == pytest.approx(0.2, abs=0.04)
    # At a steady speed a radio's lag looks like its mount, so the drive shows only their sum.
    # With the camera's lag, the antenna would be 0.11 m off.
    assert radios.mount_x - scenarios["/radios"].speed * lags[1] == pytest.approx(0.0, abs=0.03)
    np.testing.assert_allclose([camera.range_offset, radios.range_offset], [0.0, 0.5], atol=0.15)
    assert camera.orientation_noise == pytest.approx(0.045, rel=0.2)
    assert camera.flip_rate == pytest.approx(0.1, abs=0.04)
    assert model.sensors[ANY_SOURCE] == SensorModel()
