"""A recorded drive as plain arrays."""

from dataclasses import dataclass

from vcsmc_ros.arrays import Floats, Ints

ID, RANGE, BEARING, RANGE_STDDEV, BEARING_STDDEV = range(5)
"""Columns of a sightings array, with the meanings of `vcsmc_ros/msg/Sighting`."""


@dataclass(frozen=True, kw_only=True)
class Log:
    """Odometry and scans, both sorted by time. It holds no ground truth."""

    odometry: Floats
    """(n, 4): time, x, y, yaw. Continuous: resets are stitched and the yaw is unwrapped."""
    stamps: Floats
    """(m,): when each scan was measured."""
    starts: Ints
    """(m + 1,): scan i is `sightings[starts[i]:starts[i + 1]]`."""
    sightings: Floats
    """(k, 5): id, range, bearing and their standard deviations."""
    sensor_poses: Floats
    """(m, 3): x, y and yaw of each scan's sensor on the base."""

    def scan(self, index: int) -> Floats:
        """Return the sightings of one scan."""
        return self.sightings[self.starts[index] : self.starts[index + 1]]
