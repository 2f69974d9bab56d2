"""The recent path, in bounded memory."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats

SPACING = 0.1
"""Metres between the poses that are kept."""


class Trail:
    """The latest poses that lie apart, in a ring."""

    def __init__(self, capacity: int) -> None:
        self._rows = np.empty((capacity, 4))
        self._count = 0
        self._stamp, self._position = -math.inf, (math.inf, math.inf)

    def add(self, stamp: float, pose: Floats) -> bool:
        """Keep a pose that is later than the last one kept, and apart from it. Tell if it was."""
        x, y, yaw = pose.tolist()
        is_kept = stamp > self._stamp and math.dist((x, y), self._position) >= SPACING
        if is_kept:
            self._rows[self._count % len(self._rows)] = stamp, x, y, yaw
            self._count += 1
            self._stamp, self._position = stamp, (x, y)
        return is_kept

    def rows(self) -> Floats:
        """Return (n, 4) stamps and poses, oldest first."""
        if self._count <= len(self._rows):
            return self._rows[: self._count]
        return np.roll(self._rows, -self._count % len(self._rows), axis=0)
