"""The filter node's subscriptions: odometry, sightings of any type, and sensor mounts."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from vcsmc_ros.errors import InputError
from vcsmc_ros.nodes.process import resolved_name
from vcsmc_ros.nodes.source import Handler, Source, subscribe
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams import adapters
from vcsmc_ros.streams.bags.odometry_cdr import read_odometry
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.topics import sighting_patterns

_TF = "/tf"


def check_topics(node: Node, settings: StreamSettings) -> None:
    """Refuse topic parameters that ROS would."""
    resolved_name(node, settings.odom_topic, "odom_topic")
    for pattern in sighting_patterns(settings):
        resolved_name(node, pattern.replace("*", "x"), "sightings_topic")


class Inputs:
    """Turns messages into events. `on_sightings` also gets the message that they came in."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        settings: StreamSettings,
        on_events: Callable[[list[Event]], None],
        on_sightings: Callable[[list[Event], Any], None],
    ) -> None:
        self._node, self._pipeline, self._settings = node, pipeline, settings
        self._on_events, self._on_sightings = on_events, on_sightings
        # Bag players and bridges sometimes publish /tf_static without latching it.
        self._mounts = [
            subscribe(node, TFMessage, "/tf_static", self._mount, reliable=latched, latched=latched)
            for latched in (True, False)
        ]
        self._reads_tf = False
        self.odometry = Source(
            node, settings.odom_topic, self._odometry_handler, pipeline.tally, raw=True
        )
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
            self._mounts.append(subscribe(self._node, TFMessage, _TF, self._mount, reliable=False))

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
            self.sightings[name] = Source(self._node, topic, handler_for, self._pipeline.tally)
            self.sightings[name].follow(expected_type)

    def _mount(self, message: TFMessage) -> None:
        self._on_events(adapters.convert_transforms(message))

    def _odometry_handler(self, type_name: str) -> Handler:
        if type_name != adapters.ODOMETRY_TYPE:
            raise InputError(
                f"{self.odometry.name} has the type {type_name}. Set odom_topic to a topic of "
                "nav_msgs/Odometry."
            )
        return self._odometry

    def _odometry(self, data: bytes) -> None:
        """Unpacking the whole message, with its two covariances, would cost more than using it."""
        if odometry := read_odometry(data):
            self._on_events([odometry])
        else:
            self._on_events(adapters.convert_odometry(deserialize_message(data, Odometry)))

    def _sightings_handler(self, name: str, type_name: str) -> Handler:
        convert = adapters.sighting_converter(type_name, name, self._settings)
        return lambda message: self._on_sightings(convert(message), message)
