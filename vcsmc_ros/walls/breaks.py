"""Noticing a scan that has no wall in common with those before it, as after a kidnapping."""

import math
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.walls.atlas import SIZE
from vcsmc_ros.walls.surfaces import is_indoors

_FOLLOWING = 10
"""Scans in a row that fit, before one that does not is a break. The ground fits only a few."""
_DRIVEN_ON = 0.2
"""Metres, after which a break counts. A robot that is picked up at the end has lost nothing."""


class Look(NamedTuple):
    """What a scanner saw, and from where."""

    odometry: Floats = np.zeros(4)
    """The time, x, y and yaw."""
    surfaces: Floats = np.zeros((0, 4))


class Breaks:
    """Follows the scans of a map that is being made."""

    def __init__(self) -> None:
        self.time: float | None = None
        """Of the last break."""
        self._pending: Floats | None = None
        """The odometry at a break, until the robot has driven on."""
        self._followed = 0

    def note(self, last: Look, now: Look, *, fits: bool, is_foreign: bool) -> None:
        """Take a scan and its scanner's last. It `is_foreign` if no place of the map would have it.

        Two scans in a building, from about one spot and facing about one way, have walls in common.
        """
        turn = math.remainder(now.odometry[3] - last.odometry[3], math.tau)
        is_near = _driven(last.odometry, now.odometry) < 0.5 * SIZE and abs(turn) < 0.5 * math.pi
        should_fit = is_foreign and is_near and self._followed >= _FOLLOWING
        if should_fit and is_indoors(last.surfaces) and is_indoors(now.surfaces):
            self._pending = now.odometry
        if self._pending is not None and _driven(self._pending, now.odometry) > _DRIVEN_ON:
            self.time, self._pending = float(self._pending[0]), None
        self._followed = self._followed + 1 if fits else 0


def _driven(before: Floats, after: Floats) -> float:
    return math.dist(before[1:3], after[1:3])
