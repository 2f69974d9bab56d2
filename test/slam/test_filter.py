from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.models.sightings import Source
from vcsmc_ros.numerics.geometry import between, compose, transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import large_map, named_scenario, room, simulate
from vcsmc_ros.simulation.detector import MOVER_RADIUS
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.filter import MAX_SIGHTINGS, Filter
from vcsmc_ros.slam.particle import MAX_NODES
from vcsmc_ros.slam.replay import replay

NAN = np.nan


class Driver:
    """Steps a filter with exact odometry."""

    def __init__(self, prior_map=None, model=None, **settings):
        self.filter = Filter(model or load_model(), FilterSettings(**settings), prior_map)
        self.last = np.zeros(4)

    def step(self, sightings, pose=None):
        now = np.array([self.last[0] + 0.1, *(self.last[1:] if pose is None else pose)])
        rows = np.array([[*sighting, 0, 0] for sighting in sightings]).reshape(-1, 5)
        path, self.last = np.array([self.last, now]), now
        return self.filter.step(path, rows, np.zeros(3))


def sight(label, point, pose=(0, 0, 0)):
    x, y, _ = between(pose, [*point, 0])
    return label, np.hypot(x, y), np.arctan2(y, x)


def position_errors(poses, drive):
    return np.linalg.norm(poses[:, :2] - drive.poses[:, :2], axis=1)


@pytest.mark.parametrize("proposal", ["bootstrap", "guided", "learned"])
def test_a_seed_fixes_the_result(loop, proposal):
    first, again, other = (
        replay(
            loop.log, load_model(), FilterSettings(seed=seed, proposal=proposal, num_particles=8)
        )
        for seed in (3, 3, 4)
    )
    np.testing.assert_array_equal(first.poses, again.poses)
    assert first.log_evidence == again.log_evidence != other.log_evidence


def test_an_untrained_proposal_is_the_guided_one(loop):
    guided, learned = (
        replay(loop.log, Model(), FilterSettings(proposal=proposal, num_particles=8))
        for proposal in ("guided", "learned")
    )
    np.testing.assert_allclose(learned.poses, guided.poses, atol=1e-6)


def test_single_steps_give_the_same_as_a_batch(loop):
    batch, estimator = batch_of_log(loop.log, 0.0), Filter(load_model(), FilterSettings())
    for step in batch.steps[:150]:
        path, scan = batch.paths[slice(*step["path"])], batch.sightings[slice(*step["scan"])]
        estimator.step(path, scan, step["sensor_pose"])
    whole = replay(loop.log, load_model(), FilterSettings())
    np.testing.assert_array_equal(estimator.pose, whole.poses[149])


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("loop", 0.2),
        ("no-ids", 0.2),
        ("range-only", 0.8),
        pytest.param("bearing-only", 0.4, marks=pytest.mark.slow),
        pytest.param("mixed", 0.6, marks=pytest.mark.slow),
    ],
)
def test_every_kind_of_sighting_gives_the_map_and_no_mover_is_on_it(name, metres):
    scenario, measures = named_scenario(name), []
    survey = scenario.survey()
    for seed in range(5):
        drive = simulate(scenario, seed=seed)
        result = replay(drive.log, load_model(), FilterSettings())
        places = result.landmarks.positions[:, None]
        to_movers = np.linalg.norm(places - scenario.movers, axis=-1)
        assert np.all(np.abs(to_movers - MOVER_RADIUS) > 0.4)
        assert len(places) <= len(survey) + 1
        gap = np.median(np.linalg.norm(places - survey.positions, axis=-1).min(axis=1))
        measures.append((position_errors(result.poses, drive)[-1], gap, len(places)))

    error, gap, count = np.median(measures, axis=0)
    assert max(error, gap) < metres and count >= len(survey) - 1


def test_a_map_larger_than_the_gaussian_is_kept_whole():
    """One drive's landmarks share one error of heading, so several drives are pooled."""
    scenario, distances = large_map(200), []
    truth = scenario.survey()
    for seed in range(4):
        found = replay(simulate(scenario, seed=seed).log, load_model(), FilterSettings()).landmarks
        np.testing.assert_array_equal(found.ids, np.sort(truth.ids))
        errors = found.positions - truth.positions[np.argsort(truth.ids)]
        distances.append(
            np.einsum("ni,nij,nj->n", errors, np.linalg.inv(found.covariances), errors)
        )
    assert np.median(distances) < 6.0


def far_side_errors(seed, ids, laps):
    """Circle with odometry that turns 0.04 rad too far where nothing is in view.

    Return the map's error on the far side before the loop closes and at the end, and how many
    landmarks too many the map has.
    """
    turns = np.arange(0, 2 * np.pi * laps, 0.02)
    poses = np.column_stack([30 * np.sin(turns), 30 * (1 - np.cos(turns)), turns])
    points = transform(poses[:314:2], np.random.default_rng(seed).uniform(-3, 3, (157, 2)))
    points, odometry = np.delete(points, slice(30, 42), axis=0), poses.copy()
    odometry[72:] = compose(compose(poses[72], [0, 0, 0.04]), between(poses[72], poses[72:]))
    driver, errors = Driver(), []
    for index, pose in enumerate(poses):
        near = np.flatnonzero(np.linalg.norm(points - pose[:2], axis=1) < 4.0)
        driver.step([sight(k if ids else -1, points[k], pose) for k in near], odometry[index])
        if index in (295, len(poses) - 1):
            mapped = driver.filter.landmarks().positions
            errors.append(np.linalg.norm(points[50:90, None] - mapped, axis=-1).min(axis=1).mean())
    return *errors, len(mapped) - len(points)


@pytest.mark.parametrize(
    ("ids", "laps", "share_left", "mapped_twice"), [(True, 1.05, 0.1, 0), (False, 1.3, 0.15, 5)]
)
@pytest.mark.slow
def test_closing_a_loop_mostly_corrects_dormant_landmarks(ids, laps, share_left, mapped_twice):
    """Each world has 145 landmarks."""
    before, after, surplus = np.transpose([far_side_errors(seed, ids, laps) for seed in range(5)])
    assert np.sum(after < share_left * before) >= 4 and np.abs(surplus).max() <= mapped_twice


@pytest.mark.parametrize("seed", range(8))
def test_one_sighting_far_from_its_prediction_gives_the_least_squares_pose(survey, seed):
    """The robot is up to 2 m from its estimate, which is 2 m from the landmark."""
    point, stddevs = (2.0, 0.0), np.array([2.0, 2.0, 0.02])
    truth = np.random.default_rng(seed).uniform(-1, 1, 3) * [1.2, 1.6, 0.02]
    driver, seen = Driver(survey({1: point}), online_calibration=False), sight(1, point, truth)
    driver.filter.set_pose(np.zeros(3), np.diag(stddevs**2))
    driver.step([seen])
    sensor = load_model().sensors_in_use[0]
    noise = np.hypot(sensor.range_noise, sensor.range_noise_growth * seen[1]), sensor.bearing_noise

    def residuals(pose):
        return [*pose / stddevs, *np.subtract(sight(1, point, pose), seen)[1:] / noise]

    np.testing.assert_allclose(driver.filter.pose, least_squares(residuals, truth).x, atol=0.02)


def test_a_young_landmark_starts_again_if_its_first_sighting_was_wrong():
    driver = Driver()
    driver.step([(7, 4.0, 0.5)])
    for _ in range(6):
        driver.step([sight(7, (2, 0))])
    np.testing.assert_allclose(driver.filter.landmarks().positions, [[2, 0]], atol=0.05)


def test_a_wrong_id_moves_neither_pose_nor_map():
    driver, points = Driver(), {1: (3, 1), 2: (3, -1)}
    for step in range(40):
        pose = (0.02 * step, 0, 0)
        labels = (2, 99) if step == 30 else (1, 2)
        driver.step([sight(k, p, pose) for k, p in zip(labels, points.values(), strict=True)], pose)
    np.testing.assert_allclose(driver.filter.pose, pose, atol=0.05)
    np.testing.assert_allclose(
        driver.filter.landmarks().positions, list(points.values()), atol=0.08
    )


def test_a_standing_robot_does_not_grow_certain():
    driver, variances = Driver(), []
    for count in (5, 2000):
        for _ in range(count):
            driver.step([sight(1, (3, 0))])
        variances.append(np.trace(driver.filter.landmarks().covariances[0]))
    assert variances[1] > 0.8 * variances[0]
    assert driver.filter.effective_sample_size > 0.95 * FilterSettings().num_particles


def test_a_ring_keeps_its_mirror_image_until_the_robot_turns():
    driver, beacon = Driver(), (3.0, 4.0)
    for x in np.linspace(0, 5, 60):
        driver.step([(1, sight(1, beacon, (x, 0, 0))[1], NAN)], (x, 0, 0))
    [ring] = driver.filter.unsettled_landmarks()
    assert 0.3 < ring.weights[ring.positions[:, 1] > 2].sum() < 0.7
    assert 0.3 < ring.weights[ring.positions[:, 1] < -2].sum() < 0.7

    for turn in np.linspace(0, np.pi, 80):
        pose = (5 + 1.5 * np.sin(turn), 1.5 * (1 - np.cos(turn)), turn)
        driver.step([(1, sight(1, beacon, pose)[1], NAN)], pose)
    assert not driver.filter.unsettled_landmarks()
    np.testing.assert_allclose(driver.filter.landmarks().positions, [beacon], atol=0.4)


def test_one_bearing_gives_a_ray():
    driver = Driver()
    driver.step([(1, NAN, 0.5)])
    [ray] = driver.filter.unsettled_landmarks()
    np.testing.assert_allclose(np.arctan2(ray.positions[:, 1], ray.positions[:, 0]), 0.5)
    depths = np.linalg.norm(ray.positions, axis=1)
    assert depths.min() < 2 and depths.max() > 50


def test_the_second_bearing_of_a_landmark_corrects_the_heading():
    driver = Driver()
    driver.step([(1, NAN, 0.0)])
    driver.step([], (0, 0, 2.0))
    driver.step([(1, NAN, -0.1)], (0, 0, 0))
    assert driver.filter.pose[2] == pytest.approx(0.1, abs=0.02)


def test_a_ring_corrects_the_position_before_it_has_settled():
    with_gyro = Model.of(RobotModel(drift_noise=0.001, lateral_noise=0.001))
    driver, beacon = Driver(model=with_gyro), (4.0, 2.0)
    for x in np.linspace(0, 1, 11):
        driver.step([(1, sight(1, beacon, (x, 0, 0))[1], NAN)], (x, 0, 0))
    driver.step([], (-9, 0, 0))
    driver.step([(1, sight(1, beacon, (0.8, 0, 0))[1], NAN)], (1, 0, 0))
    assert len(driver.filter.unsettled_landmarks()) == 1
    assert driver.filter.pose[0] < 0.95


def precise_driver():
    noises = ("forward", "lateral", "drift", "turn", "spin_up", "pivot", "lag", "range", "bearing")
    rates = {f"{name}_rate": 0.0 for name in ("slip", "tail", "blocked", "outlier")}
    robot = RobotModel(**{f"{name}_noise": 1e-4 for name in noises}, **rates, range_noise_growth=0)
    return Driver(model=Model.of(robot), online_calibration=False)


@pytest.mark.parametrize("seed", range(5))
def test_three_exact_ranges_fix_a_beacon_wherever_it_is(seed):
    driver, beacon = precise_driver(), np.random.default_rng(seed).uniform(-8, 8, 2)
    for pose in ((0, 0, 0), (2, 0, 0), (2, 2, 0)):
        driver.step([(1, sight(1, beacon, pose)[1], NAN)], pose)
    np.testing.assert_allclose(driver.filter.landmarks().positions, [beacon], atol=0.02)


@pytest.mark.parametrize("depth", [2.5, 4.0, 10.0])
def test_two_exact_bearings_fix_a_landmark_near_or_far(depth):
    driver = precise_driver()
    for pose in ((0, 0, 0), (0.2, 0, 0)):
        driver.step([(1, NAN, sight(1, (0, depth), pose)[2])], pose)
    np.testing.assert_allclose(driver.filter.landmarks().positions, [[0, depth]], atol=0.02 * depth)


def test_a_bearing_takes_the_place_of_a_ring():
    driver = Driver()
    driver.step([(1, 5.0, NAN)])
    for _ in range(2):
        driver.step([sight(1, (3, 4))])
    assert not driver.filter.unsettled_landmarks()
    np.testing.assert_allclose(driver.filter.landmarks().positions, [[3, 4]], atol=0.05)


def test_a_scan_uses_a_landmark_once():
    driver = Driver()
    for _ in range(12):
        driver.step([(-1, 3.0, 0.0), (-1, 3.0, 0.01)])
    assert len(driver.filter.landmarks()) == 2


def test_a_landmark_that_has_gone_is_removed_and_the_others_keep_their_ids():
    driver, points = Driver(), [(4, 0.1), (4, -1), (5, 2)]
    for step in range(400):
        pose = (0.05 * np.sin(step), 0, 0)
        driver.step([sight(-1, point, pose) for point in points[step >= 20 :]], pose)
        if step == 19:
            before = driver.filter.landmarks()
    after = driver.filter.landmarks()
    assert (len(before), len(after)) == (3, 2)
    for name, position in zip(after.ids, after.positions, strict=True):
        np.testing.assert_allclose(before.positions[before.ids == name], [position], atol=0.1)


def test_a_full_map_refuses_further_landmarks():
    driver = Driver(max_landmarks=2)
    refused = [driver.step([(k, 2.0, 0.3 * k) for k in range(5)]) for _ in range(3)]
    assert (refused, len(driver.filter.landmarks())) == ([3, 3, 3], 2)


@pytest.mark.parametrize("label", [lambda k: k, lambda k: -1])
def test_a_scan_may_be_larger_than_the_gaussian_but_not_than_the_limit(label):
    driver = Driver(num_particles=2)
    scan = [(label(k), 2.0 + k % 7, 0.024 * k) for k in range(MAX_SIGHTINGS)]
    for _ in range(10):
        driver.step(scan)
    assert np.all(np.isfinite(driver.filter.landmarks().covariances))
    assert len(driver.filter.landmarks()) >= (MAX_SIGHTINGS if label(0) == 0 else 30)
    with pytest.raises(ValueError, match="at most 256"):
        driver.step([*scan, scan[0]])


def test_a_new_model_keeps_pose_and_map(loop):
    estimator = Filter(load_model(), FilterSettings())
    estimator.run(batch_of_log(loop.log, 0.0))
    pose, landmarks = estimator.pose, estimator.landmarks()
    estimator.set_model(Model.of(RobotModel(distance_scale=1.1)))

    np.testing.assert_array_equal(estimator.pose, pose)
    np.testing.assert_array_equal(estimator.landmarks().positions, landmarks.positions)
    moved = estimator.displacement([[0, 0, 0, 0], [1, 1, 0, 0]])
    np.testing.assert_allclose(moved["delta"], [1.1, 0, 0])


@pytest.mark.parametrize("extend", [False, True])
def test_a_map_is_frozen_or_extended(survey, extend):
    driver = Driver(survey({1: (3, 1), 2: (3, -1)}), extend_map=extend)
    driver.filter.set_pose(np.array([1.0, 0, 0]), 0.01 * np.eye(3))
    for _ in range(5):
        driver.step([sight(1, (2, 1)), sight(2, (2, -1)), sight(3, (4, 0))])
    assert driver.filter.landmarks().ids.tolist() == ([1, 2, 3] if extend else [1, 2])
    np.testing.assert_allclose(driver.filter.pose, [1, 0, 0], atol=0.05)


@pytest.mark.parametrize("name", ["loop", "no-ids", "range-only", "bearing-only", "corridor"])
def test_global_localisation_finds_the_robot(name):
    """Without ids, one start in six first takes a wrong place, and has to give that up."""
    scenario = named_scenario(name)
    shift, errors = np.array([40.0, -7.0, 2.0]), []
    landmarks = replace(scenario.survey(), positions=transform(shift, scenario.survey().positions))
    for seed in range(20 if name == "no-ids" else 5):
        drive = simulate(scenario, seed=seed, duration=60.0)
        result = replay(drive.log, load_model(), FilterSettings(), landmarks)
        errors.append(position_errors(between(shift, result.poses), drive)[-1])
    assert np.sum(np.less(errors, 0.3)) >= len(errors) - 1


@pytest.mark.slow
def test_identical_doors_mostly_leave_the_place_open_until_the_odd_one():
    """Now and then clutter passes for the odd door. Of 40 drives, 34 end in the right place."""
    scenario, open_at_first, found = named_scenario("corridor"), [], []
    for seed in range(20):
        drive = simulate(scenario, seed=seed)
        estimator = Filter(load_model(), FilterSettings(), scenario.survey())
        batch = estimator.lay_out(drive.log)
        estimator.run(batch._replace(steps=batch.steps[:240]))
        places = estimator.posterior().means[:, :2]
        is_among = np.linalg.norm(places - drive.poses[239, :2], axis=1).min() < 0.5
        open_at_first.append((is_among or estimator.lost) and estimator.is_multimodal)
        estimator.run(batch._replace(steps=batch.steps[240:]))
        found.append(np.linalg.norm(estimator.pose[:2] - drive.poses[-1, :2]) < 0.5)
    assert np.mean(open_at_first) >= 0.8 and np.mean(found) >= 0.8


@pytest.mark.parametrize("with_map", [True, False])
def test_a_robot_that_is_carried_away_recovers(with_map):
    scenario = named_scenario("kidnapping")
    drive = simulate(scenario, seed=0)
    result = replay(
        drive.log, load_model(), FilterSettings(), scenario.survey() if with_map else None
    )
    errors = position_errors(result.poses, drive)
    assert np.linalg.norm(np.diff(drive.poses[:, :2], axis=0), axis=1).max() > 2.0
    assert errors[-1] < 0.5


def late_error(scenario, drive, since):
    poses = replay(drive.log, load_model(), FilterSettings(), scenario.survey()).poses
    errors = position_errors(poses, drive)[drive.log.stamps > drive.log.stamps[0] + since]
    return np.sqrt(np.mean(errors**2))


@pytest.mark.slow
def test_a_robot_that_is_carried_among_four_radios_recovers_in_most_rooms():
    scenarios = [replace(room("anchors", seed), kidnap_interval=20.0) for seed in range(20)]
    errors = [
        late_error(s, simulate(s, seed=k, duration=35.0), 30) for k, s in enumerate(scenarios)
    ]
    assert np.mean(np.array(errors) < 0.2) >= 0.85


def test_an_anchor_that_is_blocked_at_the_start_leaves_no_room_lost():
    for seed in range(20):
        scenario = room("anchors", seed)
        drive = simulate(scenario, seed=seed, duration=20.0)
        first = drive.log.sightings[: drive.log.starts[30]]
        first[first[:, 0] == seed % 4, 1] += 1 + seed % 5
        assert late_error(scenario, drive, 10) < 0.5


def test_a_radio_that_is_first_heard_late_has_the_whole_prior_of_its_offset():
    driver = Driver()
    for _ in range(20):
        driver.step([sight(1, (3, 0))])
    memory, path = driver.filter.memory, np.array([driver.last])
    driver.filter.step(path, np.array([[2, 4.0, NAN, 0, 0]]), np.zeros(3), Source("/radio"))
    row = memory.shared["sensors"][1]["terms"] + ONLINE_SENSOR_TERMS.index("range_offset")
    assert np.all(memory.particles["cov"][:, row, row] >= 0.5**2)


@pytest.mark.parametrize("first", [30, 500])
def test_the_landmark_that_was_seen_longest_ago_is_not_mapped_again(first):
    """It is next to leave a full Gaussian, and comes after a known or a new one in the scan."""
    driver = Driver(num_particles=2)
    for k in range(MAX_NODES):
        for _ in range(2):
            driver.step([(k, 2.0 + 0.05 * k, 0.1 * k)])
    best = driver.filter.memory.best
    k = best["nodes"]["key"][: best["node_count"]].min()
    for _ in range(3):
        driver.step([(first, 3.5, 3.0), (k, 2.0 + 0.05 * k, 0.1 * k)])
    assert driver.filter.landmarks().ids.tolist() == sorted({*range(MAX_NODES), first})


def test_a_tag_stays_on_the_map_though_a_detector_without_ids_does_not_see_it():
    estimator = Filter(load_model(), FilterSettings())
    for step in range(200):
        pose, last = (0.05 * np.sin(step + 1), 0, 0), (0.05 * np.sin(step), 0, 0)
        label, point, topic = (
            (1, (3.3, 0.6), "/camera") if step < 12 else (-1, (3.6, 0.0), "/poles")
        )
        path = np.array([[0.1 * step, *last], [0.1 * step + 0.1, *pose]])
        rows = np.array([[*sight(label, point, pose), 0, 0]])
        estimator.step(path, rows, np.zeros(3), Source(topic))
    assert estimator.landmarks().ids.tolist() == [1, -1]


def test_a_pose_that_rests_on_one_landmark_yields_to_a_second(survey):
    first, second = (3, 0), (0, 3)
    driver = Driver(survey({1: first, 2: second}))
    for step in range(60):
        pose = (0.02 * step, 0, 0)
        label, point = (1, first) if step // 10 % 2 == 0 else (2, second)
        driver.step([sight(label, point, pose)], pose)
    np.testing.assert_allclose(driver.filter.pose, pose, atol=0.1)
