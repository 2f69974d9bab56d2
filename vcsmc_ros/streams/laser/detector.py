"""From a `sensor_msgs/LaserScan` to sightings."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.errors import InputError
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.streams.events import Event, LaserScan, Scan, Sweep
from vcsmc_ros.streams.laser.beams import beam_ends, beyond_body, fill_profile
from vcsmc_ros.streams.laser.features import FEATURE, SWEEP, find_features
from vcsmc_ros.walls import warm_up as walls

ENTRY_POINTS = (find_features, fill_profile, beam_ends, beyond_body, *walls.ENTRY_POINTS)
_MOST_FEATURES = 256
_LONGEST_SWEEP = 1.0
"""Seconds. A driver that states more has put something else in `time_increment`."""
_CLEARLY = 10
"""Another order of the intensities must fit the ranges so many times as well."""
_NO_BEAMS = np.zeros(0, np.float32)


def detect(message: LaserScan, wanted: str = "all", topic: str = "") -> Scan:
    """Return the centres of a message's `poles`, its `reflectors` or `all`, and its beams."""
    ranges = np.array(message.ranges, np.float32)
    first, step = float(message.angle_min), float(message.angle_increment)
    if not (abs(first) < 2 * math.tau and 1e-6 < abs(step) < 2 * math.tau / max(len(ranges), 1)):
        raise InputError(
            f"A laser scan has {len(ranges)} beams that start at {first:g} and are {step:g} apart. "
            "Have the driver fill angle_min and angle_increment, in radians."
        )
    intensities = np.array(message.intensities, np.float32)
    if wanted == "poles" or len(intensities) != len(ranges):
        intensities = _NO_BEAMS
    else:
        intensities = _in_order(ranges, intensities)
    features, limits = np.empty(_MOST_FEATURES, FEATURE), (message.range_min, message.range_max)
    count = len(ranges) and find_features(
        ranges,
        intensities,
        step,
        (float(limits[0]), float(limits[1])),
        wanted != "reflectors",
        _typical(ranges, intensities, limits[1]),
        features,
        np.empty(1, SWEEP),
    )
    beams_a_turn, found = math.tau / abs(step), features[:count].tolist()
    beams = [beam - beams_a_turn * (beam > beams_a_turn - 0.5) for beam, *_ in found]
    rows = [
        (UNLABELLED, feature[1], first + beam * step, 0.0, 0.0)
        for beam, feature in zip(beams, found, strict=True)
    ]
    period = message.time_increment
    period = period if abs(period) * len(ranges) < _LONGEST_SWEEP else 0.0
    used = np.zeros(len(ranges), bool)
    for _, _, begin, end, _ in found:
        used.put(range(begin, end + 1), True, mode="wrap")
    sweep = Sweep(ranges, first, step, float(period), beams, [row[-1] for row in found], used)
    return Scan(message.stamp, message.frame, rows, None, topic, sweep)


def _in_order(ranges: NDArray[np.float32], intensities: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the intensities in the order in which the dark beams are those without a return.

    rplidar_ros reverses its ranges, or turns them by half, and leaves its intensities as they were.
    """
    returned = (ranges > 0.0) & (ranges < math.inf)
    if (misfits := np.count_nonzero(returned != (intensities > 0.0))) < 2:
        return intensities
    mirrored, half = intensities[::-1], len(ranges) // 2
    for order in (mirrored, np.roll(mirrored, half), np.roll(intensities, half)):
        if _CLEARLY * np.count_nonzero(returned != (order > 0.0)) < misfits:
            return order.copy()
    return intensities


def _typical(ranges: NDArray[np.float32], intensities: NDArray[np.float32], limit: float) -> float:
    """Return the median intensity of the returns."""
    if not len(intensities):
        return 0.0
    lit = intensities[(ranges > 0.0) & (ranges < (limit if limit > 0.0 else math.inf))]
    if not len(lit):
        return 0.0
    lit.partition(len(lit) // 2)
    return max(float(lit[len(lit) // 2]), 0.0)


@cache
def compile_detector() -> None:
    """Compile all that works on laser scans, or load it, so that no scan has to wait."""
    ranges = np.ones(1, np.float32)
    find_features(
        ranges, ranges, 1.0, (0.0, 2.0), True, 1.0, np.empty(1, FEATURE), np.empty(1, SWEEP)
    )
    fill_profile(ranges, 0.0, 1.0, 1.0, np.empty(SECTORS, np.uint8))
    beam_ends(np.ones(1), 0.0, 1.0, 0j, 0j)
    beyond_body(ranges, 0.0, 1.0, 1.0, np.zeros(SECTORS))
    walls.compile_walls()


def detected(messages: Iterable[Event | LaserScan]) -> Iterator[Event]:
    """Pass events on, with each laser scan turned into its sightings."""
    return (detect(each) if isinstance(each, LaserScan) else each for each in messages)
