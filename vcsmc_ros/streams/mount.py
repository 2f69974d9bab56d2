"""A sensor mounted in three dimensions, seen from above."""

from math import atan2, cos, hypot, nan, sin

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import class_number
from vcsmc_ros.streams.events import PointScan, Quaternion, Row, Scan, Transform

_OPTICAL_AXES = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""An optical frame's axes in its camera's body frame (REP 103)."""
_UPRIGHT = 0.5
"""The sine of the slope above which a tag counts as being on a wall."""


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

    def __init__(
        self, matrix: Floats, frame: str = "", floor: float = 0.0, axes: str = "frame"
    ) -> None:
        """`matrix` is the sensor's pose on the base, which is `floor` above the floor.

        Positions are in the frame's own axes, or else in `optical` or `body` ones.
        """
        self.floor = floor
        self.frame = frame
        """The sensor's frame, if TF placed it."""
        rotation = matrix[:3, :3]
        # Tilting leaves an optical frame's x axis level, and a body frame's y axis.
        optical = abs(rotation[2, 1]) > max(abs(rotation[2, 0]), 0.3)
        body = rotation @ _OPTICAL_AXES.T if optical else rotation
        rotation = {"optical": body @ _OPTICAL_AXES, "body": body}.get(axes, rotation)
        ahead = body[:2, 0] if hypot(*body[:2, 0]) > 0.1 else body[:2, 2]
        yaw = atan2(ahead[1], ahead[0])
        to_level = np.array([[cos(yaw), sin(yaw)], [-sin(yaw), cos(yaw)]])
        plane = to_level @ body[:2, :2]
        self.pose: Floats = np.array([matrix[0, 3], matrix[1, 3], yaw, matrix[2, 3] + floor])
        """x, y and yaw of the level frame on the base, and its height above the floor."""
        self._axes = (to_level @ rotation[:2]).ravel().tolist()
        self._plane = plane.ravel().tolist()
        self.handedness = 1.0 if np.linalg.det(plane) > -0.1 else -1.0
        """Minus one if the sensor is upside down, so that its bearings count the other way."""
        upright = abs(np.linalg.det(plane)) < 0.1
        self._keeps_bearings = upright or np.allclose(plane, np.eye(2), rtol=0.0, atol=1e-9)

    def level(self, scan: Scan | PointScan) -> list[Row]:
        """Return a scan's sightings in the level frame. What is not finite stays so."""
        if isinstance(scan, PointScan):
            return self._level_points(scan)
        return scan.rows if self._keeps_bearings else [self._level_row(row) for row in scan.rows]

    def _level_points(self, scan: PointScan) -> list[Row]:
        rows: list[Row] = []
        for index, (landmark, x, y, z) in enumerate(scan.rows):
            ahead, left = self._levelled(x, y, z)
            distance = hypot(ahead, left)
            bearing = atan2(left, ahead) if distance >= 0.0 else nan
            direction = nan
            if scan.rotations and landmark >= 0:
                direction = self._direction(scan.rotations[index], x, y, z)
            category = class_number(scan.classes[index]) if scan.classes else 0
            rows.append((landmark, distance, bearing, *scan.stddevs, direction, category or nan))
        return rows

    def _direction(self, rotation: Quaternion, *position: float) -> float:
        """Return where a tag's face points or, if it lies flat, where its x axis does.

        Its z axis is normal to its face. Detectors differ in the sign, but a face that is seen is
        turned to the sensor. A detector that measures no rotation leaves it at none.
        """
        x, y, z, w = rotation
        squared = x * x + y * y + z * z + w * w
        if not 1e-6 < squared < 1e6 or x == y == z == 0.0:
            return nan
        normal = (2 * (x * z + w * y), 2 * (y * z - w * x), squared - 2 * (x * x + y * y))
        away = sum(n * p for n, p in zip(normal, position, strict=True)) > 0.0
        ahead, left = self._levelled(*normal)
        if hypot(ahead, left) > _UPRIGHT * squared:
            return atan2(-left, -ahead) if away else atan2(left, ahead)
        side = (squared - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y))
        ahead, left = self._levelled(*side)
        return atan2(left, ahead)

    def _levelled(self, x: float, y: float, z: float) -> tuple[float, float]:
        a, b, c, d, e, f = self._axes
        return a * x + b * y + c * z, d * x + e * y + f * z

    def _level_row(self, row: Row) -> Row:
        landmark, distance, bearing, *others = row
        if not is_bearing(bearing):
            return row
        a, b, c, d = self._plane
        ahead, left = a * cos(bearing) + b * sin(bearing), c * cos(bearing) + d * sin(bearing)
        distance *= hypot(ahead, left)
        return landmark, distance, atan2(left, ahead), *others


def is_bearing(value: float) -> bool:
    """Tell whether a value can be an angle in radians, wrapped or not."""
    return -13.0 < value < 13.0
