"""How far a scanner saw in each direction. It tells a hidden landmark from one that is gone.

A profile has a byte for each degree of bearing, which holds the logarithm of the nearest return.
"""

import math

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record

SECTORS = 360
NO_SCANNER, UNSEEN, OPEN = 0, 1, 255
"""Codes: the sensor has no profile; no beam went that way; no beam met anything."""
NO_PROFILES = np.zeros((0, SECTORS), np.uint8)
_NEAREST, _LOG_RATIO = 0.05, 0.032
"""The codes cover 0.05 to 170 m, in steps of 3 %."""


@compiled
def code_of(distance: float) -> int:
    """Return the code of a distance, rounded down."""
    steps = math.log(min(max(distance, _NEAREST), 1e6) / _NEAREST) / _LOG_RATIO
    return int(min(UNSEEN + steps, OPEN))


@compiled
def sector_of(bearing: float) -> int:
    """Return the sector of a bearing, before it is wrapped to `SECTORS`."""
    return math.floor(bearing * SECTORS / math.tau)


@compiled
def clear_distance(profile: Record, bearing: float, half_width: float) -> float:
    """Return how far every beam within an angle of a bearing went."""
    code, half_width = OPEN, min(half_width, math.pi)
    for sector in range(sector_of(bearing - half_width), sector_of(bearing + half_width) + 1):
        code = min(code, int(profile[sector % SECTORS]))
    return math.inf if code == OPEN else _NEAREST * math.exp(_LOG_RATIO * (code - UNSEEN))


def stacked(profiles: list[NDArray[np.uint8] | None]) -> NDArray[np.uint8]:
    """Return a row for each scan, or none at all if no scan has a profile."""
    if all(profile is None for profile in profiles):
        return NO_PROFILES
    absent = np.full(SECTORS, NO_SCANNER, np.uint8)
    return np.array([absent if profile is None else profile for profile in profiles])
