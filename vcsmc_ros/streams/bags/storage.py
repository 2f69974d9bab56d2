"""What the three kinds of bag file have in common.

`rosbags` decodes every message, and writes bags. The files themselves are read here, because a
robot's recording often ends in a crash, and `rosbags` refuses a file of any kind that is cut short.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Channel", "Record", "Storage", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Record(NamedTuple):
    """One serialised message."""

    topic: str
    time: int
    """When it was received, in nanoseconds."""
    data: bytes


@dataclass(kw_only=True)
class Channel:
    """Messages of one type on one topic."""

    topic: str
    type: str
    encoding: str
    """`cdr`, `ros1` or one that cannot be read."""
    definition: str = ""
    """In the syntax of `.msg` files, if the bag embeds it."""
    count: int = 0
    offers: str = ""
    """The QoS profiles of its publishers, in rosbag2's YAML."""


class Storage(ABC):
    """One file of a bag."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.damaged = False
        """Some of the file could not be read."""

    @abstractmethod
    def records(self, channels: Collection[int]) -> Iterator[Record]:
        """Stream the messages of some channels, by time of receipt."""
