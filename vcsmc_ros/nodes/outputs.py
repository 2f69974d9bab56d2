"""What the filter node publishes."""

import math
from collections.abc import Collection
from typing import Any

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from vcsmc_ros.nodes import cdr
from vcsmc_ros.nodes.markers import MapMarkers
from vcsmc_ros.nodes.trail import Trail
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.parameters.nodes import NodeSettings
from vcsmc_ros.streams.pipeline import Estimate, Pipeline

_LANDMARKS, _MARKERS_TYPE = "landmarks", "visualization_msgs/msg/MarkerArray"
_BLIND_SECONDS = 0.5
"""Once odometry has gone on for this long without a sighting, the pose follows it."""


def plain_publisher(node: Node, message_type: Any, topic: str, depth: int) -> Publisher:
    """Return a reliable publisher without event handlers, each of which slows every spin."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_type, topic, depth, event_callbacks=events)


class Outputs:
    """Pose, transform and displays. All go out as bytes, and displays only when subscribed to."""

    def __init__(self, node: Node, pipeline: Pipeline, settings: NodeSettings, frame: str) -> None:
        self._node, self._pipeline, self._settings, self._frame = node, pipeline, settings, frame
        self._pose = plain_publisher(node, PoseWithCovarianceStamped, "pose", 100)
        self._particles = plain_publisher(node, PoseArray, "particles", 1)
        self._own_landmarks = plain_publisher(node, MarkerArray, f"~/{_LANDMARKS}", 5)
        self._landmarks: Publisher | None = None
        self._path = plain_publisher(node, Path, "path", 1)
        self._tf = plain_publisher(node, TFMessage, "/tf", 100) if settings.tf_broadcast else None
        self._markers, self._has_yielded = MapMarkers(frame), False
        self._begin_track()

    def yield_to_detectors(self, inputs: Collection[str]) -> None:
        """Offer the markers on `landmarks` too, unless that is an input or has another type.

        Two types under one name would keep the node from subscribing, and rosbag2 from recording.
        """
        node = self._node
        types = {other.topic_type for other in node.get_publishers_info_by_topic(_LANDMARKS)}
        taken = node.resolve_topic_name(_LANDMARKS) in inputs or bool(types - {_MARKERS_TYPE})
        if taken and self._landmarks:
            node.destroy_publisher(self._landmarks)
            self._landmarks = None
        elif not taken and not self._landmarks:
            self._landmarks = plain_publisher(node, MarkerArray, _LANDMARKS, 5)
        if taken and not self._has_yielded:
            self._has_yielded = True
            node.get_logger().info(
                f"A detector has the topic {_LANDMARKS}, so the map's markers are only on "
                f"{self._own_landmarks.topic_name}."
            )

    def publish_estimate(self, estimate: Estimate, stamp: int) -> None:
        """Publish the pose at a sighting's stamp, which is in nanoseconds."""
        self._follow_track()
        self._sighted = self._pipeline.odometry_stamp or estimate.stamp
        self._publish_pose(estimate, stamp)

    def keep_fresh(self) -> None:
        """Publish the transform, and the pose too if no sighting has lately."""
        self._follow_track()
        odometry_stamp = self._pipeline.odometry_stamp
        if odometry_stamp is None:
            return
        self._broadcast(odometry_stamp)
        if odometry_stamp > max(self._sighted + _BLIND_SECONDS, self._pose_stamp):
            self.publish_current()

    def publish_current(self) -> None:
        """Publish the pose at the newest odometry."""
        if estimate := self._pipeline.current():
            self._publish_pose(estimate, cdr.nanoseconds(estimate.stamp))

    def display(self) -> None:
        """Publish particles, landmarks and path."""
        self._follow_track()
        watched = [publisher for publisher in self._displays if publisher.get_subscription_count()]
        if not watched or not (now := self._pipeline.current()):
            return
        stamp, belief = cdr.nanoseconds(now.stamp), self._pipeline.filter
        if self._particles in watched:
            particles = compose(belief.particles(), between(belief.pose, now.pose))
            self._particles.publish(cdr.pose_array(stamp, self._frame, particles))
        if wanting := [each for each in watched if each.msg_type is MarkerArray]:
            markers = self._markers.message(
                stamp, now.pose, belief.landmarks(), belief.unsettled_landmarks()
            )
            for publisher in wanting:
                publisher.publish(markers)
        if self._path in watched:
            self._path.publish(cdr.path(stamp, self._frame, self._trail.rows()))

    def close(self) -> None:
        """Withdraw the publishers."""
        for publisher in (self._pose, *self._displays, self._tf):
            if publisher:
                self._node.destroy_publisher(publisher)

    @property
    def _displays(self) -> list[Publisher]:
        displays = (self._particles, self._own_landmarks, self._landmarks, self._path)
        return [publisher for publisher in displays if publisher]

    def _begin_track(self) -> None:
        self._track = self._pipeline.track
        self._trail = Trail(self._settings.max_path_poses)
        self._pose_stamp = -math.inf
        self._sighted = -math.inf
        self._located = False
        self._odometry_seen = (-1.0, 0)
        """The newest odometry stamp, and the node's clock when it was first seen."""
        self._broadcast_stamp = -1

    def _follow_track(self) -> None:
        if self._track != self._pipeline.track:
            self._begin_track()

    def _publish_pose(self, estimate: Estimate, stamp: int) -> None:
        if self._pose.get_subscription_count():
            self._pose.publish(
                cdr.pose_with_covariance(stamp, self._frame, estimate.pose, estimate.covariance)
            )
        self._pose_stamp = estimate.stamp
        if self._is_located():
            self._trail.add(estimate.stamp, estimate.pose)

    def _is_located(self) -> bool:
        """Until a robot has first been found in a given map, its pose is only a guess."""
        self._located = self._located or not self._pipeline.filter.lost
        return self._located

    def _broadcast(self, odometry_stamp: float) -> None:
        """Date by the odometry's clock, which the node's own carries on while odometry pauses."""
        now = self._node.get_clock().now().nanoseconds
        if not self._tf or not self._is_located():
            return
        if odometry_stamp != self._odometry_seen[0] or not 0 < self._odometry_seen[1] <= now:
            self._odometry_seen = (odometry_stamp, now)
        ahead = (now - self._odometry_seen[1]) * 1e-9 + self._settings.transform_tolerance
        stamp = cdr.nanoseconds(odometry_stamp + ahead)
        # tf2 warns of every stamp that it is sent twice.
        link = self._pipeline.map_to_odom() if stamp != self._broadcast_stamp else None
        if link and link[0] not in ("", self._frame):
            self._broadcast_stamp = stamp
            self._tf.publish(cdr.transform(stamp, self._frame, *link))
