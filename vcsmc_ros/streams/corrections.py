"""Undoing a driver's mistakes, as the `correction` parameters say."""

from cmath import rect
from fnmatch import fnmatchcase
from math import atan2, copysign, cos, hypot, isfinite, remainder, sin, tau

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import BEARING, DIRECTION, ID, RANGE
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.events import Odometry, PointScan, Row, Scan, Sweep
from vcsmc_ros.streams.frames import FrameTree

_LEAST_GAIN = 0.1
"""A smaller factor on bearings is a change of unit, which a tag's direction needs too."""


class Corrections:
    """With the parameters at their defaults, it changes nothing."""

    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        factors = {*settings.odometry_factors, settings.sideways_factor, settings.turn_factor}
        self.of_odometry = factors != {1.0}
        self._offsets = settings.offsets_by_id
        self._of_sightings = (
            (settings.range_factor, settings.bearing_factor, settings.axes) != (1.0, 1.0, "frame")
            or any(settings.mount_correction)
            or bool(settings.clock_correction or self._offsets)
            or settings.depth_factor != 1.0
        )
        self._yaw = 0.0
        self._position: complex | None = None
        self._shift = 0j
        """What the factors on sideways motion and on turns have added to the position so far."""

    def odometry(self, message: Odometry) -> Odometry:
        """Return a message with its pose multiplied. The yaw is unwrapped first."""
        (x, y, turn), settings = self._settings.odometry_factors, self._settings
        if not abs(message.yaw) < 1e8:
            return message
        step = remainder(message.yaw - self._yaw, tau)
        self._yaw += step
        position = complex(x * message.x, y * message.y)
        moved = position - (position if self._position is None else self._position)
        if hypot(moved.real, moved.imag) < settings.max_odometry_jump:
            heading = turn * (self._yaw - step / 2)
            left = complex(-sin(heading), cos(heading))
            mended = moved + (settings.sideways_factor - 1.0) * (moved / left).real * left
            self._shift += mended * rect(1.0, (settings.turn_factor - 1.0) * heading) - moved
        self._position, position = position, position + self._shift
        yaw = settings.turn_factor * turn * self._yaw
        return message._replace(x=position.real, y=position.imag, yaw=yaw)

    def on_time(self, scan: Scan | PointScan) -> Scan | PointScan:
        """Return a scan with its stamp put right."""
        if not self._apply_to(scan):
            return scan
        return scan._replace(stamp=scan.stamp + self._settings.clock_correction)

    def level(
        self, scan: Scan | PointScan, frames: FrameTree, base: str
    ) -> tuple[list[Row], Sweep | None, str, Floats]:
        """Return a scan's sightings and beams in a level frame, and that frame's name and pose."""
        settings, applies, sweep = self._settings, self._apply_to(scan), scan.sweep
        if not applies:
            rows, mount = frames.level(scan, base)
        elif isinstance(scan, Scan):
            rows, mount = frames.level(scan._replace(rows=self._scaled(scan.rows)), base)
            sweep = sweep and sweep.scaled(settings.range_factor, settings.bearing_factor)
        else:
            rows, mount = frames.level(scan, base, settings.axes)
            rows = self._scaled(rows)
        pose = mount.pose + np.array([*settings.mount_correction, 0.0]) if applies else mount.pose
        sweep = sweep and sweep.scaled(1.0, mount.handedness)
        return rows, sweep, mount.frame, pose

    def _apply_to(self, scan: Scan | PointScan) -> bool:
        pattern = self._settings.corrected_topic
        return self._of_sightings and (
            not pattern or fnmatchcase(f"/{scan.topic}", f"*/{pattern.lstrip('/')}")
        )

    def _scaled(self, rows: list[Row]) -> list[Row]:
        length, angle = self._settings.range_factor, self._settings.bearing_factor
        unit = angle if abs(angle) < _LEAST_GAIN else copysign(1.0, angle)
        factors = (1, length, angle, length, abs(angle), unit)
        rows = [
            (*(f * value for f, value in zip(factors, row, strict=False)), *row[DIRECTION + 1 :])
            for row in rows
        ]
        is_plain = self._settings.depth_factor == 1.0 and not self._offsets
        return rows if is_plain else [*map(self._reshaped, rows)]

    def _reshaped(self, row: Row) -> Row:
        distance, bearing = row[RANGE] + self._offsets.get(row[ID], 0.0), row[BEARING]
        if isfinite(bearing) and self._settings.depth_factor != 1.0:
            ahead, left = self._settings.depth_factor * cos(bearing), sin(bearing)
            distance, bearing = distance * hypot(ahead, left), atan2(left, ahead)
        return (row[ID], distance, bearing, *row[BEARING + 1 :])
