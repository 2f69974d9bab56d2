"""Finding where the scans of a finished map contradict each other.

Scans that are out of place against others, as where a loop did not close, draw each wall twice.
The beams of each pass go through the other's walls. So on a grid where each cell goes by a simple
majority, many returns end in free space.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.grid import FREE, OCCUPIED
from vcsmc_ros.numerics.geometry import between, transform
from vcsmc_ros.walls.drawing import draw_grid
from vcsmc_ros.walls.surfaces import at_most, is_indoors, on_surfaces

_CLEAR = 0.15
"""Metres from any wall, beyond which a return is in free space."""
_STRETCH, _SAMPLED = 50, 60
"""Keyframes over which a share is taken, and the returns of each."""
_MOST = 0.25
"""That share. Sound maps of real buildings, with people and doors, have up to 0.13."""


class Doubling(NamedTuple):
    """The stretch of a drive whose scans fit the others worst."""

    share: float
    """Of their returns, that are in free space."""
    position: Floats


def find_doubling(poses: Floats, scans: Sequence[NDArray[np.float32]]) -> Doubling | None:
    """Test a map's keyframes. Those in the open count as sound, since beams go through bushes."""
    if len(scans) < _STRETCH or not (grid := draw_grid(poses, scans, hit=1)):
        return None
    margin = round(_CLEAR / grid.resolution)
    squares = sliding_window_view(np.pad(grid.cells, margin), (2 * margin + 1,) * 2)
    shares = np.zeros(len(scans))
    for index, (pose, scan) in enumerate(zip(between(grid.origin, poses), scans, strict=True)):
        if is_indoors(surfaces := on_surfaces(scan)):
            ends = transform(pose, at_most(surfaces, _SAMPLED)[:, :2])
            columns, rows = (ends / grid.resolution).astype(int).T
            free = grid.cells[rows, columns] == FREE
            clear = (squares[rows[free], columns[free]] != OCCUPIED).all(axis=(1, 2))
            shares[index] = np.count_nonzero(clear) / len(ends)
    means = sliding_window_view(shares, _STRETCH).mean(axis=1)
    worst = int(np.argmax(means))
    if means[worst] <= _MOST:
        return None
    return Doubling(float(means[worst]), poses[worst + _STRETCH // 2, :2])
