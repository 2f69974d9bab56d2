"""The QoS with which a recorded topic is played: its publishers', as `ros2 bag play` has it."""

from typing import Any

import yaml
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

from vcsmc_ros.nodes.source import QUEUE_DEPTH

_POLICIES = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "liveliness": LivelinessPolicy,
}
_DURATIONS = ("deadline", "liveliness_lease_duration", "lifespan")
_FOREVER = 2**31 - 1
"""Seconds. Middlewares differ in how they write an infinite duration, but none writes less."""


def recorded_qos(offers: str, *, latched: bool = False) -> QoSProfile:
    """Return the profile that all publishers had, or else a reliable one.

    `latched` applies only where the bag does not say. The queue is long in any case, so that a late
    subscriber gets every message of a latched topic.
    """
    try:
        profiles = [_policies(entry) for entry in yaml.safe_load(offers)]
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError):
        profiles = []
    if not profiles:
        profiles = [{"durability": DurabilityPolicy.TRANSIENT_LOCAL} if latched else {}]
    # A lifespan has no bearing on who can subscribe.
    first, *others = ({**profile, "lifespan": None} for profile in profiles)
    return QoSProfile(depth=QUEUE_DEPTH, **(profiles[0] if all(first == p for p in others) else {}))


def _policies(entry: dict[str, Any]) -> dict[str, Any]:
    """Bags before Jazzy's have numbers for the policies, and later ones names."""
    policies: dict[str, Any] = {}
    for name, kind in _POLICIES.items():
        value = entry.get(name, "unknown")
        policy = kind(value) if isinstance(value, int) else kind[value.upper()]
        if policy.name not in ("UNKNOWN", "SYSTEM_DEFAULT"):
            policies[name] = policy
    for name in _DURATIONS:
        if name in entry and 0 <= entry[name]["sec"] < _FOREVER:
            policies[name] = Duration(seconds=entry[name]["sec"], nanoseconds=entry[name]["nsec"])
    return policies
