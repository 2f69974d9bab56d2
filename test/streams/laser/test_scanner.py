"""A laser scanner through the whole pipeline."""

import math
from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.diagnosis.recording import filter_and_judge
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import compose, transform
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import room, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.simulation.lidar import sweep
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import LaserScan, Odometry
from vcsmc_ros.streams.laser.detector import detect, detected
from vcsmc_ros.streams.log_builder import build_logs
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events, with_hindsight


def events_of(scenario, seconds, seed=0):
    return [*detected(each for _, each in arrivals(scenario, seed=seed, duration=seconds))]


def judged(events, survey=None):
    pipeline = Pipeline(Settings(), load_model(), survey)
    tracks, findings = filter_and_judge(pipeline, events, lambda: events)
    return tracks[-1], [finding.code for finding in findings]


def with_lidar(scenario, **changes):
    return replace(scenario, lidar=replace(scenario.lidar, **changes))


def test_scans_without_any_return_are_not_taken_for_stale():
    scenario = room("bare_lidar")
    messages = [each for _, each in arrivals(scenario, duration=10.0)]
    empty = np.full(scenario.lidar.beams, np.inf, np.float32)
    messages = [m._replace(ranges=empty) if isinstance(m, LaserScan) else m for m in messages]
    assert judged([*detected(messages)])[1] == ["no_landmarks"]


def test_in_the_open_poles_decide_and_the_few_surfaces_are_still_drawn():
    scenario = room("lidar")
    scenario = with_lidar(scenario, walls=scenario.lidar.walls[4:])
    pipeline = Pipeline(Settings(), load_model(), keep_history=True)
    track = with_hindsight(filter_events(pipeline, events_of(scenario, 20.0))[-1], Counters())
    steps, path = track.history.batch.steps, simulate(scenario, duration=20.0).path
    shows_two = np.diff(steps["scan"])[:, 0] >= 2
    assert shows_two.mean() > 0.9 and not steps["match_count"][shows_two].any()
    assert track.landmarks.grid and len(track.history.keyframes) > 10
    assert np.linalg.norm(track.smoothed[-1, :2] + scenario.route[0] - path[-1, 1:3]) < 0.1


@pytest.mark.parametrize("seed", range(4))
def test_poles_and_reflectors_are_mapped_and_walls_and_people_are_not(seed):
    scenario = room("lidar", seed)
    track, codes = judged(events_of(scenario, 40.0, seed))
    mapped = track.landmarks.positions + scenario.route[0]
    is_same = np.linalg.norm(mapped[:, None] - scenario.landmarks, axis=-1) < 0.15
    assert is_same.any(axis=1).all() and is_same.any(axis=0).mean() >= 0.8
    assert not codes


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("clockwise", [False, True])
def test_a_sweep_is_as_seen_at_its_stamp_however_the_scanner_is_mounted(upside_down, clockwise):
    scenario = with_lidar(
        room("lidar"), upside_down=upside_down, clockwise=clockwise, walks=np.zeros((0, 2, 2))
    )
    events = events_of(scenario, 6.0)
    path = simulate(scenario, duration=6.0).path

    def errors(events):
        (log,) = build_logs(events, Settings().streams, Counters())
        bases = np.column_stack([np.interp(log.stamps, path[:, 0], v) for v in path[:, 1:].T])
        sensors = np.repeat(compose(bases, log.sensor_poses[:, :3]), np.diff(log.starts), axis=0)
        _, ranges, bearings = log.sightings[:, :3].T
        seen = ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        gaps = transform(sensors, seen)[:, None] - scenario.landmarks
        return np.percentile(np.linalg.norm(gaps, axis=-1).min(axis=1), 80)

    skewed = [
        each._replace(sweep=each.sweep._replace(period=0.0)) if hasattr(each, "sweep") else each
        for each in events
    ]
    assert errors(events) < min(0.03, 0.5 * errors(skewed))


def test_a_scene_without_walls_or_landmarks_has_a_trajectory_and_a_doubtful_verdict():
    for walks in (room("bare_lidar").lidar.walks, np.zeros((0, 2, 2))):
        far = room("bare_lidar").lidar.walls * 100.0 - 100.0
        scenario = with_lidar(room("bare_lidar"), walks=walks, walls=far)
        track, codes = judged(events_of(scenario, 15.0))
        assert codes == ["no_landmarks"] and len(track.stamps) >= 149


def test_people_do_not_make_a_robot_lost_in_its_map():
    scenario = room("lidar", 1)
    track, codes = judged(events_of(scenario, 20.0), scenario.survey())
    truth = simulate(scenario, duration=20.0).poses[-2]
    assert math.dist(track.poses[-1, :2], truth[:2]) < 0.1 and not codes


def test_a_robot_with_a_scanner_finds_itself_again_after_it_is_carried_away():
    scenario = replace(room("lidar", 2), kidnap_interval=10.0)
    track, _ = judged(events_of(scenario, 15.0), scenario.survey())
    assert math.dist(track.poses[-1, :2], simulate(scenario, duration=15.0).poses[-2, :2]) < 0.1


@pytest.mark.parametrize(("is_hidden", "left"), [(True, 3), (False, 2)])
def test_a_landmark_stays_while_it_is_hidden_and_goes_once_beams_pass_through_it(is_hidden, left):
    poles, rng = np.array([[4.0, 3.0], [2.0, 4.0], [2.0, 1.5]]), np.random.default_rng(0)
    scenario = with_lidar(room("bare_lidar"), radii=np.full(3, 0.1), walks=np.zeros((0, 2, 2)))
    before = replace(scenario, landmarks=poles)
    screen = np.vstack([scenario.lidar.walls, [[[3.0, 2.4], [3.0, 3.6]]]])
    after = with_lidar(before, walls=screen)
    if not is_hidden:
        after = with_lidar(replace(before, landmarks=poles[1:]), radii=np.full(2, 0.1))
    pipeline, poses = Pipeline(Settings(), load_model()), np.tile([1.5, 3.0, 0.0], (2, 1))
    for tick in range(10, 300):
        world, times = before if tick < 100 else after, np.array([tick, tick + 1]) / 10
        pipeline.add(Odometry(times[1], 0.0, 0.0, 0.0))
        scan = sweep(world, world.lidar, times, poses, rng)
        pipeline.add(detect(scan._replace(frame="base_link")))
    assert len(pipeline.filter.landmarks()) == left
