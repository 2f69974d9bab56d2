"""Undoing a driver's mistakes, as the `correction` parameters say."""

from fnmatch import fnmatchcase
from math import remainder, tau

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import DIRECTION
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.events import Odometry, PointScan, Row, Scan
from vcsmc_ros.streams.frames import FrameTree


class Corrections:
    """With the parameters at their defaults, it changes nothing."""

    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        self.of_odometry = settings.odometry_factors != (1.0, 1.0, 1.0)
        self._of_sightings = (
            (settings.range_factor, settings.bearing_factor, settings.axes) != (1.0, 1.0, "frame")
            or any(settings.mount_correction)
            or bool(settings.clock_correction)
        )
        self._yaw = 0.0

    def odometry(self, message: Odometry) -> Odometry:
        """Return a message with its pose multiplied. The yaw is unwrapped first."""
        x, y, turn = self._settings.odometry_factors
        if not abs(message.yaw) < 1e8:
            return message
        self._yaw += remainder(message.yaw - self._yaw, tau)
        return message._replace(x=x * message.x, y=y * message.y, yaw=turn * self._yaw)

    def on_time(self, scan: Scan | PointScan) -> Scan | PointScan:
        """Return a scan with its stamp put right."""
        if not self._apply_to(scan):
            return scan
        return scan._replace(stamp=scan.stamp + self._settings.clock_correction)

    def level(
        self, scan: Scan | PointScan, frames: FrameTree, base: str
    ) -> tuple[list[Row], Floats, str]:
        """Return a scan's level sightings, its sensor's pose, and that one's frame in TF."""
        if not self._apply_to(scan):
            rows, mount = frames.level(scan, base)
            return rows, mount.pose, mount.frame
        if isinstance(scan, Scan):
            rows, mount = frames.level(scan._replace(rows=self._scaled(scan.rows)), base)
        else:
            rows, mount = frames.level(scan, base, self._settings.axes)
            rows = self._scaled(rows)
        return rows, mount.pose + np.array([*self._settings.mount_correction, 0.0]), mount.frame

    def _apply_to(self, scan: Scan | PointScan) -> bool:
        pattern = self._settings.corrected_topic
        return self._of_sightings and (
            not pattern or fnmatchcase(f"/{scan.topic}", f"*/{pattern.lstrip('/')}")
        )

    def _scaled(self, rows: list[Row]) -> list[Row]:
        length, angle = self._settings.range_factor, self._settings.bearing_factor
        factors = (1, length, angle, length, abs(angle), angle)
        return [
            (*(f * value for f, value in zip(factors, row, strict=False)), *row[DIRECTION + 1 :])
            for row in rows
        ]
