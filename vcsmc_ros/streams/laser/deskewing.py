"""Undoing the motion during a sweep, so that all of it is as seen at its stamp."""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.streams.events import Row, Sweep
from vcsmc_ros.streams.laser.beams import beam_ends, fill_profile
from vcsmc_ros.streams.odometry_buffer import OdometryBuffer
from vcsmc_ros.walls.surfaces import returns_of


class Timing(NamedTuple):
    """When a sweep's first and last beams were measured, in sweeps after its stamp."""

    first: float = 0.0
    last: float = 1.0


class MovingSweep:
    """A sweep, with the scanner's motion from one sweep before its stamp to one after."""

    def __init__(
        self, sweep: Sweep, sensor_pose: Floats, odometry: OdometryBuffer, time: float
    ) -> None:
        x, y, yaw, _ = sensor_pose.tolist()

        def scanner_at(when: float) -> tuple[complex, float]:
            _, base_x, base_y, heading = odometry.at(when)
            return complex(base_x, base_y) + complex(x, y) * cmath.rect(1.0, heading), heading + yaw

        (start, heading), self.sweep, self.time = scanner_at(time), sweep, time
        self.pose = np.array([start.real, start.imag, heading])
        """Of the scanner at the stamp, by the odometry."""
        self._motions = {0.0: (0j, 0.0)}
        for share in (-1.0, 1.0):
            place, turned = scanner_at(time + share * sweep.duration)
            self._motions[share] = ((place - start) * cmath.rect(1.0, -heading), turned - heading)

    @property
    def turn(self) -> float:
        """Radians in the time of one sweep."""
        return 0.5 * (self._motions[1.0][1] - self._motions[-1.0][1])

    def sightings(self, rows: list[Row], timing: Timing) -> list[Row]:
        """Return level sightings, each of which is of one of the sweep's `beams`."""
        (place, turn), (end, last_turn) = self._motions[timing.first], self._motions[timing.last]
        moved = []
        for (label, distance, bearing, *others), beam in zip(rows, self.sweep.beams, strict=True):
            share = beam / len(self.sweep.ranges)
            seen = cmath.rect(distance, bearing + turn + share * (last_turn - turn))
            moved.append((label, *cmath.polar(place + share * (end - place) + seen), *others))
        return moved

    def free_space(self, timing: Timing) -> NDArray[np.uint8]:
        """Return its profile."""
        profile = np.empty(SECTORS, np.uint8)
        fill_profile(self.sweep.ranges, *self._bearings(timing), self.sweep.scale, profile)
        return profile

    def returns(self, timing: Timing, ranges: Floats) -> NDArray[np.float32]:
        """Return those of its beams at these ranges, where NaN is none; see `walls.surfaces`."""
        sweep, (start, _), (end, _) = self.sweep, *map(self._motions.__getitem__, timing)
        ends = beam_ends(ranges, *self._bearings(timing), start, end)
        kept = np.isfinite(ranges)
        return returns_of(ends[kept], sweep.used[kept])

    def _bearings(self, timing: Timing) -> tuple[float, float]:
        sweep, (_, first), (_, last) = self.sweep, *map(self._motions.__getitem__, timing)
        return sweep.first + first, sweep.step + (last - first) / max(len(sweep.ranges), 1)
