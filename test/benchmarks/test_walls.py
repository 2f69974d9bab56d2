import math
from dataclasses import replace

import numpy as np
import pytest
from true_grid import true_grid

from benchmarks.among_walls import RUN_SECONDS, search_outcome, starts, tracked_by_amcl
from benchmarks.buildings import building_log, relation_errors, relations
from benchmarks.datasets import Truth, poses_at
from benchmarks.peers.amcl import MIN_PARTICLES
from benchmarks.scans import ScanLog, scan_log
from benchmarks.scoring import path_error
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import between, compose, wrap
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.simulation import office_building, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.bags.bag import open_bag
from vcsmc_ros.streams.bags.reading import read_events
from vcsmc_ros.streams.bags.selection import choose_topics
from vcsmc_ros.streams.bags.writing import write_bag
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import LaserScan, Odometry, Scan
from vcsmc_ros.streams.laser.detector import detected
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events


@pytest.fixture(scope="module")
def scenario():
    scenario = office_building(3)
    return replace(scenario, robot=replace(scenario.robot, curvature=0.02), duration=100.0)


@pytest.fixture(scope="module")
def log(scenario):
    """The drive in the form of a real building's log."""
    drive = simulate(scenario)
    scans = [each for _, each in arrivals(scenario) if isinstance(each, LaserScan)]
    stamps = np.array([scan.stamp for scan in scans])
    log = replace(
        drive.log,
        stamps=stamps,
        starts=np.zeros(len(stamps) + 1, np.int64),
        sightings=np.zeros((0, 5)),
        sensor_poses=np.tile(scenario.sensor.pose, (len(stamps), 1)),
    )
    truth = Truth(path=np.column_stack([stamps, poses_at(drive.path, stamps)]), survey=None)
    return ScanLog(name="simulated", log=log, truth=truth, scans=scans)


@pytest.mark.parametrize(
    ("variant", "limit"), [({}, 0.3), ({"fewest": MIN_PARTICLES}, 0.3), ({"product": True}, 0.08)]
)
def test_amcl_tracks_where_the_odometry_drifts(scenario, log, variant, limit):
    assert path_error(log, poses_at(log.log.odometry, log.log.stamps)) > 0.6
    assert tracked_by_amcl(log, true_grid(scenario), **variant).error < limit


def test_amcl_takes_a_grid_whose_origin_is_turned(scenario, log):
    grid, frame = true_grid(scenario), np.array([3.0, -2.0, 2.0])
    path = np.column_stack([log.truth.path[:, 0], compose(frame, log.truth.path[:, 1:])])
    moved = replace(log, truth=replace(log.truth, path=path))
    turned = replace(grid, origin=compose(frame, grid.origin))
    assert tracked_by_amcl(moved, turned, product=True).error < 0.08


def test_starts_span_the_log_and_hold_nothing_from_before(log):
    parts = starts(log, 3)
    assert parts[0].log.stamps[0] == log.log.stamps[0]
    assert parts[-1].log.stamps[-1] == pytest.approx(log.log.stamps[-1], abs=0.21)
    for part in parts:
        assert np.ptp(part.log.odometry[:, 0]) == pytest.approx(RUN_SECONDS, abs=0.1)
        assert [scan.stamp for scan in part.scans] == part.log.stamps.tolist()


def test_a_search_is_not_found_by_passing_the_truth_and_is_charged_for_losing_it(log):
    times = log.truth.path[:, 0] - log.truth.path[0, 0]
    distances = np.where(times < 20.0, 5.0, 0.05)
    distances[10] = 0.0
    assert search_outcome(log, distances, True)[:3] == pytest.approx((20.0, 0.05, False), rel=0.02)
    distances[-50:] = 5.0
    lost = search_outcome(log, distances, True)
    assert lost.is_wrong
    assert lost.error > 1.0
    assert search_outcome(log, distances + 1.0, False).seconds == math.inf


def test_relations_are_scored_between_a_path_s_stamps_and_in_any_frame(log):
    stamps, poses = log.truth.path[:, 0], log.truth.path[:, 1:]
    rows = np.column_stack([stamps[1:201], stamps[251:451], between(poses[1:201], poses[251:451])])
    rows[:, 2] += 0.3
    errors = relation_errors(log, rows, compose([5.0, 1.0, 2.0], poses[::4]), stamps[::4])
    assert errors[:, 0].mean() == pytest.approx(0.3, abs=0.03)


def test_the_real_truth_agrees_with_its_relations(public_data):
    log = building_log(public_data, "killian")
    path = log.truth.path
    errors = relation_errors(log, relations(public_data, "killian"), path[:, 1:], path[:, 0])
    assert errors[:, 0].mean() < 0.05


def test_a_real_log_gives_the_events_that_its_bag_would(public_data, tmp_path):
    log, settings = building_log(public_data, "fr101").part(20.0, 30.0), StreamSettings()
    write_bag(tmp_path, log.log, arrivals=((each.stamp or 20.0, each) for each in log.messages()))
    with open_bag(tmp_path) as bag:
        read = list(read_events(bag, choose_topics(bag, settings, None), settings, Counters()))

    def content(events):
        poses = [(*e[:3], wrap(e.yaw)) for e in events if isinstance(e, Odometry)]
        scans = [(e.stamp, *e.sweep[1:4], *e.sweep.ranges) for e in events if isinstance(e, Scan)]
        return np.hstack([*poses, *scans])

    np.testing.assert_allclose(content(read), content([*detected(log.messages())]), atol=1e-6)


@pytest.mark.slow
def test_the_ground_that_a_scanner_hits_in_a_park_is_not_taken_for_a_kidnapping(public_data):
    pipeline = Pipeline(Settings(), load_model())
    filter_events(pipeline, detected(scan_log(public_data, "victoria_scans").messages()))
    assert pipeline.filter.walls.breaks.time is None
