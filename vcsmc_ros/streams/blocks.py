"""Recorded events in blocks. Most are odometry, which is far cheaper to handle as one array."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice
from math import nan
from typing import Any, NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.streams.cdr import read_odometry, read_samples
from vcsmc_ros.streams.events import Event, Odometry, Transform

_EVENTS = 16384
_PUNCTUAL = 1.0
"""Seconds between a scan's stamp and that of the odometry which it arrives with."""


class Block(NamedTuple):
    """Consecutive events, with the odometry set apart."""

    samples: Floats
    """(n, 4): the stamp, x, y and yaw of each message of odometry."""
    message: Callable[[int], Any]
    """Returns one of them whole."""
    child_frames: set[str]
    others: list[Any]
    places: list[int]
    """How many of those messages came before each of the other events."""

    def urgent(self) -> list[int]:
        """Return the indices of all the others but the punctual scans, which may be taken later."""
        stamps = np.array([nan if type(e) is Transform else e.stamp for e in self.others], float)
        with np.errstate(all="ignore"):
            delays = np.append(nan, self.samples[:, 0])[np.array(self.places, int)] - stamps
        return [*np.flatnonzero(~(np.abs(delays) < _PUNCTUAL)).tolist()]


def blocks_of(items: Iterable[Event | bytes | Block]) -> Iterator[Block]:
    """Gather events, and pass blocks on. Bytes are odometry with the layout of that before them."""
    for is_block, group in groupby(items, Block.__instancecheck__):
        if is_block:
            yield from group  # type: ignore[misc]
        while chunk := list(islice(group, _EVENTS)):
            yield _block(chunk)


def _block(items: list[Any]) -> Block:
    places = [i for i, item in enumerate(items) if type(item) not in (bytes, Odometry)]
    others = [items[place] for place in places], [p - before for before, p in enumerate(places)]
    items = [item for item in items if type(item) in (bytes, Odometry)]
    if set(map(type, items)) == {bytes} and (first := read_odometry(items[0])):
        return Block(read_samples(items), lambda i: read_odometry(items[i]), {first[5]}, *others)
    messages: list[Any] = [read_odometry(item) if type(item) is bytes else item for item in items]
    values = np.fromiter(chain.from_iterable(each[:4] for each in messages), np.float64)
    frames = {each.child_frame for each in messages}
    return Block(values.reshape(-1, 4), messages.__getitem__, frames, *others)
