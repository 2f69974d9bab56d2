"""The places of a map that is being made, and which of them a scan is matched to.

All particles share a place's walls. Each has its own belief in where the place is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.walls import BENDING, Field
from vcsmc_ros.numerics.geometry import compose
from vcsmc_ros.walls.field import Place
from vcsmc_ros.walls.matching import (
    Fit,
    Placed,
    fit_near,
    fits_within,
    follow,
    seen_through,
)
from vcsmc_ros.walls.surfaces import on_surfaces, seen_from

Foresee = Callable[[Ints], Floats]
"""Gives a row for each of some places: the scanner's pose in it, and the standard deviations of
that position and of that yaw."""

SIZE = 3.0
"""Metres from a place's origin, at which the next one starts."""
_KEYFRAMES = (0.2, 0.2)
"""Metres and radians. A place takes a scan that is so far from each that it has."""
_ENOUGH, _KNOWN = 48, 0.8
"""After so many it takes only scans that have less than this share on its walls, as many again."""
_REFUSED = (0.15, 0.05)
"""A scan that fits so far from the filter's pose was taken for a stray, and is no keyframe."""
_OWN_BEND = (0.005, 0.005, 0.001)
"""What is left of `BENDING` in the part of a place that was made just now."""
_POOR, _LEAST = 0.4, 0.2
"""Shares of a scan on a place's walls: below which a new place starts, and which are no match."""
_OLD_SHARE = 0.5
"""The same for an older place, which the robot need not be in at all."""
_NEIGHBOURS = 3
"""The nearest older places take turns."""
_LOCAL = 0.15
"""Metres of uncertainty, beyond which a match with an older place closes a loop."""
_WIDEST = (12.0, 0.6)
"""Metres and radians, to either side, that the search for a loop covers."""
_FARTHEST = 30.0
"""Metres of drift, beyond which no loop is looked for."""
_LOOP_SHARE, _RIVAL, _THROUGH = 0.45, 0.8, 0.15
"""A loop needs this share of the place on the old walls; no other pose with this part of that; and
at most this share of the scan's beams through them."""
_APART = 0.4
"""Metres within which two poses are no rivals."""
_FIELDS = 16
"""That are kept at hand."""
_SURE = np.diag(np.array([0.05, 0.05, 0.02]) ** -2.0)
"""The precision of the filter's pose, when that is weighed against a scan's for a keyframe."""


class Keyframe(NamedTuple):
    """A scan that is part of a place."""

    step: int
    place: int
    pose: Floats
    returns: NDArray[np.float32]


class Atlas:
    """Call `match` before each step that has a scan, and `record` after it."""

    def __init__(self) -> None:
        self.places: dict[int, Place] = {}
        self.keyframes: list[Keyframe] = []
        self.current: int | None = None
        """The place that takes this scanner's new scans."""
        self._scanner, self._others = 0, dict[int, tuple[int | None, Floats]]()
        """Each other scanner's `current`, and its pose there when it last looked at older ones."""
        self._viewpoints: dict[int, Floats] = {}
        """The poses of each place's keyframes."""
        self._used: dict[int, None] = {}
        self._fit: Fit | None = None
        """Of this scan, in the current place."""
        self._revisited_from, self._revisits = np.full(3, np.inf), 0

    def keys(self) -> Ints:
        """Return those of all the places, oldest first."""
        return np.fromiter(self.places, np.int64)

    def turn_to(self, scanner: int) -> None:
        """Take the next scans from this one. Each has its own place, as they may share no wall."""
        self._others[self._scanner] = self.current, self._revisited_from
        self.current, self._revisited_from = self._others.pop(scanner, (None, np.zeros(3)))
        self._scanner = scanner

    def leave(self) -> None:
        """Take note that the robot is no longer in the places that it was mapping."""
        self.current, self._others = None, {}

    def match(self, returns: Floats, foresee: Foresee) -> tuple[list[Placed], bool]:
        """Return the fits of a scan's surfaces, and whether it should start a place."""
        found, self._fit, pose = [], None, np.zeros(3)
        if self.current is not None:
            row = foresee(np.array([self.current]))[0]
            fit = follow(self._field(self.current), returns, pose := row[:3], 3.0 * row[3:])
            if fit.share >= _LEAST:
                found, self._fit = [Placed(fit, self.current, _OWN_BEND)], fit
        is_leaving = not self._fit or self._fit.share < _POOR or _distance(pose) > SIZE
        if is_leaving or _differs(pose, self._revisited_from[None], _KEYFRAMES):
            self._revisited_from = pose
            older = self._match_older(returns, foresee, nearest=is_leaving)
            found += [older] if older else []
            if older and is_leaving and _distance(older.fit.pose) < 0.8 * SIZE:
                self.current, self._fit, is_leaving = older.place, older.fit, False
        return found, is_leaving

    def record(self, returns: NDArray[np.float32], step: int, new: int, foresee: Foresee) -> None:
        """Add a scan to its place if it is from a new viewpoint. `new` is a key, or zero."""
        if new:
            self.places[new], self._viewpoints[new], self.current = Place(), np.zeros((0, 3)), new
            self._revisited_from = pose = np.zeros(3)
        else:
            assert self._fit and self.current is not None
            viewpoints = self._viewpoints[self.current]
            is_full = len(viewpoints) >= _ENOUGH * (1 if self._fit.share > _KNOWN else 2)
            if is_full or not _differs(self._fit.pose, viewpoints, _KEYFRAMES):
                return
            believed = foresee(np.array([self.current]))[0, :3]
            pose = _settled(self._fit, believed)
            if _differs(pose, believed[None], _REFUSED) or not _differs(
                pose, viewpoints, _KEYFRAMES
            ):
                return
        self.places[self.current].add(on_surfaces(returns), pose)
        self._viewpoints[self.current] = np.vstack([self._viewpoints[self.current], pose])
        self.keyframes.append(Keyframe(step, self.current, pose, returns.copy()))

    def poses_of_keyframes(self, places: Floats) -> Floats:
        """Return them in the map, given those of the places in the order of their keys."""
        own = np.searchsorted(self.keys(), [frame.place for frame in self.keyframes])
        return compose(places[own], np.reshape([frame.pose for frame in self.keyframes], (-1, 3)))

    def _field(self, key: int) -> Field:
        self._used.pop(key, None)
        self._used[key] = None
        if len(self._used) > _FIELDS:
            del self._used[stalest := next(iter(self._used))]
            self.places[stalest].put_away()
        return self.places[key].field

    def _match_older(self, returns: Floats, foresee: Foresee, *, nearest: bool) -> Placed | None:
        keys = self.keys()
        rows = foresee(keys := keys[keys != self.current])
        windows = np.minimum(3.0 * rows[:, 3:], _WIDEST)
        distances = np.hypot(rows[:, 0], rows[:, 1])
        near = np.flatnonzero(distances < 1.5 * SIZE + np.minimum(3.0 * rows[:, 3], _FARTHEST))
        if not len(near):
            return None
        near, self._revisits = near[np.argsort(distances[near])[:_NEIGHBOURS]], self._revisits + 1
        chosen = near[0 if nearest else self._revisits % len(near)]
        field, window = (
            self._field(int(keys[chosen])),
            windows[chosen, [0, 0, 1]] + [0.1, 0.1, 0.03],
        )
        if rows[chosen, 3] < _LOCAL:
            fit = fits_within(field, returns, rows[chosen, :3], window, 0.1)[0]
        elif (loop := self._find_loop(field, returns, _drawn_in(rows[chosen]), window)) is not None:
            fit = fit_near(field, returns, loop)
        else:
            return None
        return Placed(fit, int(keys[chosen]), BENDING) if fit.share >= _OLD_SHARE else None

    def _find_loop(
        self, field: Field, returns: Floats, centre: Floats, window: Floats
    ) -> Floats | None:
        """Search an older place for the whole of the current one, which one scan may be like."""
        own = returns
        if self._fit and self.current is not None:
            own = seen_from(self.places[self.current].surfels, self._fit.pose)
        fits = sorted(fits_within(field, own, centre, window, 0.05, 4), key=lambda fit: -fit.share)
        best = fits[0]
        offsets = np.array([fit.pose[:2] - best.pose[:2] for fit in fits])
        if window[0] < SIZE:  # this is surely the same corridor, so it may tell what it can
            hidden = best.covariance[:2, :2]
            offsets = offsets @ np.linalg.inv(np.eye(2) + hidden / _APART**2)
        apart = np.hypot(*offsets.T) > _APART
        rivals = [fit.share for fit, is_rival in zip(fits, apart, strict=True) if is_rival]
        if best.share < _LOOP_SHARE or max(rivals, default=0.0) > _RIVAL * best.share:
            return None
        return best.pose if seen_through(field, returns, best.pose) < _THROUGH else None


def _drawn_in(expected: Floats) -> Floats:
    """Return the pose nearest to an expected one, about which the widest search covers a place."""
    limit = _WIDEST[0] - SIZE
    return np.append(np.clip(expected[:2], -limit, limit), expected[2])


def _distance(pose: Floats) -> float:
    return math.hypot(pose[0], pose[1])


def _differs(pose: Floats, others: Floats, limits: tuple[float, float]) -> bool:
    """Tell whether a pose is beyond the limits from each of some others."""
    return all(
        math.hypot(x - pose[0], y - pose[1]) > limits[0]
        or abs(math.remainder(yaw - pose[2], math.tau)) > limits[1]
        for x, y, yaw in others[::-1].tolist()
    )


def _settled(fit: Fit, believed: Floats) -> Floats:
    """Return the scan's own pose in the directions that its walls show, and else the filter's."""
    change = fit.pose - believed
    change[2] = math.remainder(change[2], math.tau)
    return np.asarray(believed + np.linalg.solve(np.eye(3) + fit.covariance @ _SURE, change))
