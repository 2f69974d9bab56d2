"""A plain lidar among walls, at the default settings."""

from dataclasses import replace

import numpy as np
import pytest
from true_grid import true_grid

from vcsmc_ros.diagnosis.findings import verdict_of
from vcsmc_ros.diagnosis.recording import filter_and_judge, in_hindsight
from vcsmc_ros.maps.grid import OCCUPIED
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import named_scenario, office_building, room, simulate
from vcsmc_ros.simulation.drivers import SENSOR_FRAME, arrivals
from vcsmc_ros.streams.events import LaserScan
from vcsmc_ros.streams.laser.detector import detect, detected
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events, with_hindsight


def building(seed, **changes):
    return replace(office_building(seed, **changes), scan_rate=5.0)


def events_of(scenario, seconds=None, seed=0):
    return [*detected(each for _, each in arrivals(scenario, seed=seed, duration=seconds))]


def truth_at(stamps, scenario, seconds=None, seed=0):
    path = simulate(scenario, seed=seed, duration=seconds).path
    return np.column_stack([np.interp(stamps, path[:, 0], v) for v in path[:, 1:].T])


def aligned_error(poses, truth):
    ours, theirs = (v - v.mean() for v in (poses[:, :2] @ [1, 1j], truth[:, :2] @ [1, 1j]))
    return np.sqrt(
        np.mean(np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs) ** 2)
    )


def judged_in_hindsight(pipeline, events):
    judged = filter_and_judge(pipeline, events, lambda: events)
    tracks, findings = in_hindsight(judged, pipeline.counters)
    return tracks[-1], findings


def only(grid):
    nothing = {"ids": np.zeros(0, int), "positions": np.zeros((0, 2))}
    return LandmarkMap(**nothing, covariances=np.zeros((0, 2, 2)), grid=grid)


def localised(scenario, grid, seconds):
    events, pipeline = events_of(scenario, seconds), Pipeline(Settings(), load_model(), only(grid))
    track = filter_events(pipeline, events)[-1]
    errors = between(truth_at(track.stamps, scenario, seconds), track.poses)
    return pipeline, track, np.hypot(errors[:, 0], errors[:, 1])


@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_floor_of_offices_is_mapped_with_the_proposal_drawing_at_every_scan(seed):
    scenario = building(seed)
    events, pipeline = events_of(scenario), Pipeline(Settings(), load_model(), keep_history=True)
    track, findings = judged_in_hindsight(pipeline, events)
    truth = truth_at(track.stamps, scenario)
    assert aligned_error(track.poses, truth) < 0.3 and aligned_error(track.smoothed, truth) < 0.15
    assert verdict_of(findings) == "good" and len(track.landmarks) <= 5
    assert pipeline.counters.proposal_share > 0.99 and pipeline.counters.mean_particles > 31
    grid = track.landmarks.grid
    walls = grid.centres(*np.nonzero(grid.cells == OCCUPIED))
    nearest = np.linalg.norm(walls[:, None] - track.smoothed[::3, :2], axis=-1).min(axis=1)
    assert np.sum(nearest < 0.15) <= 3, "people and the robot's posts are on its own path"


def test_a_floor_that_distorted_scans_draw_twice_is_not_called_good():
    """Beams that are 6 % too close pass for an error of the odometry's turns."""

    def narrowed(each):
        if not isinstance(each, LaserScan):
            return each
        angles = {name: 0.94 * getattr(each, name) for name in ("angle_min", "angle_increment")}
        return each._replace(**angles)

    plain = building(0)
    scenario = replace(plain, sensor=replace(plain.sensor, field_of_view=np.pi))
    events = [*detected(narrowed(each) for _, each in arrivals(scenario))]
    _, findings = judged_in_hindsight(Pipeline(Settings(), load_model(), keep_history=True), events)
    assert "doubled_walls" in [f.code for f in findings] and verdict_of(findings) == "doubtful"


def test_noisy_odometry_does_not_widen_a_pose_that_the_walls_give():
    scenario = room("bare_lidar", 0)
    scenario = replace(scenario, robot=replace(scenario.robot, drift_noise=0.15, turn_noise=0.3))
    pipeline = Pipeline(Settings(), load_model(), keep_history=True)
    track, findings = judged_in_hindsight(pipeline, events_of(scenario))
    assert pipeline.filter.memory.learned_model().motion.drift_noise > 0.09
    assert aligned_error(track.poses, truth_at(track.stamps, scenario)) < 0.05
    assert verdict_of(findings) == "good" and track.covariances[-1, 0, 0] < 0.15**2


def test_a_robot_that_is_carried_while_mapping_is_not_called_good():
    """One corridor may pass for another, so it is carried four times."""
    events = events_of(replace(building(1), kidnap_interval=10.0), 45.0)
    findings = filter_and_judge(Pipeline(Settings(), load_model()), events, lambda: events).findings
    assert any(each.code == "lost" and "carried" in each.message for each in findings)


def test_old_ground_adds_no_places_and_hardly_any_keyframes():
    pipeline, events = Pipeline(Settings(), load_model()), events_of(room("bare_lidar"), 240.0)
    atlas, counts = pipeline.filter.walls.atlas, []
    for half in (events[: len(events) // 2], events[len(events) // 2 :]):
        list(pipeline.add_all(half))
        counts.append((len(atlas.places), len(atlas.keyframes)))
    assert counts[1][0] == counts[0][0] and counts[1][1] < 1.25 * counts[0][1]


def test_tags_give_a_bare_corridor_its_length():
    errors = []
    for name in ("long-corridor", "long-corridor-tags"):
        scenario = replace(named_scenario(name), scan_rate=5.0)
        pipeline = Pipeline(Settings(), load_model(), keep_history=True)
        track = with_hindsight(filter_events(pipeline, events_of(scenario))[-1], pipeline.counters)
        errors.append(aligned_error(track.smoothed, truth_at(track.stamps, scenario)))
    assert 0.4 < errors[0] < 0.55, "the odometry's 4 %, and no more"
    assert errors[1] < 0.12


@pytest.mark.parametrize("seed", range(4))
def test_a_robot_finds_itself_in_a_floor_plan_though_the_furniture_has_moved(seed):
    grid = true_grid(building(seed, furnishing=1))
    pipeline, track, errors = localised(building(seed), grid, 60.0)
    assert not pipeline.filter.lost and np.sqrt(np.mean(errors[-100:] ** 2)) < 0.1
    spreads = np.sqrt(np.trace(track.covariances[:, :2, :2], axis1=1, axis2=2))
    assert not np.any((errors > 1.0) & (spreads < 0.1) & (track.stamps > track.stamps[0] + 20.0))


@pytest.mark.parametrize("seed", range(3))
def test_poles_that_have_been_pushed_about_raise_no_alarm_while_the_walls_fit(seed):
    scenario = room("lidar", seed)
    survey, events = scenario.survey(), events_of(scenario, 60.0)
    nudges = np.random.default_rng(seed).normal(0.0, 0.4, survey.positions.shape)
    given = replace(survey, positions=survey.positions + nudges, grid=true_grid(scenario))
    pipeline = Pipeline(Settings(), load_model(), given)
    findings = filter_and_judge(pipeline, events, lambda: events).findings
    assert verdict_of(findings) == "good"


def test_a_robot_that_is_carried_away_finds_itself_again():
    scenario = replace(building(0), kidnap_interval=40.0)
    pipeline, _, errors = localised(scenario, true_grid(scenario), 75.0)
    assert errors[190] < 0.1 < 1.0 < errors[202] and errors[-1] < 0.1 and not pipeline.filter.lost


def test_a_room_that_looks_the_same_from_two_poses_leaves_the_robot_lost():
    scenario = room("bare_lidar")
    corners = np.array([[-1.0, -1.0], [9.0, -1.0], [9.0, 7.0], [-1.0, 7.0]])
    walls = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    scenario = replace(scenario, lidar=replace(scenario.lidar, walls=walls))
    pipeline, _, _ = localised(scenario, true_grid(scenario), 15.0)
    assert pipeline.filter.lost and pipeline.filter.is_multimodal


def test_the_grid_of_another_building_is_not_taken_for_this_one():
    pipeline, _, _ = localised(room("bare_lidar"), true_grid(building(0)), 15.0)
    assert pipeline.filter.lost


def test_a_robot_that_is_told_it_is_lost_finds_itself_in_the_map_that_it_is_making():
    scenario, pipeline = building(0), Pipeline(Settings(), load_model())
    events = events_of(scenario, 70.0)
    list(pipeline.add_all(events[: 5 * len(events) // 7]))
    pipeline.localise_globally()
    assert pipeline.filter.lost
    track = filter_events(pipeline, events[5 * len(events) // 7 :])[-1]
    start, end = truth_at([0.0, track.stamps[-1]], scenario, 70.0)
    assert not pipeline.filter.lost
    assert np.hypot(*between(end, compose(start, track.poses[-1]))[:2]) < 0.5


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("at_end", [False, True])
def test_the_order_of_the_beams_and_the_meaning_of_the_stamp_are_found(backwards, at_end):
    scenario = building(1)
    lidar = replace(scenario.lidar, listed_backwards=backwards, stamps_the_end=at_end)
    scenario, pipeline = replace(scenario, lidar=lidar), Pipeline(Settings(), load_model())
    track = filter_events(pipeline, events_of(scenario, 60.0))[-1]
    said = pipeline.counters.explanations.get("sweep_timing", "")
    assert ("last beam first" in said, "before its stamp" in said) == (backwards, at_end)
    truth = truth_at(track.stamps, scenario, 60.0)
    turns = between(between(truth[:-3], truth[3:]), between(track.poses[:-3], track.poses[3:]))
    assert np.sqrt(np.mean(turns[150:, 2] ** 2)) < 0.02


def test_the_last_scan_is_given_in_the_frame_of_the_grid():
    scenario = replace(building(0), lidar=replace(building(0).lidar, walks=np.zeros((0, 2, 2))))
    pipeline = Pipeline(Settings(), load_model())
    filter_events(pipeline, events_of(scenario, 15.0))
    grid = pipeline.filter.grid()
    walls, points = (
        grid.centres(*np.nonzero(grid.cells == OCCUPIED)),
        pipeline.filter.sweep_in_map(),
    )
    assert np.median(np.linalg.norm(points[:, None] - walls, axis=-1).min(axis=1)) < 0.05


def front_and_rear(seed, seconds):
    """Return a scenario, and the events of two scanners that share no part of their view.

    The rear one is turned two degrees from where TF has it.
    """
    plain, timed = building(seed), []
    for name, pose, askew in (("front", (0.25, 0, 0), 0.0), ("rear", (-0.25, 0, np.pi), 0.035)):
        scenario = replace(
            plain,
            sensor=replace(plain.sensor, pose=pose, field_of_view=np.pi),
            lidar=replace(plain.lidar, beams=360, mount_error=(0.0, 0.0, askew)),
        )
        for time, message in arrivals(scenario, duration=seconds):
            if isinstance(message, LaserScan):
                timed.append((time, detect(message._replace(frame=name))._replace(topic=name)))
            elif getattr(message, "child", "") == SENSOR_FRAME:
                timed.append((time, message._replace(child=name)))
            elif name == "front":
                timed.append((time, message))
    return scenario, [event for _, event in sorted(timed, key=lambda each: each[0])]


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_a_front_and_a_rear_scanner_make_one_map_and_find_the_robot_in_it(seed):
    scenario, events = front_and_rear(seed, 90.0)
    pipeline = Pipeline(Settings(), load_model(), keep_history=True)
    track, findings = judged_in_hindsight(pipeline, events)
    truth = truth_at(track.stamps, scenario, 90.0)
    bound = 0.05 if scenario.sensor.max_range > 5.0 else 0.15  # short beams miss a corridor's ends
    assert aligned_error(track.smoothed, truth) < bound and verdict_of(findings) == "good"
    steps = track.history.batch.steps
    assert np.mean(steps["match_count"] > 0) > 0.9  # although both have the same stamps

    found = filter_events(Pipeline(Settings(), load_model(), only(true_grid(scenario))), events)[-1]
    late = found.stamps > found.stamps[0] + 30.0
    assert np.linalg.norm((found.poses - truth)[late, :2], axis=1).max() < 0.3
