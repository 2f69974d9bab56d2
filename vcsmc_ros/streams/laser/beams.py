"""The beams of one sweep: what their values mean (REP 117), and how far they saw."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.free_space import SECTORS, UNSEEN, code_of, sector_of
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import Record, Records

_LARGEST_NOISE = 0.15
"""Metres. A larger kink in the ranges is an edge."""
_BODY = 0.6
"""Metres within which a return may be from the robot itself."""


@compiled
def clean(ranges: Records, range_min: float, range_max: float) -> None:
    """Leave a distance, infinity for no return, zero for one that is too near, or NaN.

    Many drivers give zero for no return. Limits that make no sense are ignored.
    """
    lowest, highest = (range_min, range_max) if range_max > range_min else (0.0, math.inf)
    for i in range(len(ranges)):
        if ranges[i] == 0.0 or ranges[i] >= highest:
            ranges[i] = math.inf
        elif ranges[i] == -math.inf:
            ranges[i] = 0.0
        elif ranges[i] < max(lowest, 0.0):
            ranges[i] = math.nan


@compiled
def is_return(distance: float) -> bool:
    """Tell whether a clean range is a distance."""
    return 0.0 < distance < math.inf


@compiled
def noise_of(ranges: Records) -> float:
    """Estimate the standard deviation of the ranges, from their second differences."""
    total, count = 0.0, 1
    for i in range(2, len(ranges)):
        kink = abs(ranges[i] - 2.0 * ranges[i - 1] + ranges[i - 2])
        if kink < _LARGEST_NOISE:
            total, count = total + kink, count + 1
    return 0.5 * total / count


@compiled
def speckle_of(ranges: Records, intensities: Records) -> float:
    """Estimate the standard deviation of the log intensity, from neighbouring returns."""
    total, count = 0.0, 1
    for i in range(1, len(ranges)):
        a, b = intensities[i - 1], intensities[i]
        if (
            is_return(ranges[i - 1])
            and is_return(ranges[i])
            and 0.0 <= min(a, b) <= a + b < math.inf
        ):
            total, count = total + abs(a - b) / max(a + b, 1e-30), count + 1
    return math.sqrt(math.pi) * total / count


@entry_point
def fill_profile(ranges: Records, first: float, step: float, scale: float, profile: Record) -> None:
    """Write the `free_space` of clean ranges, whose bearings are `first` and then `step` apart."""
    nearest, half = np.empty(SECTORS), 0.5 * min(abs(step), math.tau)
    for sector in range(SECTORS):
        nearest[sector] = math.nan
    for i in range(len(ranges)):
        bearing = first + i * step
        for unwrapped in range(sector_of(bearing - half), sector_of(bearing + half) + 1):
            sector = unwrapped % SECTORS
            if ranges[i] < nearest[sector] or math.isnan(nearest[sector]):
                nearest[sector] = ranges[i]
    for sector in range(SECTORS):
        is_seen = not math.isnan(nearest[sector])
        profile[sector] = code_of(scale * nearest[sector]) if is_seen else UNSEEN


@entry_point
def beam_ends(ranges: Floats, first: float, step: float, start: complex, end: complex) -> Floats:
    """Return (n, 2), for a scanner that moves from `start` to `end` in the order of its beams."""
    ends = np.empty((len(ranges), 2))
    for i in range(len(ranges)):
        origin, length = start + i / len(ranges) * (end - start), ranges[i]
        ends[i, 0] = origin.real + length * math.cos(first + i * step)
        ends[i, 1] = origin.imag + length * math.sin(first + i * step)
    return ends


@entry_point
def beyond_body(
    ranges: Records, first: float, step: float, scale: float, farthest: Floats
) -> np.ndarray:
    """Tell which beams have a return that is not the robot, and update each sector's `farthest`.

    A post of the robot's own is near, and in or beside a direction in which nothing has been far.
    """
    kept = np.zeros(len(ranges), np.bool_)
    for i in range(len(ranges)):
        sector, length = sector_of(first + i * step) % SECTORS, scale * ranges[i]
        if is_return(length):
            farthest[sector] = max(farthest[sector], length)
    for i in range(len(ranges)):
        sector, length = sector_of(first + i * step), scale * ranges[i]
        kept[i] = is_return(length)
        for beside in range(sector - 2, sector + 3 if length < _BODY else sector - 2):
            kept[i] &= not 0.0 < farthest[beside % SECTORS] < _BODY
    return kept
