"""Drawing an occupancy grid from scans whose poses are known."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, Grid
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.walls.surfaces import REACH

RESOLUTION = 0.05
_MOST_CELLS = 40e6
"""A larger map is drawn more coarsely."""
_HIT, _SUREST = 4, 100
"""A cell's score rises by so much for each scan that ends in it, and falls by one for each that
goes through. So somebody who walks by is erased, and a wall that beams graze is not."""
_UNSEEN = -128
_SHORT = 0.1
"""Metres from the surface that it meets, within which a beam clears nothing."""


def draw_grid(
    poses: Floats, scans: Sequence[NDArray[np.float32]], given: Grid | None = None, hit: int = _HIT
) -> Grid | None:
    """Return the grid of some scans' returns. A `given` one is extended, and keeps its cells.

    A scan that ends in a cell outvotes `hit` that go through it.
    """
    if not len(scans):
        return given
    origin = given.origin if given else np.zeros(3)
    poses = between(origin, poses)
    corners = np.array([bounds_of(scan, pose) for scan, pose in zip(scans, poses, strict=True)])
    area = np.prod(corners[:, 2:].max(axis=0) - corners[:, :2].min(axis=0))
    side = given.resolution if given else RESOLUTION * math.ceil(_coarseness(area))
    low = np.floor(corners[:, :2].min(axis=0) / side).astype(int) - 2
    high = np.ceil(corners[:, 2:].max(axis=0) / side).astype(int) + 2
    if given:
        low, high = np.minimum(low, 0), np.maximum(high, given.cells.shape[::-1])
    scores = np.full((high - low)[::-1], _UNSEEN, np.int8)
    if given:
        old = scores[-low[1] :, -low[0] :][: len(given.cells), : given.cells.shape[1]]
        old[given.cells == FREE], old[given.cells == OCCUPIED] = -2 * _HIT, 2 * _HIT
    visits = np.zeros(scores.shape, np.uint16)
    for number, (scan, pose) in enumerate(zip(scans, poses, strict=True)):
        trace(scores, visits, number % 65535 + 1, scan, pose - [*low * side, 0.0], side, hit)
    cells = np.where(scores > 0, np.int8(OCCUPIED), np.int8(FREE))
    cells[scores == _UNSEEN] = UNKNOWN
    return Grid(cells=cells, resolution=side, origin=compose(origin, [*low * side, 0.0]))


def _coarseness(area: float) -> float:
    return max(math.sqrt(area / _MOST_CELLS) / RESOLUTION, 1.0)


@entry_point
def bounds_of(returns: NDArray[np.float32], pose: Floats) -> tuple[float, float, float, float]:
    """Return the least x and y of a scanner and of the returns that are drawn, and the greatest."""
    left, bottom, right, top = pose[0], pose[1], pose[0], pose[1]
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for k in range(len(returns)):
        a, b = returns[k, 0], returns[k, 1]
        if math.hypot(a, b) < REACH:
            x, y = pose[0] + cos * a - sin * b, pose[1] + sin * a + cos * b
            left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    return left, bottom, right, top


@entry_point
def trace(
    scores: NDArray[np.int8],
    visits: NDArray[np.uint16],
    mark: int,
    returns: NDArray[np.float32],
    pose: Floats,
    side: float,
    hit: int,
) -> None:
    """Add a scan, which has one say in each cell. `visits` has the `mark` of the last that had."""
    cos, sin = math.cos(pose[2]) / side, math.sin(pose[2]) / side
    x, y = pose[0] / side, pose[1] / side
    for k in range(len(returns)):
        for along in (-0.5 * side, 0.5 * side):  # a return on a surface stands for a length of it
            a, b = returns[k, 0] + along * returns[k, 3], returns[k, 1] - along * returns[k, 2]
            i, j = int(y + sin * a + cos * b), int(x + cos * a - sin * b)
            if math.hypot(returns[k, 0], returns[k, 1]) < REACH and visits[i, j] != mark:
                scores[i, j], visits[i, j] = _after(scores[i, j], hit), mark
    for k in range(len(returns)):
        a, b = returns[k, 0], returns[k, 1]
        length = math.hypot(a, b)
        u, v = side * (cos * a - sin * b) / length, side * (sin * a + cos * b) / length
        facing = abs(a * returns[k, 2] + b * returns[k, 3]) / length or 1.0
        for cell in range(int((length - _SHORT / max(facing, 0.1)) / side * (length < REACH))):
            i, j = int(y + cell * v), int(x + cell * u)
            if visits[i, j] != mark:
                scores[i, j], visits[i, j] = _after(scores[i, j], -1), mark


@compiled
def _after(score: int, vote: int) -> int:
    return min(max((0 if score == _UNSEEN else score) + vote, -_SUREST), _SUREST)
