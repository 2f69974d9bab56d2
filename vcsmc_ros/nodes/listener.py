"""The demo's listener, which stands where RViz would."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.nodes.cdr import planar_covariance
from vcsmc_ros.nodes.source import QUEUE_DEPTH
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.reports.demo_picture import Scene
from vcsmc_ros.streams.adapters import seconds, yaw_of

_TRACKS = {"pose": PoseWithCovarianceStamped, "odom": Odometry, "ground_truth": Odometry}
_DISPLAYS = {
    "particles": PoseArray,
    "landmarks": MarkerArray,
    "path": Path,
    "/diagnostics": DiagnosticArray,
}


class Listener(Node):
    """Keeps every pose of the filter, the odometry and the truth, and the last of each display."""

    def __init__(self) -> None:
        super().__init__("vcsmc_demo")
        self.counts: Counter[str] = Counter()
        self._tracks: dict[str, list[tuple[float, ...]]] = {topic: [] for topic in _TRACKS}
        self._latest: dict[str, bytes] = {}
        self._covariance = np.zeros((3, 3))
        for topic, kind in _TRACKS.items():
            self.create_subscription(kind, topic, partial(self._extend, topic), QUEUE_DEPTH)
        for topic, kind in _DISPLAYS.items():
            self.create_subscription(kind, topic, partial(self._keep, topic), 1, raw=True)

    def hears_source(self) -> bool:
        """Tell whether a publisher of odometry has been found."""
        return bool(self.count_publishers("odom"))

    def diagnostic_values(self) -> dict[str, str]:
        """Return the values of the filter's last diagnostic."""
        statuses = self._message("/diagnostics").status
        return {entry.key: entry.value for status in statuses for entry in status.values}

    def errors(self, *, in_true_frame: bool) -> tuple[float, float] | None:
        """Return the position RMSE of the filter and of odometry alone, if there is a truth."""
        truth, poses = self._truth(in_true_frame), self._track("pose")
        if not len(truth):
            return None
        stamps = poses[:, 0]

        def error(track: Floats) -> float:
            squares = np.square(_at(track, stamps) - _at(truth, stamps))
            return float(np.sqrt(squares.sum(axis=1).mean()))

        return error(poses), error(self._odometry(in_true_frame))

    def scene(self, title: str, true_landmarks: Floats, *, in_true_frame: bool) -> Scene:
        """Return what there is to draw."""
        markers = [m for m in self._message("landmarks").markers if m.action == Marker.ADD]

        def points(namespace: str) -> Floats:
            found = [(p.x, p.y) for m in markers if m.ns == namespace for p in m.points]
            return np.reshape(found, (-1, 2))

        return Scene(
            title=title,
            path=_planar_poses(stamped.pose for stamped in self._message("path").poses),
            odometry=self._odometry(in_true_frame)[:, 1:],
            truth=self._truth(in_true_frame)[:, 1:],
            particles=_planar_poses(self._message("particles").poses),
            covariance=self._covariance[:2, :2],
            landmarks=points("landmarks"),
            true_landmarks=true_landmarks,
            labels=[(m.text, m.pose.position.x, m.pose.position.y) for m in markers if m.text],
            ellipses=points("uncertainty").reshape(-1, 2, 2),
            unsettled=points("unsettled").reshape(-1, 2, 2),
        )

    def _extend(self, topic: str, message: Any) -> None:
        self.counts[topic] += 1
        if topic == "pose":
            self._covariance = planar_covariance(message.pose.covariance)
        row = (seconds(message.header.stamp), *_planar(message.pose.pose))
        if all(abs(value) < 1e10 for value in row):
            self._tracks[topic].append(row)

    def _keep(self, topic: str, data: bytes) -> None:
        self.counts[topic] += 1
        self._latest[topic] = data

    def _message(self, topic: str) -> Any:
        kind = _DISPLAYS[topic]
        return deserialize_message(self._latest[topic], kind) if topic in self._latest else kind()

    def _track(self, topic: str) -> Floats:
        return np.reshape(self._tracks[topic], (-1, 4))

    def _truth(self, in_true_frame: bool) -> Floats:
        """A new map's frame is the odometry's at the start. A given map's is the truth's."""
        truth = self._track("ground_truth")
        return truth if in_true_frame else _started_as(truth, self._track("odom"))

    def _odometry(self, in_true_frame: bool) -> Floats:
        odometry = self._track("odom")
        return _started_as(odometry, self._track("ground_truth")) if in_true_frame else odometry


def _planar(pose: Any) -> tuple[float, float, float]:
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)


def _planar_poses(poses: Iterable[Any]) -> Floats:
    return np.reshape([_planar(pose) for pose in poses], (-1, 3))


def _at(track: Floats, stamps: Floats) -> Floats:
    track = track[np.argsort(track[:, 0])]
    return np.column_stack([np.interp(stamps, track[:, 0], track[:, axis]) for axis in (1, 2)])


def _started_as(track: Floats, other: Floats) -> Floats:
    if not len(track) or not len(other):
        return track
    moved = compose(other[0, 1:], between(track[0, 1:], track[:, 1:]))
    return np.column_stack([track[:, 0], moved])
