"""Averaging a noisy scanner's neighbouring beams, so that its walls have the right direction.

A cheap scanner's far ranges scatter by more than its beams are apart. A few of them in a row then
look like a wall that points at the scanner. Along a straight wall the inverse range is nearly
linear in the bearing, so that is what is averaged, and what the noise is measured from.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.walls.surfaces import REACH

_LEVELS = np.geomspace(0.001, 1.0, 32)
"""Metres of noise that are told apart."""
_SMOOTHEST, _ITS_KINK = 0.3, 0.47
"""Edges and clutter make kinks too, so the noise is read from this share of the smallest. On a wall
those are within so many standard deviations of a range."""
_ENOUGH = 0.02
"""Metres of noise that need no more averaging."""
_WIDEST = 0.4
"""Metres to either side of a beam."""


def no_kinks() -> Ints:
    """Return a new tally: for each whole metre of range, a count at each of `_LEVELS`.

    It starts with ten beams that have no noise, so that a corner alone decides nothing.
    """
    kinks = np.zeros((int(REACH), len(_LEVELS)), np.int64)
    kinks[:, 0] = 10
    return kinks


@entry_point
def denoised(ranges: Floats, step: float, kinks: Ints) -> Floats:
    """Add a sweep to a tally, and return it averaged as far as that calls for. NaN is no return."""
    inverse, averaged = 1.0 / ranges, ranges.copy()
    for i in range(1, len(ranges) - 1):
        distance = 3.0 / (inverse[i - 1] + inverse[i] + inverse[i + 1])
        if distance < REACH:
            kink = abs(0.5 * (inverse[i - 1] + inverse[i + 1]) - inverse[i]) * distance**2
            kinks[int(distance), np.searchsorted(_LEVELS[:-1], kink / _ITS_KINK)] += 1
    noise = np.empty(len(kinks))
    for metre in range(len(kinks)):
        counts = np.cumsum(kinks[metre])
        noise[metre] = _LEVELS[np.searchsorted(counts, _SMOOTHEST * counts[-1])]
    for i in range(len(ranges)):
        if ranges[i] < REACH:
            averaged[i] = 1.0 / _mean_about(inverse, i, step, noise[int(ranges[i])])
    return averaged


@compiled
def _mean_about(inverse: Floats, i: int, step: float, noise: float) -> float:
    """Beams join in pairs, one from each side, so that a slope cancels. An edge ends that."""
    mean, count = inverse[i], 1
    for k in range(1, min(i, len(inverse) - 1 - i) + 1):
        if noise < _ENOUGH * math.sqrt(count) or k * abs(step) > _WIDEST * mean:
            break
        change = 0.5 * (inverse[i - k] + inverse[i + k]) - mean
        if abs(change) > 3.0 * noise * mean**2 * math.sqrt(0.5 + 1.0 / count):
            break
        if not math.isnan(change):
            count += 2
            mean += 2.0 * change / count
    return float(mean)
