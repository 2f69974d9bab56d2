import cmath
import pickle
import random
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.models.model import Key
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.sensor import SensorModel
from vcsmc_ros.models.sightings import Source
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.parameters.settings import settings_from
from vcsmc_ros.simulation import named_scenario, room
from vcsmc_ros.simulation.several_sensors import simulate_sensors
from vcsmc_ros.slam.filter import MAX_SIGHTINGS
from vcsmc_ros.slam.replay import replay
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Odometry, PointScan, Scan, Transform
from vcsmc_ros.streams.log_builder import build_logs
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.stepper import listed
from vcsmc_ros.streams.tracks import filter_events

MODEL = load_model()
SURVEY = named_scenario("loop").survey()
ROW = (1, 2.0, 0.5, 0.0, 0.0)


def pipeline_with(prior_map=None, model=MODEL, **values):
    return Pipeline(settings_from({"num_particles": 8, **values}), model, prior_map)


def feed(pipeline, events):
    return [estimate for event in events for estimate in pipeline.add(event)]


def run(events, **values):
    pipeline = pipeline_with(**values)
    return filter_events(pipeline, events)[-1], pipeline.counters


def standing(start, end, rate=10):
    return [Odometry(tick / rate, 0.0, 0.0, 0.0) for tick in range(start * rate, end * rate)]


def arriving(events, delay):
    """Order events by their stamps plus, for a scan, a delay."""

    def arrival(event):
        if isinstance(event, Transform):
            return -inf
        return event.stamp + (delay(event) if isinstance(event, Scan) else 0.0)

    return sorted(events, key=arrival)


def with_scans(events, change):
    return [change(event) if isinstance(event, Scan) and event.rows else event for event in events]


@pytest.fixture(scope="module")
def events(drive):
    return list(log_events(drive.log))


@pytest.fixture(scope="module")
def clean(events):
    return run(events)


@pytest.fixture(scope="module")
def error(drive):
    def error(track):
        true = [np.interp(track.stamps, drive.path[:, 0], drive.path[:, axis]) for axis in (1, 2)]
        return np.sqrt(np.square(track.poses[:, :2].T - true).sum(axis=0).mean())

    return error


def test_a_clean_drive_is_tracked_and_every_sighting_is_accounted_for(drive, clean, error):
    track, counters = clean
    assert error(track) < 0.3
    assert counters.sightings_used + counters.dropped.total() == len(drive.log.sightings)
    assert set(counters.dropped) <= {"ahead_of_odometry"}
    assert counters.steps == len(track.stamps)


def test_the_fit_sees_what_the_filter_sees(events):
    events = [e for e in events if not isinstance(e, Scan) or 11 < e.stamp < 39]
    events = with_scans(
        events, lambda s: Scan(s.stamp + 0.01, s.frame, [*s.rows, (1, inf, 0, 0, 0)])
    )
    options = settings_from({"num_particles": 8})
    (log,) = build_logs(events, options.streams, Counters())
    replayed = replay(log, MODEL, options.filter)
    np.testing.assert_allclose(run(events)[0].poses, replayed.poses, atol=1e-6)


@pytest.mark.parametrize("delay", [-2.0, -0.3, 0.17, 2.0])
def test_late_or_early_sightings_give_the_very_same_trajectory(events, clean, delay):
    track, _ = run(arriving(events, lambda scan: delay))
    np.testing.assert_array_equal(track.poses, clean[0].poses)


@pytest.mark.parametrize("seed", range(3))
def test_the_interleaving_does_not_matter_even_with_disorder_and_blindness(events, seed):
    rng = np.random.default_rng(seed)
    stretched = [e if isinstance(e, Transform) else e._replace(stamp=4 * e.stamp) for e in events]
    blind = [e for e in stretched if not isinstance(e, Scan) or not 60 < e.stamp < 105 + 7 * seed]
    first = arriving(blind, lambda scan: rng.uniform(0.0, 3.0))
    order = [event for event in first if isinstance(event, Scan)]
    earliest = np.minimum.accumulate([scan.stamp for scan in order][::-1])[::-1]
    times = dict(zip(map(id, order), earliest, strict=True))
    second = arriving(first, lambda scan: times[id(scan)] - scan.stamp + 6.0)
    (one, one_counters), (other, other_counters) = run(first), run(second)
    np.testing.assert_array_equal(one.poses, other.poses)
    assert one_counters.dropped == other_counters.dropped
    assert one_counters.dropped["too_late"] > 0


def test_sightings_out_of_order_are_used_at_their_own_stamps(events, clean, error):
    rng = np.random.default_rng(0)
    track, counters = run(arriving(events, lambda scan: 1.9 * (rng.random() < 0.3)))
    np.testing.assert_array_equal(track.stamps, clean[0].stamps)
    assert counters.sightings_used == clean[1].sightings_used
    assert error(track) < error(clean[0]) + 0.1


def test_the_estimate_for_a_late_scan_uses_no_later_one(events):
    late = next(e for e in events if isinstance(e, Scan) and e.rows and e.stamp > 25)
    reordered = arriving(events, lambda scan: 1.5 * (scan is late))
    spoilt = with_scans(reordered, lambda s: s._replace(rows=[ROW]) if s.stamp > late.stamp else s)
    one, other = (run(each, online_calibration=False)[0] for each in (reordered, spoilt))
    upto = np.searchsorted(one.stamps, late.stamp) + 1
    np.testing.assert_allclose(one.poses[:upto], other.poses[:upto], atol=1e-9)


def test_duplicates_are_used_once(events, clean):
    track, counters = run(arriving(events + events[1:], lambda scan: 0.0))
    np.testing.assert_array_equal(track.poses, clean[0].poses)
    assert counters.dropped["duplicate"] == counters.sightings_used


def test_a_repeated_range_only_sighting_is_a_duplicate_too():
    pipeline = pipeline_with()
    feed(pipeline, standing(0, 2) + [Scan(1.0, "", [(1, 2.0, float("nan"), 0, 0)]) for _ in "ab"])
    assert (pipeline.counters.sightings_used, pipeline.counters.dropped) == (1, {"duplicate": 1})


@pytest.mark.parametrize(
    ("shift", "reason"),
    [(-5.0, "too_late"), (8.0, "ahead_of_odometry"), (1.7e9, "clock_mismatch")],
)
def test_a_scan_with_a_wild_stamp_costs_only_itself(events, clean, shift, reason):
    index = len(events) // 2
    wild = Scan(events[index].stamp + shift, "sensor", [ROW])
    track, counters = run([*events[:index], wild, *events[index:]])
    np.testing.assert_array_equal(track.poses, clean[0].poses)
    assert counters.dropped - clean[1].dropped == {reason: 1}


def test_mixed_clocks_are_named(events):
    pipeline = pipeline_with()
    assert not feed(pipeline, with_scans(events, lambda s: s._replace(stamp=s.stamp + 1.7e9)))
    assert "use_sim_time" in pipeline.counters.explanations["clock_mismatch"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ((1, inf, 0.0, 0, 0), "out_of_range"),
        ((1, -1.0, 0.0, 0, 0), "out_of_range"),
        ((1, 0.0, 0.0, 0, 0), "out_of_range"),
        ((1, 1e256, 0.0, 0, 0), "out_of_range"),
        ((1, nan, nan, 0, 0), "invalid_sighting"),
        ((1, 1.0, inf, 0, 0), "invalid_sighting"),
        ((1, 1.0, 45.0, 0, 0), "invalid_sighting"),
        ((2**40, 1.0, 0.0, 0, 0), "invalid_sighting"),
    ],
)
def test_an_impossible_sighting_is_dropped_alone(events, clean, row, reason):
    track, counters = run(with_scans(events, lambda scan: scan._replace(rows=[row, *scan.rows])))
    np.testing.assert_array_equal(track.poses, clean[0].poses)
    assert counters.dropped[reason] == counters.steps


def test_wild_ranges_and_misread_ids_are_outweighed(events, clean, error):
    rng = np.random.default_rng(0)

    def spoil(scan):
        landmark, distance, *rest = scan.rows[0]
        wrong = [(landmark, 3 * distance + 1, *rest), ((landmark + 7) % 20, distance, *rest)]
        return scan._replace(rows=[wrong[rng.integers(2)], *scan.rows[1:]])

    track, _ = run(with_scans(events, lambda scan: spoil(scan) if rng.random() < 0.1 else scan))
    assert error(track) < error(clean[0]) + 0.15


@pytest.mark.parametrize("stddev", [1e-300, 1e300, inf, nan, -1.0])
def test_absurd_standard_deviations_do_no_harm(events, clean, error, stddev):
    def spoil(scan):
        return scan._replace(rows=[(*scan.rows[0][:3], stddev, stddev), *scan.rows[1:]])

    track, _ = run(with_scans(events, lambda s: spoil(s) if round(10 * s.stamp) % 10 == 5 else s))
    assert error(track) < error(clean[0]) + 0.15


def test_an_odometry_reset_keeps_the_pose_and_the_map(events, clean, error):
    origin = next(e for e in events if isinstance(e, Odometry) and e.stamp > 25)

    def reset(event):
        if not isinstance(event, Odometry) or event.stamp < origin.stamp:
            return event
        return Odometry(event.stamp, *between(origin[1:4], event[1:4]), *event[4:])

    pipeline = pipeline_with()
    (track,) = filter_events(pipeline, map(reset, events))
    assert error(track) < error(clean[0]) + 0.1
    assert sorted(track.landmarks.ids) == sorted(clean[0].landmarks.ids)
    raw = reset(next(event for event in reversed(events) if isinstance(event, Odometry)))
    np.testing.assert_allclose(
        compose(pipeline.map_to_odom()[1], raw[1:4]), pipeline.current().pose
    )


def test_a_looping_bag_starts_a_clean_track_each_time(events, clean):
    pipeline = pipeline_with()
    tracks = filter_events(pipeline, events * 3)
    assert (len(tracks), pipeline.track, pipeline.counters.notices) == (3, 2, {"clock_jump": 2})
    np.testing.assert_array_equal(tracks[1].poses, tracks[2].poses)
    assert np.abs(between(clean[0].poses[-1], tracks[2].poses[-1])).max() < 0.3


def test_a_clock_that_leaps_forwards_keeps_the_map(events, clean):
    leapt = [e._replace(stamp=e.stamp + 1.7e9 * (e.stamp > 25)) for e in events[1:]]
    track, _ = run([events[0], *leapt])
    assert np.abs(between(clean[0].poses[-1], track.poses[-1])).max() < 0.3


def test_reset_gives_what_a_new_pipeline_gives(events, clean):
    pipeline = pipeline_with()
    feed(pipeline, events[:400])
    pipeline.reset()
    assert pipeline.current() is None
    assert pipeline.map_to_odom() is None
    np.testing.assert_array_equal(filter_events(pipeline, events[1:])[0].poses, clean[0].poses)


def test_ten_minutes_of_standing_neither_collapse_nor_move_the_belief(events):
    pipeline, rng = pipeline_with(), np.random.default_rng(0)
    feed(pipeline, events[:600])
    odometry = next(e for e in reversed(events[:600]) if isinstance(e, Odometry))
    scan = next(e for e in reversed(events[:600]) if isinstance(e, Scan) and e.rows)
    before = pipeline.current()
    for stamp in odometry.stamp + np.arange(1, 1200) / 2:
        rows = [(i, r + rng.normal(0, 0.01), b, 0.0, 0.0) for i, r, b, _, _ in scan.rows]
        feed(pipeline, [odometry._replace(stamp=stamp), scan._replace(stamp=stamp, rows=rows)])
    after = pipeline.current()
    assert np.abs(after.pose - before.pose).max() < 0.15
    assert np.trace(after.covariance) > 0.3 * np.trace(before.covariance)


def test_without_sightings_the_pose_goes_on_and_grows_uncertain_in_bounded_memory():
    pipeline, sizes, spreads = pipeline_with(), [], []
    for minute in range(10):
        ticks = range(1200 * minute, 1200 * (minute + 1))
        feed(pipeline, (Odometry(tick / 20, tick / 2000, 0.0, 0.0) for tick in ticks))
        sizes.append(len(pickle.dumps(pipeline._synchroniser.odometry.buffer)))
        spreads.append(pipeline.current().covariance[0, 0])
    assert pipeline.current().stamp == 599.95
    assert pipeline.current().pose[0] == pytest.approx(6.0, abs=0.3)
    assert spreads[-1] > 5 * spreads[0]
    assert max(sizes) < 1.5 * max(sizes[:3])


def test_scans_that_wait_for_odometry_are_bounded_and_counted():
    pipeline = pipeline_with(max_queued_scans=10)
    feed(pipeline, [Scan(tick / 100, "", [ROW]) for tick in range(100)])
    assert (pipeline.queued, pipeline.counters.dropped) == (10, {"queue_overflow": 90})
    assert len(feed(pipeline, standing(0, 2))) == 10


def test_of_too_many_sightings_the_nearest_are_used():
    pipeline = pipeline_with()
    rows = [(number, 10.0 - number / 100, number / 50, 0.0, 0.0) for number in range(300)]
    feed(pipeline, [*standing(0, 2), Scan(1.0, "", rows)])
    assert pipeline.counters.dropped["too_many_sightings"] == 300 - MAX_SIGHTINGS
    assert pipeline.counters.sightings_used + pipeline.counters.dropped.total() == 300


def test_a_full_map_is_counted(events):
    track, counters = run(events, max_landmarks=3)
    assert len(track.landmarks) <= 3
    assert "max_landmarks" in counters.explanations["map_full"]


def test_a_map_that_is_too_large_is_refused_and_the_running_one_stays(events):
    pipeline = pipeline_with(max_landmarks=19)
    feed(pipeline, events[:400])
    before = pipeline.filter
    with pytest.raises(InputError, match="20 landmarks, and max_landmarks is 19"):
        pipeline.start_next_in(SURVEY, extend=False)
    assert pipeline.filter is before
    assert pipeline.current() is not None


@pytest.mark.parametrize("lag", [-0.3, 0.3])
def test_a_model_with_another_lag_takes_over_without_loss(events, clean, lag):
    pipeline = pipeline_with()
    stamps = [estimate.stamp for estimate in feed(pipeline, events[:-100])]
    mapped = set(pipeline.filter.landmarks().ids)
    pipeline.set_model(MODEL.with_terms({Key("lag"): lag}))
    estimates = feed(pipeline, events[-100:])
    stamps += [estimate.stamp for estimate in estimates]
    assert stamps[:-4] == clean[0].stamps[: len(stamps) - 4].tolist()
    assert len(estimates) > 15
    assert not any(estimate.late for estimate in estimates)
    assert mapped <= set(pipeline.filter.landmarks().ids)
    assert np.abs(between(clean[0].poses[-1], pipeline.current().pose)).max() < 0.5


@pytest.mark.parametrize(
    ("values", "start"), [({}, (5.0, -3.0, 1.0)), ({"initial_pose.x": 2}, (2.0, 0.0, 0.0))]
)
def test_a_new_map_starts_at_the_odometry_or_at_the_initial_pose(values, start):
    pipeline = pipeline_with(**values)
    pipeline.add(Odometry(1.0, 5.0, -3.0, 1.0, "/one/odom", "one/base"))
    np.testing.assert_allclose(pipeline.current().pose, start, atol=1e-9)
    assert (pipeline.odom_frame, pipeline.base_frame) == ("one/odom", "one/base")


@pytest.mark.parametrize("values", [{}, {"set_initial_pose": True}], ids=["globally", "told"])
def test_the_robot_is_found_in_a_survey_whatever_its_odometry_frame(drive, events, values):
    moved = [
        Odometry(e.stamp, *compose((40.0, 7.0, 2.0), e[1:4]), *e[4:])
        if isinstance(e, Odometry)
        else e
        for e in events
    ]
    track, _ = run(moved, prior_map=SURVEY, **values)
    assert np.abs(track.poses[-1, :2] - drive.path[-1, 1:3]).max() < 0.2


@pytest.mark.parametrize("variance", [0.0, 0.25, 1e300, inf, -1.0])
def test_a_given_pose_applies_at_the_newest_odometry(events, variance):
    pipeline = pipeline_with(SURVEY)
    feed(pipeline, [event for event in events[:600] if not isinstance(event, Scan)])
    pipeline.set_pose(np.array([1.0, 2.0, 0.5]), np.full((3, 3), variance))
    np.testing.assert_allclose(pipeline.current().pose, [1.0, 2.0, 0.5], atol=1e-6)
    assert np.isfinite([estimate.covariance for estimate in feed(pipeline, events[600:])]).all()


def test_requests_that_cannot_be_met_are_refused():
    with pytest.raises(InputError, match="not finite"):
        pipeline_with().set_pose(np.array([0.0, 0.0, nan]), np.eye(3))
    with pytest.raises(InputError, match="no landmarks"):
        pipeline_with().localise_globally()


def test_odometry_of_another_frame_on_the_robot_is_moved_to_the_base():
    pipeline = pipeline_with(base_frame_id="base")
    pipeline.add(Transform("base", "camera", (0.5, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)))
    for yaw in np.linspace(0.0, 1.0, 20):
        pipeline.add(Odometry(yaw, 0.5 * np.cos(yaw), 0.5 * np.sin(yaw), yaw, "odom", "camera"))
    np.testing.assert_allclose(pipeline.current().pose, [0.0, 0.0, 1.0], atol=0.01)


def test_two_sensors_work_at_once(events, clean, error):
    def split(event):
        if not isinstance(event, Scan):
            return [event]
        odd = [(i, -r * np.sin(b), 0.0, r * np.cos(b)) for i, r, b, _, _ in event.rows if i % 2]
        even = [row for row in event.rows if not row[0] % 2]
        return [event._replace(rows=even), PointScan(event.stamp, "optical", odd)]

    optical = Transform("sensor", "optical", (0.0, 0.0, 0.3), (-0.5, 0.5, -0.5, 0.5))
    track, counters = run([optical, *(part for event in events for part in split(event))])
    assert counters.sightings_used == clean[1].sightings_used
    np.testing.assert_array_equal(track.stamps, clean[0].stamps)
    assert error(track) < error(clean[0]) + 0.1


WILD = [nan, inf, -inf, 0.0, -1.0, 1e-300, 1e7, 1e256]
SIGHTING_REASONS = {
    *("duplicate", "too_late", "before_odometry", "ahead_of_odometry", "clock_mismatch"),
    *("out_of_range", "invalid_sighting", "world_frame", "map_full", "queue_overflow"),
    "repeated",
}


def test_odometry_goes_on_from_a_second_publisher_once_the_first_has_stopped():
    first = [Odometry(k / 10, k / 100, 0.0, 0.0, "odom", "base_link") for k in range(10)]
    second = [Odometry(k / 10 + 0.05, k / 100, 0.0, 0.0, "odom", "chassis") for k in range(40)]
    pipeline = pipeline_with()
    feed(pipeline, sorted(first + second))
    assert pipeline.counters.dropped["two_odometries"] == 9
    assert "'base_link'" in pipeline.counters.explanations["two_odometries"]
    assert (pipeline.base_frame, pipeline.odometry_stamp) == ("chassis", second[-1].stamp)


@pytest.mark.parametrize(("speed", "used"), [(0.0, 40), (0.4, 3)])
def test_a_sighting_that_never_changes_is_used_only_while_the_robot_stands(speed, used):
    times = np.arange(1, 41) / 10
    pairs = ((Odometry(t, speed * t, 0.0, 0.0), Scan(t, "", [ROW])) for t in times.tolist())
    counters = run([event for pair in pairs for event in pair])[1]
    assert (counters.sightings_used, counters.dropped["repeated"]) == (used, 40 - used)


@pytest.mark.parametrize(
    ("digits", "frozen", "most_used"), [(1, 0, 300), (3, 0, 300), (3, 50, 254)]
)
def test_rounded_ranges_may_repeat_and_fine_ones_that_do_are_soon_dropped(
    digits, frozen, most_used
):
    times = np.arange(1, 301) / 10
    noise = np.random.default_rng(0).normal(0.0, 0.03, len(times))
    ranges = np.round(np.hypot(0.3 * times - 4.0, 3.0) + noise, digits)
    ranges[200 : 200 + frozen] = ranges[199]
    pairs = (
        (Odometry(t, 0.3 * t, 0.0, 0.0), Scan(t, "", [(1, distance, nan, 0.0, 0.0)]))
        for t, distance in zip(times.tolist(), ranges.tolist(), strict=True)
    )
    counters = run([event for pair in pairs for event in pair])[1]
    assert most_used - 10 <= counters.sightings_used <= most_used
    assert bool(counters.notices["stale_sightings"]) == bool(frozen)


def test_range_offsets_that_cannot_be_read_are_refused_with_an_example():
    with pytest.raises(InputError, match=r"'2:0\.1'.*3=0\.25"):
        pipeline_with(**{"correction.range_offsets": "1=0.2, 2:0.1"})


def arbitrary_events(seed, count):
    """Yield plausible events, of whose every field a share is nonsense."""
    rng = random.Random(seed)
    share, now, pose = rng.choice([0.01, 0.1, 0.3]), 100.0, np.zeros(3)

    def spoilt(values):
        return tuple(rng.choice(WILD) if rng.random() < share else float(v) for v in values)

    def numbers(size):
        return spoilt(rng.gauss(0, 2) for _ in range(size))

    def frame():
        return rng.choice(["", "base_link", "a", "b", "odom"])

    def landmarks():
        return rng.choices([-5, -1, 0, 1, 2, 3, 2**31 - 1, 2**63], k=rng.randrange(5))

    def row(landmark):
        distance, bearing = rng.uniform(0, 9), rng.uniform(-4, 4)
        measured = rng.choice([(distance, bearing)] * 4 + [(nan, bearing), (distance, nan)])
        return landmark, *spoilt([*measured, 0, 0])

    frames = frame(), frame()
    for _ in range(count):
        frames = (frame(), frame()) if rng.random() < 0.05 else frames
        now += rng.choice([-30.0, 45.0, 1e4]) if rng.random() < 0.01 else rng.random() / 10
        pose += [rng.gauss(0, 5 if rng.random() < 0.01 else 0.03) for _ in pose]
        (stamp,) = spoilt([now + (rng.gauss(0, 2) if rng.random() < 0.2 else 0.0)])
        yield from [
            *[Odometry(stamp, *spoilt(pose), *frames)] * rng.choice([0, 1, 1, 1, 2]),
            *[Scan(stamp, frame(), list(map(row, landmarks())))] * rng.choice([0, 0, 1, 2]),
            *[PointScan(stamp, frame(), [(i, *numbers(3)) for i in landmarks()])]
            * rng.randrange(2),
            *[Transform(frame(), frame(), numbers(3), numbers(4))] * (rng.random() < 0.05),
        ]


@pytest.mark.parametrize("seed", range(20))
def test_any_sequence_gives_finite_output_and_accounts_for_every_sighting(seed):
    values = {"base_frame_id": "a" * (seed % 2), "extend_map": seed % 4 < 2, "max_queued_scans": 8}
    pipeline = pipeline_with(None if seed % 3 else SURVEY, **values)
    events, estimates = list(arbitrary_events(seed, 200 if seed % 3 else 40)), []
    for batch in range(0, len(events), 10):
        estimates += feed(pipeline, events[batch : batch + 10])
        if current := pipeline.current():
            estimates.append(current)
            assert np.isfinite(pipeline.map_to_odom()[1]).all()
    for estimate in estimates + listed(pipeline.finish()):
        assert np.isfinite([*estimate.pose, *estimate.covariance.flat]).all()
    assert np.isfinite(pipeline.filter.log_evidence)
    assert np.isfinite(pipeline.filter.landmarks().positions).all()
    counters = pipeline.counters
    total = sum(len(event.rows) for event in events if isinstance(event, Scan | PointScan))
    assert counters.sightings_used + sum(counters.dropped[r] for r in SIGHTING_REASONS) == total
    assert counters.steps > 0


@pytest.mark.parametrize("seed", range(8))
def test_events_give_the_same_estimates_one_by_one_as_all_at_once(events, seed):
    noise = list(arbitrary_events(seed, 100))
    mixed = [*events[:500], *noise, *events]
    one, other = pipeline_with(), pipeline_with()
    singly, together = feed(one, mixed), listed(np.concatenate([*other.add_all(mixed)]))
    np.testing.assert_array_equal([e.pose for e in singly], [e.pose for e in together])
    assert one.counters.dropped == other.counters.dropped


def test_scans_far_behind_the_odometry_give_the_same_estimates_one_by_one_as_all_at_once():
    scans = [Scan(stamp, "", [ROW]) for stamp in (1.0, 2.0, 45.0, 46.0, 99.0)]
    delayed = arriving([*standing(0, 140), *scans], lambda scan: 35.0)
    singly = feed(pipeline_with(), delayed)
    together = listed(np.concatenate([*pipeline_with().add_all(delayed)]))
    assert len(singly) == len(scans)
    np.testing.assert_equal(singly, together)


def test_draws_are_counted_over_the_steps_that_moved_and_saw_something():
    events = []
    for tick in range(60):  # It stands, then drives while it sees, then drives with empty scans.
        x = 0.02 * max(tick - 19, 0)
        events.append(Odometry(tick / 10, x, 0.0, 0.0))
        events.append(Scan(tick / 10, "", [(-1, 5.0 - x, 0.0, 0.0, 0.0)] * (tick < 40)))
    pipeline, batches = pipeline_with(), []
    pipeline.listeners.append(batches.append)
    feed(pipeline, events[:40])
    counters = pipeline.counters
    assert (counters.steps, counters.proposal_share, counters.mean_particles) == (20, None, None)
    feed(pipeline, events[40:])
    drawn = np.concatenate([batch.steps["drawn"] for batch in batches])[20:40]
    assert counters.informed_steps == 20
    assert counters.proposal_share == np.mean(drawn > 0) > 0
    assert counters.mean_particles == drawn.mean()


@pytest.mark.parametrize(("label", "left"), [(-1, 0), (4, 1)])
def test_empty_scans_remove_a_landmark_without_an_id_and_give_no_estimates(label, left):
    """It is not straight ahead, where it could slip into a sector that has had no sighting."""
    events = []
    for tick in range(160):
        events.append(Odometry(tick / 10, 0.01 * tick, 0.0, 0.0))
        row = (label, *cmath.polar(complex(5.5 - 0.01 * tick, 0.5)), 0.0, 0.0)
        events.append(Scan(tick / 10, "", [row] * (tick < 20)))
    track, counters = run(events)
    assert (len(track.landmarks), len(track.stamps), counters.steps) == (left, 20, 20)
    assert len(build_logs(events, settings_from({}).streams, Counters())[0].stamps) == (
        20 if left else 160
    )


def test_sensors_with_different_lags_are_stepped_as_the_fit_steps_them():
    log = simulate_sensors({"/camera": room("tags"), "/radios": room("anchors")}, duration=20).log
    sensors = {Source("/camera"): SensorModel(lag=0.2), Source("/radios"): SensorModel(lag=0.03)}
    model = replace(MODEL, sensors=MODEL.sensors | sensors)
    pipeline = pipeline_with(model=model)
    (cleaned,) = build_logs(log_events(log), settings_from({}).streams, Counters())
    pipeline.filter.lay_out(cleaned)  # so that both know of every sensor from the first step
    estimates = feed(pipeline, log_events(log))
    whole = replay(cleaned, model, settings_from({"num_particles": 8}).filter)
    np.testing.assert_allclose(
        [e.pose for e in estimates], whole.poses[: len(estimates)], atol=1e-6
    )
    assert len(estimates) > 200 and not pipeline.counters.notices


def test_a_source_that_the_model_has_no_sensor_for_is_named():
    sensors = {Source("/camera"): SensorModel(), Source("/radios"): SensorModel()}
    pipeline = pipeline_with(model=replace(MODEL, sensors=MODEL.sensors | sensors))
    feed(pipeline, [*standing(0, 1), Scan(0.5, "", [ROW], topic="/laser")])
    assert (
        "no sensor for /laser, only for /camera, /radios"
        in pipeline.counters.explanations["unknown_source"]
    )
