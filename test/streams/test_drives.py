"""Mapping first and joining later, and several drives of one site."""

import json
from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.cli.main import main
from vcsmc_ros.maps.joining import join_by_ids, joined
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.maps.map_file import load_map, save_map
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import between, compose, transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import named_scenario, office_building, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.bags.writing import write_bag
from vcsmc_ros.streams.drives import Drives
from vcsmc_ros.streams.events import Odometry, Transform
from vcsmc_ros.streams.laser.detector import detected
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events, with_hindsight

EXTENDING = Settings(filter=FilterSettings(extend_map=True))
UTM = np.array([412000.0, 5316000.0, 2.0])
SITE = named_scenario("loop")


def points(ids, positions, stddev=0.01):
    covariances = np.tile(stddev**2 * np.eye(2), (len(ids), 1, 1))
    return LandmarkMap(ids=np.array(ids), positions=np.array(positions), covariances=covariances)


def surveyed(ids):
    return points(ids, transform(UTM, SITE.landmarks[ids]))


def last_seen(drive, count):
    ids = drive.log.sightings[:, 0].astype(int)
    often = [i for i in dict.fromkeys(ids.tolist()) if np.sum(ids == i) > 10]
    return often[-2 * count :: 2]


def worst_error(landmarks):
    return np.abs(landmarks.positions - transform(UTM, SITE.landmarks[landmarks.ids])).max()


def run(tmp_path, bags, survey):
    save_map(survey, tmp_path / "survey.yaml")
    options = ["-p", f"map_file:={tmp_path}/survey.yaml", "-p", "extend_map:=true"]
    assert main(["run", *map(str, bags), "--out", str(tmp_path / "out"), *options]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    return load_map(tmp_path / "out" / "map.yaml"), summary


@pytest.mark.parametrize("seed", range(5))
def test_common_landmarks_give_the_turn_and_the_size_and_a_wrong_one_is_left_out(seed):
    rng = np.random.default_rng(seed)
    own, frame = rng.uniform(-20.0, 20.0, (6, 2)), rng.uniform(-3.0, 3.0, 3)
    truth = transform(frame, 1.03 * own)
    given = points(range(5), truth[:5] + 8.0 * (np.arange(5) == 2)[:, None])
    join = join_by_ids(points(range(6), own), given)
    whole = joined(given, points(range(6), own), join)
    assert whole.ids.tolist() == [*range(6)] and np.array_equal(
        whole.positions[:5], given.positions
    )
    np.testing.assert_allclose(whole.positions[5], truth[5], atol=0.3)


def test_a_joined_map_keeps_all_that_is_known_of_each_landmark():
    def detailed(ids, positions, first):
        numbers = first + np.arange(3)
        return replace(
            points(ids, positions),
            heights=0.1 * numbers,
            directions=np.column_stack([0.5 * numbers, np.full(3, 0.05)]),
            classes=tuple(map(str, numbers)),
            seen=numbers,
        )

    given = detailed([1, 2, 3], [[0.0, 0.0], [0.0, 9.0], [5.0, 5.0]], 1)
    own = detailed([1, 2, 4], [[0.0, 0.0], [9.0, 0.0], [3.0, 0.0]], 4)
    whole = joined(given, own, join_by_ids(own, given))
    assert whole.seen.tolist() == [1 + 4, 2 + 5, 3, 6] and whole.classes == ("1", "2", "3", "6")
    np.testing.assert_allclose(whole.heights, [0.1, 0.2, 0.3, 0.6])
    np.testing.assert_allclose(whole.directions[:, 0], [0.5, 1.0, 1.5, 3.0 - 1.5 * np.pi])


def test_landmarks_that_are_close_together_do_not_join_two_maps():
    pair = [[0.0, 0.0], [0.3, 0.0]]
    assert join_by_ids(points([1, 2], pair, 0.1), points([1, 2], pair)) is None


def test_a_live_robot_maps_in_its_own_frame_until_it_sees_the_surveyed_points():
    drive = simulate(SITE)
    pipeline = Pipeline(EXTENDING, load_model(), surveyed(last_seen(drive, 3)))
    most_unplaced = 0
    for event in log_events(drive.log):
        pipeline.add(event)
        if pipeline.own_frame:
            assert pipeline.filter.lost
            most_unplaced = len(pipeline.own_frame.filter.landmarks())
    assert most_unplaced > 5 and not pipeline.filter.lost
    assert len(pipeline.filter.landmarks()) >= most_unplaced
    assert worst_error(pipeline.filter.landmarks()) < 0.4
    assert np.abs(between(compose(UTM, drive.poses[-1]), pipeline.filter.pose)).max() < 0.3


def among_300_tags(seed, duration):
    """Return a drive, three points of which the last is seen late, and all the true positions."""
    building = named_scenario("building")
    building = replace(
        building, landmarks=building.landmarks[:300], measured=building.measured[:300]
    )
    log = simulate(building, seed=seed, duration=duration).log
    ids = log.sightings[:, 0].astype(int)
    often = [i for i in dict.fromkeys(ids.tolist()) if np.sum(ids == i) > 5]
    chosen = [often[5], often[35], often[-1]]
    truth = transform(UTM, building.landmarks)
    return log, points(chosen, truth[chosen]), truth


@pytest.mark.parametrize("seed", range(4))
def test_one_of_three_points_in_a_building_of_300_tags_does_not_settle_the_turn(seed):
    log, survey, truth = among_300_tags(seed, 150.0)
    pipeline = Pipeline(EXTENDING, load_model(), survey)
    for event in log_events(log):
        pipeline.add(event)
        assert pipeline.filter.lost or not pipeline.own_frame
    found = pipeline.filter.landmarks()
    errors = np.hypot(*(found.positions - truth[found.ids]).T)
    assert len(found) > 80 and errors.max() < 1.0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_many_loops_of_that_building_leave_no_landmark_wrong_and_sure(seed):
    log, survey, truth = among_300_tags(seed, None)
    found = filter_events(Pipeline(EXTENDING, load_model(), survey), log_events(log))[-1].landmarks
    errors = np.hypot(*(found.positions - truth[found.ids]).T)
    stddevs = np.sqrt(np.trace(found.covariances, axis1=1, axis2=2))
    assert len(found) > 290 and np.all(errors < np.maximum(0.5, 4.0 * stddevs))


def test_two_days_and_points_that_are_seen_late_give_one_map_in_the_survey_frame(tmp_path):
    drives = [simulate(SITE, seed=seed, duration=80.0) for seed in range(2)]
    for name, drive in zip("ab", drives, strict=True):
        write_bag(tmp_path / name, drive.log)
    found, summary = run(
        tmp_path, [tmp_path / "a", tmp_path / "b"], surveyed(last_seen(drives[0], 3))
    )
    assert summary["verdict"] == "good" and summary["tracks"] == 1 and worst_error(found) < 0.2
    rows = np.loadtxt(tmp_path / "out" / "smoothed.tum")
    second = np.flatnonzero(np.diff(rows[:, 0]) < 0)[0] + 1
    for part, drive in zip(np.split(rows, [second]), drives, strict=True):
        truth = [np.interp(part[:, 0], drive.path[:, 0], drive.path[:, k]) for k in (1, 2)]
        assert np.abs(part[:, 1:3] - transform(UTM, np.transpose(truth))).max() < 0.3


def test_one_surveyed_point_places_a_map_and_none_leaves_it_doubtful(tmp_path):
    write_bag(tmp_path / "a", (drive := simulate(SITE, duration=40.0)).log)
    one = surveyed(last_seen(drive, 1))
    found, _ = run(tmp_path, [tmp_path / "a"], one)
    assert len(found) > 5 and np.abs(found.positions - one.positions).max() < 50.0
    found, summary = run(tmp_path, [tmp_path / "a"], replace(one, ids=np.array([999])))
    assert summary["verdict"] == "doubtful" and "not placed" in summary["findings"][0]["message"]
    assert len(found) > 5 and np.abs(found.positions).max() < 50.0


def test_a_second_drive_among_walls_joins_the_first_wherever_its_odometry_starts():
    scenario = replace(office_building(0), scan_rate=5.0)
    events = [*detected(each for _, each in arrivals(scenario))]
    mounts, cut = [e for e in events if isinstance(e, Transform)], len(events) // 2
    later = [
        e._replace(x=5.0 - e.y, y=e.x, yaw=e.yaw + np.pi / 2) if isinstance(e, Odometry) else e
        for e in events[cut + len(events) // 8 :]
    ]
    pipeline = Pipeline(Settings(), load_model(), keep_history=True)
    readings = [lambda: events[:cut], lambda: mounts + later]
    drives = Drives(["first", "second"], readings, pipeline)
    (track,) = filter_events(pipeline, drives.events(readings))
    track = drives.on_own_clocks(with_hindsight(track, pipeline.counters))
    path = simulate(scenario).path
    truth = np.column_stack([np.interp(track.stamps, path[:, 0], v) for v in path[:, 1:].T])
    steps = between(between(truth[0], truth), between(track.smoothed[0], track.smoothed))
    assert np.abs(steps[:, :2]).max() < 0.3


def test_a_drive_that_shares_nothing_with_the_others_is_refused_by_name(tmp_path, capsys):
    log = simulate(SITE, duration=15.0).log
    others = log.sightings + 100.0 * (np.arange(log.sightings.shape[1]) == 0)
    write_bag(tmp_path / "a", log)
    write_bag(tmp_path / "b", replace(log, sightings=others))
    assert (
        main(["run", str(tmp_path / "a"), str(tmp_path / "b"), "--out", str(tmp_path / "o")]) != 0
    )
    assert f"{tmp_path / 'b'} recognises nothing" in capsys.readouterr().err
