"""A sensor mounted in three dimensions, seen from above."""

from math import atan2, cos, hypot, nan, sin

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.streams.events import PointScan, Row, Scan, Transform

_OPTICAL_AXES = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""An optical frame's axes in its camera's body frame (REP 103)."""


def matrix_of(transform: Transform) -> Floats:
    """Return the 4 by 4 matrix of a transform whose quaternion is not zero."""
    x, y, z, w = np.array(transform.rotation) / hypot(*transform.rotation)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
    matrix[:3, 3] = transform.translation
    return matrix


def planar_matrix(pose: tuple[float, ...], *, optical: bool = False) -> Floats:
    """Return the matrix of a level sensor at x, y and yaw."""
    x, y, yaw = pose
    matrix = matrix_of(Transform("", "", (x, y, 0.0), (0.0, 0.0, sin(yaw / 2), cos(yaw / 2))))
    if optical:
        matrix[:3, :3] = matrix[:3, :3] @ _OPTICAL_AXES
    return matrix


class Mount:
    """Projects sightings to a level frame that is at the sensor and looks where it looks."""

    def __init__(self, matrix: Floats) -> None:
        rotation = matrix[:3, :3]
        # Tilting leaves an optical frame's x axis level, and a body frame's y axis.
        optical = abs(rotation[2, 1]) > max(abs(rotation[2, 0]), 0.3)
        body = rotation @ _OPTICAL_AXES.T if optical else rotation
        ahead = body[:2, 0] if hypot(*body[:2, 0]) > 0.1 else body[:2, 2]
        yaw = atan2(ahead[1], ahead[0])
        to_level = np.array([[cos(yaw), sin(yaw)], [-sin(yaw), cos(yaw)]])
        plane = to_level @ body[:2, :2]
        self.pose: Floats = np.array([matrix[0, 3], matrix[1, 3], yaw])
        """x, y and yaw of the level frame on the base."""
        self._axes = (to_level @ rotation[:2]).ravel().tolist()
        self._plane = plane.ravel().tolist()
        upright = abs(np.linalg.det(plane)) < 0.1
        self._keeps_bearings = upright or np.allclose(plane, np.eye(2), rtol=0.0, atol=1e-9)

    def level(self, scan: Scan | PointScan) -> list[Row]:
        """Return a scan's sightings in the level frame. What is not finite stays so."""
        if isinstance(scan, PointScan):
            return self._level_points(scan)
        return scan.rows if self._keeps_bearings else [self._level_row(row) for row in scan.rows]

    def _level_points(self, scan: PointScan) -> list[Row]:
        a, b, c, d, e, f = self._axes
        rows = []
        for landmark, x, y, z in scan.rows:
            ahead, left = a * x + b * y + c * z, d * x + e * y + f * z
            distance = hypot(ahead, left)
            bearing = atan2(left, ahead) if distance >= 0.0 else nan
            rows.append((landmark, distance, bearing, *scan.stddevs))
        return rows

    def _level_row(self, row: Row) -> Row:
        landmark, distance, bearing, range_stddev, bearing_stddev = row
        if not is_bearing(bearing):
            return row
        a, b, c, d = self._plane
        ahead, left = a * cos(bearing) + b * sin(bearing), c * cos(bearing) + d * sin(bearing)
        distance *= hypot(ahead, left)
        return landmark, distance, atan2(left, ahead), range_stddev, bearing_stddev


def is_bearing(value: float) -> bool:
    """Tell whether a value can be an angle in radians, wrapped or not."""
    return -13.0 < value < 13.0
