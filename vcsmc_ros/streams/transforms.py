"""TF's tree, with the recent past of each link. Lookups interpolate, as those of tf2 do."""

from bisect import bisect_left
from collections.abc import Callable
from math import atan2, hypot, inf, sin

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.streams.events import Transform
from vcsmc_ros.streams.mount import matrix_of

MOST_FRAMES = 4096
_HISTORY = 12.0
"""Seconds: tf2 keeps ten."""
_MOST_SAMPLES = 8192


class _Link:
    """The pose of one frame in its parent, over time."""

    def __init__(self, first: Transform) -> None:
        self.parent, self.is_static = first.parent, first.stamp is None
        self.stamps, self._samples = [first.stamp or 0.0], [first]
        self.moves = False
        """Many links on /tf never change, and then no sighting need wait for them."""

    def continues(self, sample: Transform) -> bool:
        """Tell whether a sample belongs to this history, which a clock that jumps back ends."""
        if sample.stamp is None or self.is_static:
            return sample == self._samples[0]
        return sample.parent == self.parent and abs(sample.stamp - self.stamps[-1]) < _HISTORY

    def add(self, sample: Transform) -> None:
        stamp, stamps = sample.stamp or 0.0, self.stamps
        index = bisect_left(stamps, stamp)
        self.moves = self.moves or sample[2:4] != self._samples[0][2:4]
        end = index + (index < len(stamps) and stamps[index] == stamp)
        stamps[index:end], self._samples[index:end] = [stamp], [sample]
        if stamps[0] < stamp - 2 * _HISTORY or len(stamps) > _MOST_SAMPLES:
            old = max(bisect_left(stamps, stamp - _HISTORY), len(stamps) - _MOST_SAMPLES // 2)
            del stamps[:old], self._samples[:old]

    def at(self, stamp: float) -> Transform:
        """Beyond either end of its history, a link stands still."""
        after = bisect_left(self.stamps, stamp)
        if not self.moves or after in (0, len(self.stamps)):
            return self._samples[0 if after == 0 else -1]
        start, end = self.stamps[after - 1 : after + 1]
        share = (stamp - start) / (end - start)
        return _blend(self._samples[after - 1], self._samples[after], share)


class TransformBuffer:
    """Frames have no leading slash here."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self.consulted: set[str] = set()
        """Frames that a chain has passed through. They are never forgotten."""

    def add(self, transform: Transform) -> bool:
        """Take a transform. Return whether it changed the tree, or was the first move of a link."""
        link = self._links.get(transform.child)
        if link and link.continues(transform):
            moved = link.moves
            link.add(transform)
            return link.moves != moved
        if link is None and len(self._links) >= MOST_FRAMES:
            self._forget_unused_links()
        self._links[transform.child] = _Link(transform)
        return True

    def chain(self, frame: str, stop: Callable[[str], bool]) -> list[str]:
        """Return a frame and those above it, up to but without the first that `stop` names."""
        frames = [frame]
        while (link := self._links.get(frames[-1])) and not stop(link.parent):
            if link.parent in frames:
                break
            frames.append(link.parent)
        self.consulted.update(frames)
        return frames

    def pose(self, chain: list[str], stamp: float = inf) -> Floats:
        """Return the 4 by 4 pose of a chain's first frame in its last."""
        matrix = np.eye(4)
        for frame in chain[:-1]:
            matrix = matrix_of(self._links[frame].at(stamp)) @ matrix
        return matrix

    def known_until(self, chain: list[str], *, moving_only: bool = True) -> float:
        """Return the latest stamp that all of a chain's links have reached, or else infinity."""
        links = (self._links[frame] for frame in chain[:-1])
        timed = (link for link in links if (link.moves if moving_only else not link.is_static))
        return min((link.stamps[-1] for link in timed), default=inf)

    def _forget_unused_links(self) -> None:
        """Some detectors publish a new frame for every object that they see."""
        kept = self.consulted.union(list(self._links)[: MOST_FRAMES // 2])
        self._links = {child: link for child, link in self._links.items() if child in kept}


def _blend(start: Transform, end: Transform, share: float) -> Transform:
    """Interpolate the translation linearly, and the rotation along the shorter arc."""
    p, q = (np.divide(link.rotation, hypot(*link.rotation)) for link in (start, end))
    q = q if p @ q >= 0.0 else -q
    angle = 2.0 * atan2(hypot(*(q - p)), hypot(*(q + p)))
    rotation = sin((1.0 - share) * angle) * p + sin(share * angle) * q if angle > 1e-9 else p
    translation = np.add(start.translation, share * np.subtract(end.translation, start.translation))
    return start._replace(translation=tuple(translation), rotation=tuple(rotation))
