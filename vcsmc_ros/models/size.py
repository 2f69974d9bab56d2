"""The size of a robot's world, which gives every length in the filter its scale."""

from math import isfinite
from statistics import median

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import RANGE

REFERENCE_RANGE = 3.0
"""The typical range, in metres, of a world of size one. The terms' defaults are for that."""
SMALLEST, LARGEST = 1e-3, 1e5


def size_of(sightings: Floats) -> float:
    """Return the median range over the reference or, without any range, one."""
    ranges = [*filter(isfinite, sightings[:, RANGE].tolist())]
    return float(min(max(median(ranges) / REFERENCE_RANGE, SMALLEST), LARGEST)) if ranges else 1.0
