from math import inf, nan

import numpy as np
import pytest

from vcsmc_ros.numerics.geometry import between, wrap
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Odometry
from vcsmc_ros.streams.odometry import OdometryTrack


def circle(speed=0.5, rate=20.0, radius=2.0, count=400):
    time = np.arange(count) / rate
    yaw = speed * time / radius
    return np.column_stack([100 + time, radius * np.sin(yaw), radius * (1 - np.cos(yaw)), yaw])


def cleaned(rows):
    counters = Counters()
    track = OdometryTrack(StreamSettings(), counters)
    for stamp, x, y, yaw in np.asarray(rows).tolist():
        track.add(Odometry(stamp, x, y, float(wrap(yaw)) if abs(yaw) < 1e3 else yaw))
    track.finish()
    return track.buffer, counters


@pytest.mark.parametrize(
    ("speed", "rate", "radius"),
    [(0.5, 200, 2), (2, 10, 1), (30, 10, 80), (10, 1, 50), (0.3, 0.2, 5)],
)
def test_clean_odometry_passes_whole_with_its_yaw_unwrapped(speed, rate, radius):
    rows = circle(speed, rate, radius)
    buffer, counters = cleaned(rows)
    np.testing.assert_allclose(buffer.to_array(), rows, atol=1e-9)
    assert not counters.warnings()


@pytest.mark.parametrize(
    ("column", "change", "reason"),
    [
        (1, nan, "invalid_odometry"),
        (2, inf, "invalid_odometry"),
        (1, 1e256, "invalid_odometry"),
        (3, nan, "invalid_odometry"),
        (1, 3.0, "odometry_glitch"),
        (3, 2.0, "odometry_glitch"),
        (0, 1.0, "odometry_glitch"),
        (0, 1e9, "odometry_glitch"),
        (0, -1.0, "odometry_out_of_order"),
        (0, -100.0, "odometry_out_of_order"),
    ],
)
def test_one_bad_message_costs_only_itself(column, change, reason):
    rows = circle()
    rows[200, column] += change
    buffer, counters = cleaned(rows)
    np.testing.assert_allclose(buffer.to_array(), np.delete(rows, 200, axis=0), atol=1e-9)
    assert (counters.dropped, counters.notices) == ({reason: 1}, {})


@pytest.mark.parametrize("at", [10, 200], ids=["near the origin", "far from it"])
def test_a_reset_is_stitched(at):
    rows = circle()
    rows[at:, 1:] = between(rows[at, 1:], rows[at:, 1:])
    buffer, counters = cleaned(rows)
    np.testing.assert_allclose(buffer.to_array(), circle(), atol=1e-3)
    assert counters.notices == {"odometry_jump": 1}


def test_a_reset_after_a_silence_is_no_drive_back_to_the_origin():
    rows = circle()
    rows[200:, 1:] = between(rows[200, 1:], rows[200:, 1:])
    rows[200:, 0] += 30.0
    np.testing.assert_allclose(cleaned(rows)[0].to_array()[:, 1:], circle()[:, 1:], atol=0.03)


def test_a_jump_is_stitched_but_motion_during_a_silence_is_kept():
    rows = np.delete(circle(), slice(100, 160), axis=0)
    jumped = rows + np.outer(np.arange(len(rows)) > 250, [0.0, 7.0, -3.0, 0.0])
    np.testing.assert_allclose(cleaned(jumped)[0].to_array(), rows, atol=1e-3)


def test_a_clock_that_jumps_back_starts_a_new_track():
    buffer, counters = cleaned(np.vstack([circle(), circle()]))
    np.testing.assert_allclose(buffer.to_array(), circle()[4:], atol=1e-9)
    assert counters.notices == {"clock_jump": 1}


@pytest.mark.parametrize("shift", [-50.0, 1.7e9])
def test_a_burst_on_another_clock_is_no_jump(shift):
    rows = circle()
    rows[200:204, 0] += shift
    buffer, counters = cleaned(rows)
    np.testing.assert_allclose(buffer.to_array(), np.delete(rows, slice(200, 204), 0), atol=1e-9)
    assert (counters.dropped.total(), counters.notices) == (4, {})


def test_a_path_is_interpolated_at_its_end_and_outlives_forgetting():
    rows = circle()
    buffer, _ = cleaned(rows)
    buffer.forget_before(103.02)
    path = buffer.path(buffer.at(103.02), 104.93)
    times = [103.02, *rows[61:99, 0], 104.93]
    expected = [np.interp(times, rows[:, 0], column) for column in rows.T]
    np.testing.assert_allclose(path, np.transpose(expected))
    assert buffer.times[0] == 103.0
