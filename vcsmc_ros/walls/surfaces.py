"""From the ends of a sweep's beams to evenly spaced returns that have normals."""

import math

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.numerics.compilation import compiled, entry_point

REACH = 20.0
"""Metres within which returns are of walls. Farther off, the beams are too far apart."""
SPACING = 0.06
"""Metres. Nearer returns are averaged, so that a dense scanner costs no more than a sparse one."""
_PATCH = 0.15
"""Metres to either side of a return, over which its normal is fitted."""
_GAP, _GRAZING = 0.2, 0.1
"""Neighbours are on one surface within so many metres, plus this share of their range."""
_WIDEST_GAP, _INDOORS = 0.15, 2.0
"""Radians: between two returns of one surface, and that a building's walls fill at the least."""
_CURVED = 0.1
"""The most variance that a patch has across its line, over that along it."""


@entry_point
def returns_of(ends: Floats, is_landmark: np.ndarray) -> NDArray[np.float32]:
    """Return rows of x, y and a normal, given the (n, 2) ends of the beams in their order.

    The normal is zero where there is no surface, and where the beams were used for a landmark.
    """
    returns, is_used = np.zeros((len(ends), 4)), np.zeros(len(ends), np.bool_)
    count = first = 0
    for i in range(len(ends)):
        if _apart(ends, i, first) > SPACING:
            count, first = count + 1, i
        for axis in range(2):
            returns[count, axis] += (ends[i, axis] - returns[count, axis]) / (i - first + 1)
        is_used[count] |= is_landmark[i]
    returns = returns[: min(count + 1, len(ends))].copy()
    for i in range(len(returns)):
        first, last = _patch_end(returns, i, -1), _patch_end(returns, i, 1)
        if last - first >= 2 and not is_used[i]:
            _, _, x, y, roundness = normal_of(returns[first : last + 1])
            if roundness < _CURVED:
                side = -1.0 if x * returns[i, 0] + y * returns[i, 1] > 0.0 else 1.0
                returns[i, 2], returns[i, 3] = side * x, side * y
    is_kept = np.ones(len(returns), np.bool_)
    for i in range(1, len(returns) - 1):
        is_kept[i] = is_used[i] or not _is_mixed(returns, i)
    return returns[is_kept].astype(np.float32)


@compiled
def _is_mixed(returns: Floats, i: int) -> bool:
    """A beam that lies across an edge reads somewhere between the two sides, where nothing is."""
    before, own, after = _range(returns, i - 1), _range(returns, i), _range(returns, i + 1)
    is_between = min(before, after) + _GAP < own < max(before, after) - _GAP
    return is_between and returns[i, 2] == 0.0 and returns[i, 3] == 0.0


@compiled
def _range(returns: Floats, i: int) -> float:
    return math.hypot(returns[i, 0], returns[i, 1])


@compiled
def _apart(points: Floats, i: int, j: int) -> float:
    return math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)


@compiled
def _patch_end(returns: Floats, centre: int, way: int) -> int:
    gap, end = _GAP + _GRAZING * _range(returns, centre), centre
    while 0 <= end + way < len(returns) and _apart(returns, end, centre) < _PATCH:
        if _apart(returns, end, end + way) > gap:
            break
        end += way
    return end


@compiled
def normal_of(points: Floats) -> tuple[float, float, float, float, float]:
    """Return the centre and the normal of a line, and the variance across it over that along."""
    count, sum_x, sum_y, xx, xy, yy = len(points), 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        x, y = points[i, 0] - points[0, 0], points[i, 1] - points[0, 1]
        sum_x, sum_y, xx, xy, yy = sum_x + x, sum_y + y, xx + x * x, xy + x * y, yy + y * y
    xx, xy, yy = xx - sum_x**2 / count, xy - sum_x * sum_y / count, yy - sum_y**2 / count
    elongation, angle = math.hypot(xx - yy, 2.0 * xy), 0.5 * math.atan2(2.0 * xy, xx - yy)
    x, y = points[0, 0] + sum_x / count, points[0, 1] + sum_y / count
    return x, y, -math.sin(angle), math.cos(angle), (xx + yy - elongation) / (xx + yy + elongation)


@entry_point
def on_surfaces(returns: NDArray[np.float32]) -> Floats:
    """Return those that have a normal, and are within `REACH`."""
    kept, count = np.empty((len(returns), 4)), 0
    for k in range(len(returns)):
        for column in range(4):
            kept[count, column] = returns[k, column]
        x, y, normal_x, normal_y = kept[count]
        count += (normal_x != 0.0 or normal_y != 0.0) and x * x + y * y < REACH**2
    return kept[:count]


def seen_from(surfels: np.ndarray, pose: Floats) -> Floats:
    """Return surfels as the returns of a scanner at a pose."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    pairs = (surfels[:, :4] - [pose[0], pose[1], 0.0, 0.0]).reshape(-1, 2)
    return np.asarray((pairs @ [[cos, -sin], [sin, cos]]).reshape(-1, 4))


@entry_point
def enclosure(surfaces: Floats) -> float:
    """Return the angle that a scan's surfaces fill, over that which they fill in a building."""
    angle = 0.0
    for k in range(1, len(surfaces)):
        x, y, last_x, last_y = (
            surfaces[k, 0],
            surfaces[k, 1],
            surfaces[k - 1, 0],
            surfaces[k - 1, 1],
        )
        across, along = abs(x * last_y - y * last_x), x * last_x + y * last_y
        angle += across / along if across < _WIDEST_GAP * along else 0.0
    return angle / _INDOORS


def is_indoors(surfaces: Floats) -> bool:
    """Tell whether a scan's surfaces fill about as much of its view as a building's walls do."""
    return enclosure(surfaces) > 0.75


def at_most(returns: Floats, count: int) -> Floats:
    """Return an even choice of them."""
    if len(returns) <= count:
        return returns
    return returns[np.arange(count) * len(returns) // count]
