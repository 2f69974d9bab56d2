"""What messages say, free of their types. Stamps are in seconds. Values are not yet checked."""

from collections.abc import Callable
from typing import Any, NamedTuple

Row = tuple[Any, ...]
"""The columns of `models.sightings`: an id and then numbers. It may end after the fifth."""

Point = tuple[int, float, float, float]
"""id, x, y, z."""

Quaternion = tuple[float, float, float, float]
"""x, y, z, w."""


class Odometry(NamedTuple):
    """The pose of `child_frame` in `frame`."""

    stamp: float
    x: float
    y: float
    yaw: float
    frame: str = ""
    child_frame: str = ""
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Forward, leftward and turning velocity."""


class Transform(NamedTuple):
    """The pose of one frame in another."""

    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: Quaternion
    stamp: float | None = None
    """None for a static transform."""


class Scan(NamedTuple):
    """Ranges and bearings in a sensor's plane."""

    stamp: float
    frame: str
    rows: list[Row]
    mount: Transform | None = None
    """The sensor on the base, if the message itself says."""
    topic: str = ""


class PointScan(NamedTuple):
    """Positions in a sensor's three axes."""

    stamp: float
    frame: str
    rows: list[Point]
    optical: bool = False
    """The type is a camera's, so a frame that TF lacks has z forward and x to the right."""
    mount: Transform | None = None
    stddevs: tuple[float, float] = (0.0, 0.0)
    """Of range and bearing."""
    rotations: list[Quaternion] | None = None
    """Of each landmark, if the type has them."""
    classes: list[str] | None = None
    topic: str = ""


Event = Odometry | Transform | Scan | PointScan
Converter = Callable[[Any], list[Event]]
"""Turns a message, from rclpy or from rosbags, into events."""
