"""The columns of an array of sightings, and the names of their sources and classes."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vcsmc_ros.arrays import Floats

ID, RANGE, BEARING, RANGE_STDDEV, BEARING_STDDEV = range(5)
"""These have the meanings of `vcsmc_ros/msg/Sighting`."""
DIRECTION = 5
"""The direction in which a tag's face points, from the sensor's x axis."""
CLASS = 6
"""The number that `class_number` gives the landmark's class."""
WIDTH = 7
"""An array may end after `BEARING_STDDEV`. What it leaves out is NaN, which means not measured."""

UNLABELLED = -1
"""The id of a sighting or a landmark that has none."""
ANY_CLASS = 0

_MOST_CLASSES = 4096
_class_names = {ANY_CLASS: ""}


class Source(NamedTuple):
    """Where sightings come from. Each source has a sensor model of its own."""

    topic: str = ""
    frame: str = ""
    """Empty for the base."""

    def __str__(self) -> str:
        return " in ".join(filter(None, self)) or "any source"

    def likeness(self, other: "Source") -> int:
        """Count the last parts that the names share, so that a namespace makes no difference."""
        return sum(map(_shared_ending, self, other))


ANY_SOURCE = Source()


def _shared_ending(name: str, other: str) -> int:
    pairs = zip(name.split("/")[::-1], other.split("/")[::-1], strict=False)
    return [*(bool(a) and a == b for a, b in pairs), False].index(False)


def closest_source(source: Source, known: list[Source]) -> Source:
    """Return the one known source that is most like it, or else `ANY_SOURCE`."""
    if source in known:
        return source
    likeness = [source.likeness(other) for other in known]
    best = max(likeness, default=0)
    return known[likeness.index(best)] if best and likeness.count(best) == 1 else ANY_SOURCE


def widened(rows: ArrayLike, width: int = WIDTH, fill: float = np.nan) -> Floats:
    """Return rows with every column, in the one kind of array that the filter is compiled for."""
    rows = np.ascontiguousarray(rows, dtype=np.float64)
    if rows.shape[-1] == width and rows.flags.writeable:
        return rows
    whole = np.full((len(rows), width), fill)
    if len(rows):
        whole[:, : rows.shape[1]] = rows
    return whole


def class_number(name: str) -> int:
    """Return the number that stands for a class. Case and outer spaces make no difference."""
    name = name.strip()
    number = 1 + zlib.crc32(name.casefold().encode(errors="replace")) if name else ANY_CLASS
    if len(_class_names) < _MOST_CLASSES:
        _class_names.setdefault(number, name)
    return number


def class_name(number: int) -> str:
    """Invert `class_number`."""
    return _class_names.get(number, "")
