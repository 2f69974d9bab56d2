"""Events as the messages that rosbags writes."""

from math import cos, isfinite, sin, sqrt
from typing import Any

import numpy as np
from rosbags.typesys.store import Typestore

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import BEARING, CLASS, DIRECTION, ID, RANGE, class_name, widened
from vcsmc_ros.streams.adapters import LASER_TYPE, ODOMETRY_TYPE, SIGHTING_ARRAY_TYPE, TF_TYPE
from vcsmc_ros.streams.events import LaserScan, Odometry, PointScan, Row, Scan, Transform

_TAGS, _DETECTIONS = "aruco_opencv_msgs/msg/ArucoDetection", "vision_msgs/msg/Detection3DArray"


def sighting_type(sightings: Floats) -> str:
    """Return the simplest type that carries all that some sightings say."""
    has = np.count_nonzero(np.isfinite(widened(sightings)), axis=0)
    return _DETECTIONS if has[CLASS] else _TAGS if has[DIRECTION] else SIGHTING_ARRAY_TYPE


def nanoseconds(time: float) -> int:
    """Round a time in seconds without the loss of multiplying it whole."""
    whole = int(time)
    return whole * 10**9 + round((time - whole) * 1e9)


class Messages:
    """Builds rosbags messages from events."""

    def __init__(self, store: Typestore) -> None:
        self._types: dict[str, Any] = store.types
        self._no_covariance = np.zeros(36)

    def odometry(self, event: Odometry) -> Any:
        pose = self._geometry(
            "Pose",
            self._geometry("Point", event.x, event.y, 0.0),
            self._geometry("Quaternion", 0.0, 0.0, sin(event.yaw / 2), cos(event.yaw / 2)),
        )
        forward, left, turn = event.twist
        twist = self._geometry(
            "Twist",
            self._geometry("Vector3", forward, left, 0.0),
            self._geometry("Vector3", 0.0, 0.0, turn),
        )
        return self._types[ODOMETRY_TYPE](
            self._header(event.stamp, event.frame),
            event.child_frame,
            self._geometry("PoseWithCovariance", pose, self._no_covariance),
            self._geometry("TwistWithCovariance", twist, self._no_covariance),
        )

    def sightings(self, scan: Scan | PointScan, type_name: str) -> Any:
        header, types = self._header(scan.stamp, scan.frame), self._types
        marker = types["aruco_opencv_msgs/msg/MarkerPose"]
        if isinstance(scan, PointScan):
            level = self._geometry("Quaternion", 0.0, 0.0, 0.0, 1.0)
            places = ((row[ID], self._geometry("Point", *row[1:])) for row in scan.rows)
            tags = [marker(tag, self._geometry("Pose", place, level)) for tag, place in places]
            return types[_TAGS](header, tags, [])
        if type_name == _DETECTIONS:
            return types[type_name](header, [self._detection(header, row) for row in scan.rows])
        if type_name == _TAGS:
            return types[type_name](header, [marker(r[ID], self._pose(r)) for r in scan.rows], [])
        sighting = types["vcsmc_ros/msg/Sighting"]
        return types[type_name](header, [sighting(*row[:DIRECTION]) for row in scan.rows])

    def laser_scan(self, scan: LaserScan) -> Any:
        return self._types[LASER_TYPE](
            self._header(scan.stamp, scan.frame), **scan.message_fields()
        )

    def _detection(self, header: Any, row: Row) -> Any:
        def vision(name: str, *fields: Any) -> Any:
            return self._types[f"vision_msgs/msg/{name}"](*fields)

        pose, name = self._pose(row), class_name(int(row[CLASS])) if isfinite(row[CLASS]) else ""
        uncertain = self._geometry("PoseWithCovariance", pose, self._no_covariance)
        result = vision(
            "ObjectHypothesisWithPose", vision("ObjectHypothesis", name, 1.0), uncertain
        )
        box = vision("BoundingBox3D", pose, self._geometry("Vector3", 0.0, 0.0, 0.0))
        return vision("Detection3D", header, [result], box, str(row[ID]) if row[ID] >= 0 else "")

    def _pose(self, row: Row) -> Any:
        """A tag stands upright: its y axis points up, and its z axis out of its face."""
        x, y = row[RANGE] * cos(row[BEARING]), row[RANGE] * sin(row[BEARING])
        rotation = (0.0, 0.0, 0.0, 1.0)
        if isfinite(row[DIRECTION]):
            half = row[DIRECTION] / 2 + np.pi / 4
            c, s = sqrt(0.5) * cos(half), sqrt(0.5) * sin(half)
            rotation = (c, s, s, c)
        point = self._geometry("Point", x, y, 0.0)
        return self._geometry("Pose", point, self._geometry("Quaternion", *rotation))

    def transforms(self, stamp: float, links: list[Transform]) -> Any:
        return self._types[TF_TYPE]([self._transform(stamp, link) for link in links])

    def _transform(self, stamp: float, link: Transform) -> Any:
        transform = self._geometry(
            "Transform",
            self._geometry("Vector3", *link.translation),
            self._geometry("Quaternion", *link.rotation),
        )
        header = self._header(stamp, link.parent)
        return self._geometry("TransformStamped", header, link.child, transform)

    def _header(self, stamp: float, frame: str) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(nanoseconds(stamp), 10**9))
        return self._types["std_msgs/msg/Header"](time, frame)

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)
