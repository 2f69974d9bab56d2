"""Publishing a bag's sightings as `SightingArray`, and the static transforms that place them."""

import time
from collections.abc import Callable
from contextlib import suppress

from rclpy.node import Node
from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage

from vcsmc_ros.errors import InputError
from vcsmc_ros.nodes import messages
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.adapters import TF_TYPE, convert_transforms, sighting_converter
from vcsmc_ros.streams.bags.bag import Bag, Topic
from vcsmc_ros.streams.bags.storage import Record
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import PointScan, Scan, Transform
from vcsmc_ros.streams.frames import FrameTree

_SETTLE_SECONDS = 0.2
"""Lets subscribers take a new frame before the first scan in it."""


def _transforms(bag: Bag, record: Record) -> list[Transform]:
    events = convert_transforms(bag.decode(record))
    return [event for event in events if isinstance(event, Transform)]


class StaticTransforms:
    """Latches all of a bag's static transforms as one message, before anything else is played."""

    def __init__(self, node: Node, bag: Bag) -> None:
        self.topics = [
            topic.name
            for topic in bag.topics.values()
            if topic.type == TF_TYPE and topic.name.endswith("/tf_static")
        ]
        self.by_child: dict[str, Transform] = {}
        self._publisher = node.create_publisher(TFMessage, "/tf_static", messages.LATCHED)
        for record in bag.records(self.topics):
            with suppress(InputError):
                self.by_child |= {link.child: link for link in _transforms(bag, record)}
        if self.by_child:
            self._publish()

    def set(self, transform: Transform) -> None:
        """Add or change a transform."""
        known = self.by_child.get(transform.child)
        if known != transform:
            self.by_child[transform.child] = transform
            self._publish()
        if known is None:
            time.sleep(_SETTLE_SECONDS)

    def _publish(self) -> None:
        self._publisher.publish(messages.tf_message(0.0, self.by_child.values()))


class Translator:
    """Uses the filter's own adapters. Positions in three axes go out in a level frame."""

    def __init__(
        self, bag: Bag, settings: StreamSettings, static: StaticTransforms, odometry_topic: str
    ) -> None:
        self._bag, self._settings, self._static = bag, settings, static
        self._frames = FrameTree(settings, Counters())
        for transform in static.by_child.values():
            self._frames.add(transform)
        self._base = settings.base_frame_id or self._odometry_child(odometry_topic) or "base_link"

    def route(self, topic: Topic, publisher: Publisher) -> Callable[[Record], None]:
        """Return what publishes one record of a topic."""
        convert = sighting_converter(topic.type, topic.name, self._settings)

        def publish(record: Record) -> None:
            for event in convert(self._bag.decode(record)):
                if isinstance(event, Scan | PointScan):
                    scan = self._planar(event)
                    publisher.publish(messages.sighting_array(scan.stamp, scan.frame, scan.rows))

        return publish

    def observe(self, record: Record) -> None:
        """Take mounts from /tf, once one has been missed in /tf_static."""
        if self._frames.unknown_frames and self._bag.topics[record.topic].type == TF_TYPE:
            for transform in _transforms(self._bag, record):
                self._frames.add(transform)

    def _odometry_child(self, topic: str) -> str:
        for record in self._bag.records([topic] if topic else []):
            with suppress(InputError):
                return str(self._bag.decode(record).child_frame_id)
        return ""

    def _planar(self, scan: Scan | PointScan) -> Scan:
        if isinstance(scan, Scan) and scan.mount is None:
            return scan
        rows, mount = self._frames.level(scan, self._base)
        frame = f"{scan.frame or 'sensor'}_level"
        self._static.set(messages.planar_transform(self._base, frame, mount.pose))
        return Scan(scan.stamp, frame, rows)
