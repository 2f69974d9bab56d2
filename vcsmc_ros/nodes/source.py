"""One input topic, subscribed to as its publishers require."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from vcsmc_ros.errors import InputError
from vcsmc_ros.nodes.message_types import message_class
from vcsmc_ros.nodes.process import RCLError
from vcsmc_ros.streams.counters import Counters

T = TypeVar("T")

QUEUE_DEPTH = 400
"""Messages that wait for the filter on each topic. Beyond that, the oldest are lost."""

Handler = Callable[[bytes], None]
"""Takes a serialised message. rclpy would end the process on one that it cannot unpack."""


def subscribe(
    node: Node,
    message_type: Any,
    topic: str,
    callback: Callable[..., None],
    *,
    reliable: bool,
    latched: bool = False,
) -> Subscription:
    """Subscribe to bytes, and without event handlers, each of which slows every spin."""
    qos = QoSProfile(
        depth=QUEUE_DEPTH,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        message_type, topic, callback, qos, event_callbacks=events, raw=True
    )


def unpacking(
    topic: str,
    type_name: str,
    read: Callable[[Any], T],
    use: Callable[[T], None],
    counters: Counters,
) -> Handler:
    """Return a handler that counts a message whose bytes or fields are not its type's."""
    message_type = message_class(type_name)

    def handle(data: bytes) -> None:
        try:
            content = read(deserialize_message(data, message_type))
        except InputError as error:
            counters.drop("undecodable", str(error))
        except (RuntimeError, ValueError, AttributeError, TypeError, MemoryError, SystemError):
            counters.drop(
                "undecodable",
                f"A message on {topic} is not a {type_name} as it is known here. Build the "
                "publisher and this node against the same release of that type.",
            )
        else:
            use(content)

    return handle


class Source:
    """Follows a topic's type and reliability.

    A reliable subscription hears only reliable publishers, and a best-effort one hears all but
    may lose messages. So it is reliable unless there is a publisher that is not.
    """

    def __init__(
        self, node: Node, topic: str, handler_for: Callable[[str], Handler], counters: Counters
    ) -> None:
        """`handler_for` takes a type's name, and raises `InputError` if that type is no use."""
        self._node, self._topic, self._handler_for, self._counters = (
            node,
            topic,
            handler_for,
            counters,
        )
        self.name: str = node.resolve_topic_name(topic)
        self.received = 0
        self.heard = time.monotonic()
        """When the last message came, or else when listening began."""
        self.publishers = 0
        self.is_numbered = True
        """Whether the middleware gives sequence numbers. Cyclone DDS does not."""
        self.fault = ""
        """Why what is published cannot be used."""
        self._subscription: Subscription | None = None
        self._form = ("", False)
        self._sequence = 0

    def follow(self, expected_type: str = "") -> None:
        """Look at the publishers. With none, `expected_type` keeps the first message from loss."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        self.publishers, self.fault = len(publishers), ""
        types = sorted({publisher.topic_type for publisher in publishers} or {expected_type} - {""})
        for type_name in sorted(types, key=lambda name: name != self._form[0]):
            reliable = all(
                publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
                for publisher in publishers
                if publisher.topic_type == type_name
            )
            try:
                self._subscribe(type_name, reliable)
            except InputError as error:
                self.fault = str(error)
            else:
                return
        if self.fault:
            self.close()

    def close(self) -> None:
        """Stop listening."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription, self._form, self._sequence = None, ("", False), 0

    def _subscribe(self, type_name: str, reliable: bool) -> None:
        if (type_name, reliable) == self._form:
            return
        handler = self._handler_for(type_name)
        if (message_type := message_class(type_name)) is None:
            raise InputError(
                f"{self.name} has the type {type_name}, which is not installed here. Source the "
                f"workspace that has {type_name.partition('/')[0]} before starting the node."
            )
        self.close()

        def receive(data: bytes, info: dict[str, Any]) -> None:
            self._count(info.get("publication_sequence_number"))
            handler(data)

        try:
            self._subscription = subscribe(
                self._node, message_type, self._topic, receive, reliable=reliable
            )
        except RCLError:
            raise InputError(
                f"The node already uses {self.name} with another type. Name another topic."
            ) from None
        self._form = (type_name, reliable)

    def _count(self, sequence: int | None) -> None:
        """Gaps in a lone publisher's numbering are messages that DDS has discarded."""
        self.received += 1
        self.heard = time.monotonic()
        self.is_numbered = sequence is not None
        if sequence is None:
            return
        missed = sequence - self._sequence - 1 if self._sequence else 0
        self._sequence = sequence
        if missed > 0 and self.publishers == 1 == self._node.count_publishers(self.name):
            self._counters.drop(
                "queue_overflow",
                f"Messages on {self.name} were lost on the way, or came faster than they could be "
                "filtered. Lower their rate or num_particles.",
                missed,
            )
