"""Heights, orientations, classes and several sensors, through the whole filter."""

from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sightings import Source, class_number
from vcsmc_ros.numerics.geometry import between, wrap
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import large_map, room, simulate
from vcsmc_ros.simulation.several_sensors import simulate_sensors
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.particle import FIRST_SENSOR, SENSOR_ROWS, SENSOR_YAW
from vcsmc_ros.slam.replay import replay

NAN = np.nan
rooms = pytest.mark.parametrize("seed", range(3))


def errors(result, drive):
    return np.linalg.norm(result.poses[:, :2] - drive.poses[:, :2], axis=1)


def creep(estimator, step, rows):
    path = np.array([[step, 0.01 * step, 0, 0], [step + 1, 0.01 * step + 0.01, 0, 0]]) * [
        0.1,
        1,
        1,
        1,
    ]
    estimator.step(path, np.reshape(rows, (-1, 7)), np.zeros(3))


@rooms
def test_ceiling_anchors_are_ranged_on_the_slant(seed):
    scenario = room("ceiling_anchors", seed)
    drive, survey = simulate(scenario, seed=seed, duration=40), scenario.survey()
    assert (
        errors(replay(drive.log, load_model(), FilterSettings(), survey), drive)[100:].mean() < 0.06
    )


@rooms
def test_beacons_are_mapped_at_the_height_that_the_parameter_gives(seed):
    scenario = replace(room("anchors", seed), heights=np.full(4, 2.5))
    drive = simulate(scenario, seed=seed)
    mapped = replay(drive.log, load_model(), FilterSettings(beacon_height=2.5)).landmarks
    gaps = [np.linalg.norm(p[:, None] - p, axis=-1) for p in (mapped.positions, scenario.landmarks)]
    np.testing.assert_allclose(*gaps, atol=0.5)
    assert mapped.heights.tolist() == [2.5] * 4


@rooms
def test_one_tag_places_the_robot(seed):
    scenario = room("one_tag", seed)
    drive = simulate(scenario, seed=seed, duration=40)
    result = replay(drive.log, load_model(), FilterSettings(), scenario.survey())
    assert errors(result, drive)[np.diff(drive.log.starts) > 0][7] < 0.3


@rooms
def test_the_map_holds_each_tags_direction_whatever_was_flipped(seed):
    scenario = room("tags", seed)
    drive = simulate(scenario, replace(scenario.robot, flip_rate=0.25), seed=seed)
    mapped = replay(drive.log, load_model(), FilterSettings()).landmarks
    turned = wrap(mapped.directions[:, 0] + drive.path[0, 3] - scenario.directions[mapped.ids])
    assert len(mapped) >= 10
    assert np.ptp(turned) < 0.15


def test_directions_stay_with_their_tags_in_a_map_larger_than_the_gaussian():
    scenario = large_map(120)
    scenario = replace(scenario, directions=np.random.default_rng(0).uniform(-3, 3, 120))
    mapped = replay(simulate(scenario).log, load_model(), FilterSettings()).landmarks
    known = np.isfinite(mapped.directions[:, 0])
    off = wrap(mapped.directions[known, 0] - scenario.directions[mapped.ids[known]])
    assert known.sum() > 80
    assert np.mean(np.abs(off) < 3 * mapped.directions[known, 1]) > 0.85


@pytest.mark.parametrize(
    ("second", "classes"), [("blue", ("blue",)), ("", ("blue",)), ("yellow", ("blue", "yellow"))]
)
def test_a_class_keeps_apart_what_position_cannot_and_is_never_an_id(second, classes):
    estimator = Filter(load_model(), FilterSettings())
    for step in range(40):
        name = second if step % 2 else "blue"
        a, b = np.array([3 + 0.3j, 2.7 + 4.2j]) - 0.01 * step
        near = [-1, abs(a), np.angle(a), 0, 0, NAN, class_number(name) or NAN]
        far = [-1, abs(b), np.angle(b), 0, 0, NAN, class_number("blue")]
        creep(estimator, step, [near, far])
    mapped = estimator.landmarks()
    assert sorted(mapped.classes) == sorted(("blue", *classes))
    assert np.all(mapped.ids < 0)


def test_a_long_range_moves_the_robot_less_than_one_as_much_too_short(survey):
    shifts = []
    for error in (0.8, -0.8):
        estimator = Filter(
            load_model(),
            FilterSettings(num_particles=200, online_calibration=False),
            survey({1: (5, 0)}),
        )
        estimator.set_pose(np.zeros(3), np.diag([0.06, 0.06, 0.01]))
        estimator.step(np.zeros((1, 4)), np.array([[1, 5 + error, NAN, 0.1, 0]]), np.zeros(3))
        shifts.append(estimator.pose[0])
    assert 0 < -shifts[0] < 0.7 * shifts[1]


def test_an_empty_scan_counts_against_the_landmarks_in_view():
    estimator = Filter(load_model(), FilterSettings())
    for step in range(20):
        creep(estimator, step, [[-1, 5.5 - 0.01 * step, 0.05, 0, 0, NAN, NAN]])
    assert len(estimator.landmarks()) == 1
    for step in range(20, 140):
        creep(estimator, step, [])
    assert len(estimator.landmarks()) == 0


@pytest.mark.parametrize("label", [1, -1])
def test_the_likelihood_is_of_the_sighting_as_it_was_measured(survey, label):
    """Bearings that read small are the denser by as much."""
    evidence = []
    for scale in (1.0, 1.4):
        robot = RobotModel(bearing_scale=scale, clutter_rate=0.0, outlier_rate=0.0)
        estimator = Filter(
            Model.of(robot), FilterSettings(online_calibration=False), survey({1: (4, 0)})
        )
        estimator.set_pose(np.zeros(3), 1e-4 * np.eye(3))
        estimator.step(np.zeros((1, 4)), np.array([[label, 4, 0.01 / scale, 0, 0]]), np.zeros(3))
        evidence.append(estimator.log_evidence)
    assert evidence[1] - evidence[0] == pytest.approx(np.log(1.4), abs=1e-3)


@pytest.mark.parametrize("field", ["log_weight", "mean", "cov"])
def test_a_particle_that_is_not_a_number_is_replaced_and_spoils_no_other(loop, field):
    estimator = Filter(load_model(), FilterSettings())
    batch = estimator.lay_out(loop.log)
    estimator.run(batch._replace(steps=batch.steps[:100]))
    estimator.memory.particles[field][3] = NAN
    estimator.run(batch._replace(steps=batch.steps[100:200]))
    assert np.isfinite(batch.steps["covariance"]).all()
    assert np.isfinite(estimator.posterior().means).all()
    assert np.isfinite(estimator.log_evidence)
    assert np.linalg.norm(batch.steps["pose"][199, :2] - loop.poses[199, :2]) < 0.3


@rooms
def test_with_no_fit_each_sensor_learns_its_own_lag_and_poses_stay_on_the_true_clock(seed):
    camera, radios = room("tags", seed), room("anchors", seed)
    scenarios = {
        "/camera": replace(camera, robot=replace(camera.robot, lag=0.2)),
        "/radios": radios,
    }
    drive = simulate_sensors(scenarios, seed=seed)
    estimator = Filter(load_model(), FilterSettings())
    batch = estimator.lay_out(drive.log)
    estimator.run(batch)
    poses, truth = batch.steps["pose"][-600:], drive.poses[-600:]
    jitter = between(poses[:-1], poses[1:]) - between(truth[:-1], truth[1:])
    assert np.sqrt(np.mean(jitter[:, 0] ** 2)) < 0.02  # the camera's own clock is 0.08 m behind


@rooms
@pytest.mark.parametrize("askew", [0.0, 0.035, -0.1])
def test_with_no_fit_two_cameras_learn_the_angle_between_them(seed, askew):
    front = room("tags", seed)
    rear = replace(
        front,
        sensor=replace(front.sensor, pose=(-0.1, 0.0, np.pi)),
        robot=replace(front.robot, mount_yaw=front.robot.mount_yaw + askew),
    )
    estimator = Filter(load_model(), FilterSettings())
    estimator.run(estimator.lay_out(simulate_sensors({"/a": front, "/b": rear}, seed=seed).log))
    memory = estimator.memory
    rows = memory.shared["sensors"]["terms"][:2] + SENSOR_YAW
    yaws = dict(zip((s.topic for s in memory.sources), memory.best["mean"][rows], strict=True))
    assert yaws["/b"] - yaws["/a"] == pytest.approx(askew, abs=0.01)


def test_the_yaw_of_a_lone_camera_or_of_the_first_scanner_is_left_as_tf_has_it():
    memory, tag = Filter(load_model(), FilterSettings()).memory, np.array([[1, 2.0, 0.1, 0, 0]])
    priors = memory.shared["calibration"]["priors"][FIRST_SENSOR + SENSOR_YAW :: SENSOR_ROWS]
    memory.sensor_of(Source("/camera"), tag)
    memory.sensor_of(Source("/radio"), np.array([[100, 2.0, NAN, 0, 0]]))
    assert not priors.any()
    for topic in ("/front", "/rear"):
        memory.sensor_of(Source(topic), tag[:0], swept=True)
    assert np.flatnonzero(priors).tolist() == [0, 3]


def test_a_sensor_that_starts_late_leaves_the_map_as_it_was(loop):
    estimator = Filter(load_model(), FilterSettings())
    estimator.run(estimator.lay_out(loop.log))
    before = estimator.landmarks()
    for number in range(12):
        estimator.sensor_of(Source(f"/radio_{number}"), np.array([[100, 2.0, NAN, 0, 0]]))
    np.testing.assert_array_equal(estimator.landmarks().positions, before.positions)
    np.testing.assert_array_equal(estimator.landmarks().covariances, before.covariances)
