"""The filter node's subscriptions: odometry, sightings of any type, and sensor mounts."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from vcsmc_ros.errors import InputError
from vcsmc_ros.nodes.process import resolved_name
from vcsmc_ros.nodes.source import Handler, Source, subscribe, unpacking
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams import adapters
from vcsmc_ros.streams.cdr import read_odometry
from vcsmc_ros.streams.events import Converter, Event
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.topics import sighting_patterns

_TF = "/tf"


def check_topics(node: Node, settings: StreamSettings) -> None:
    """Refuse topic parameters that ROS would."""
    resolved_name(node, settings.odom_topic, "odom_topic")
    for pattern in sighting_patterns(settings):
        resolved_name(node, pattern.replace("*", "x"), "sightings_topic")


class Inputs:
    """Turns messages into events. `on_stamp` is first given the stamp of each of sightings."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        settings: StreamSettings,
        on_events: Callable[[list[Event]], None],
        on_stamp: Callable[[Any], None],
    ) -> None:
        self._node, self._pipeline, self._settings = node, pipeline, settings
        self._on_events, self._on_stamp = on_events, on_stamp
        # Bag players and bridges sometimes publish /tf_static without latching it.
        self._mounts = [
            self._listen_for_mounts("/tf_static", latched=kind) for kind in (True, False)
        ]
        self._reads_tf = False
        self.odometry = Source(node, settings.odom_topic, self._odometry_handler, pipeline.counters)
        self.odometry.follow(adapters.ODOMETRY_TYPE)
        self.sightings: dict[str, Source] = {}
        namespace = node.get_namespace().rstrip("/")
        patterns = sighting_patterns(settings)
        self.wildcards = [
            pattern if pattern.startswith("/") else f"{namespace}/{pattern}"
            for pattern in patterns
            if "*" in pattern
        ]
        for topic in patterns:
            if "*" not in topic:
                self._add(topic, adapters.TF_TYPE if topic == _TF else adapters.SIGHTING_ARRAY_TYPE)

    @property
    def sources(self) -> list[Source]:
        """Odometry first, then each topic of sightings."""
        return [self.odometry, *self.sightings.values()]

    def follow(self) -> None:
        """Adapt to the publishers that have come and gone."""
        for source in self.sources:
            source.follow()
        if self.wildcards:
            for topic, types in self._node.get_topic_names_and_types():
                wanted = any(fnmatchcase(topic, pattern) for pattern in self.wildcards)
                if wanted and set(types) & set(adapters.SIGHTING_TYPES):
                    self._add(topic)
        # A robot's /tf is busy, so it is read only if a mount is missing from /tf_static.
        if self._pipeline.unknown_frames and not self._reads_tf:
            self._reads_tf = True
            self._mounts.append(self._listen_for_mounts(_TF, latched=False))

    def close(self) -> None:
        """Stop listening."""
        for source in self.sources:
            source.close()
        for subscription in self._mounts:
            self._node.destroy_subscription(subscription)

    def _add(self, topic: str, expected_type: str = "") -> None:
        name = self._node.resolve_topic_name(topic)
        if name not in self.sightings:
            handler_for = partial(self._sightings_handler, name)
            self.sightings[name] = Source(self._node, topic, handler_for, self._pipeline.counters)
            self.sightings[name].follow(expected_type)

    def _listen_for_mounts(self, topic: str, *, latched: bool) -> Subscription:
        handler = self._handler(topic, adapters.TF_TYPE, adapters.convert_transforms)
        return subscribe(self._node, TFMessage, topic, handler, reliable=latched, latched=latched)

    def _handler(self, topic: str, type_name: str, convert: Converter) -> Handler:
        return unpacking(topic, type_name, convert, self._on_events, self._pipeline.counters)

    def _odometry_handler(self, type_name: str) -> Handler:
        if type_name != adapters.ODOMETRY_TYPE:
            raise InputError(
                f"{self.odometry.name} has the type {type_name}. Set odom_topic to a topic of "
                "nav_msgs/Odometry."
            )
        handle_whole = self._handler(self.odometry.name, type_name, adapters.convert_odometry)

        def handle(data: bytes) -> None:
            # Unpacking the whole message, with its two covariances, costs more than using it.
            if odometry := read_odometry(data):
                self._on_events([odometry])
            else:
                handle_whole(data)

        return handle

    def _sightings_handler(self, topic: str, type_name: str) -> Handler:
        convert = adapters.sighting_converter(type_name, topic, self._settings)

        def read(message: Any) -> list[Event]:
            if header := getattr(message, "header", None):
                self._on_stamp(header.stamp)
            return convert(message)

        return self._handler(topic, type_name, read)
