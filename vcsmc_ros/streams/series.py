"""Finding the scans of a recording that need no care of their own, which is most of them.

Such a scan is sound, and comes in order between two others like it. Arrays of them cost far less
to handle. All other scans go one by one, as they do in the node, so the result is the same.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.sightings import widened
from vcsmc_ros.streams.events import Row
from vcsmc_ros.streams.screening import Screen

BLIND_STEP = 20.0
"""With nothing in sight, the filter advances by so many seconds at a time."""


class Series(NamedTuple):
    """Scans that follow one of the same sensor, with no blind step between."""

    stamps: Floats
    counts: Ints
    """Of each one's sightings."""
    sightings: Floats


def series_in(
    stamps: Floats, scans: list[list[Row]], screen: Screen, reached: float
) -> Iterator[tuple[int, Series]]:
    """Yield each series among one sensor's levelled scans, with the index of its first.

    Odometry has `reached` some stamp. The last scans before it are left for the screen to remember.
    """
    rows = list(chain.from_iterable(scans))
    if len(set(map(len, rows))) != 1:
        return
    values = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * len(rows[0]))
    sightings, counts = widened(values.reshape(len(rows), -1)), np.fromiter(map(len, scans), int)
    sound = screen.would_pass(sightings, counts) & (stamps <= reached)
    sound[1:] &= stamps[1:] > np.maximum.accumulate(stamps)[:-1]
    sound[:-1] &= stamps[:-1] < np.minimum.accumulate(stamps[::-1])[-2::-1]
    inner = sound & (stamps < stamps.max(where=sound, initial=-np.inf) - screen.memory)
    inner[1:-1] &= sound[:-2] & sound[2:] & (np.diff(stamps[:-1]) < BLIND_STEP)
    inner[0], starts = False, np.append(0, np.cumsum(counts))
    for first, last in (1 + np.flatnonzero(np.diff(inner))).reshape(-1, 2).tolist():
        own = sightings[starts[first] : starts[last]]
        yield first, Series(stamps[first:last], counts[first:last], own)
