import itertools
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.simulation import named_scenario, simulate, stream

LOOP = named_scenario("loop")


def test_a_seed_fixes_the_drive():
    first, again, other = (simulate(LOOP, seed=seed, duration=5) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first.log.sightings, again.log.sightings)
    np.testing.assert_array_equal(first.path, again.path)
    assert not np.array_equal(first.path, other.path)


def test_the_log_is_the_start_of_the_stream():
    drive = simulate(LOOP, seed=1, duration=5)
    ticks = list(itertools.islice(stream(LOOP, seed=1), len(drive.path)))
    scans = [tick for tick in ticks if tick.sightings is not None]
    np.testing.assert_array_equal(drive.log.odometry, [tick.odometry for tick in ticks])
    np.testing.assert_array_equal(drive.poses, [tick.pose for tick in scans])
    for index, tick in enumerate(scans):
        assert drive.log.stamps[index] == tick.time
        np.testing.assert_array_equal(drive.log.scan(index), tick.sightings)


def test_streaming_keeps_no_history():
    ticks = stream(LOOP)
    tracemalloc.start()
    try:
        held = []
        for _ in range(3):
            assert sum(1 for _ in itertools.islice(ticks, 400)) == 400
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] - held[1] < 3000


def test_rates_need_not_divide_each_other():
    log = simulate(replace(LOOP, odometry_rate=200.0, scan_rate=60.0), duration=2).log
    assert (len(log.odometry), len(log.stamps)) == (401, 121)


def test_a_scan_matches_the_odometry_stamped_a_lag_earlier():
    prompt, late = (simulate(LOOP, RobotModel(lag=lag), duration=3).log for lag in (0.0, 0.2))
    np.testing.assert_allclose(late.odometry, prompt.odometry - [0.2, 0, 0, 0])
    np.testing.assert_array_equal(late.stamps, prompt.stamps)


def test_a_kidnapping_moves_the_robot_and_not_its_odometry():
    drive = simulate(named_scenario("kidnapping"))
    jumps = np.linalg.norm(np.diff(drive.path[:, 1:3], axis=0), axis=1)
    assert np.count_nonzero(jumps > 0.3) == 1
    assert jumps.max() > 5.0
    assert np.abs(np.diff(drive.log.odometry[:, 1:], axis=0)).max() < 0.05


@pytest.mark.parametrize("duration", [0.0, -1.0, math.inf, math.nan])
def test_an_impossible_duration_is_refused(duration):
    with pytest.raises(InputError, match="duration"):
        simulate(LOOP, duration=duration)


@pytest.mark.parametrize("rate", [0.0, 31.0, math.nan])
def test_an_impossible_scan_rate_is_refused(rate):
    with pytest.raises(InputError, match="scan rate"):
        replace(LOOP, scan_rate=rate)
