"""Finding the robot in its map: at the start, on request, and after it has been carried away."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.slam.geometry import between, compose
from vcsmc_ros.slam.kernel.layout import RANGE_DEPTH, RANGE_SCALE
from vcsmc_ros.slam.landmarks import LandmarkMap
from vcsmc_ros.slam.search import MARGIN, Clues, Hypotheses, score, search
from vcsmc_ros.slam.state import State

_LOST_AT = 3.0
"""Doubt at which sightings start to be collected for a search."""
_MOST_CLUES = 16
_MOST_GUESSES = 64
_MOST_SEARCHES = (12, 60)
"""With ids and without. After so many the particles go on alone, with the likeliest poses."""
_CORRELATION = 4.0
"""Sightings repeat their errors, so this many count as one when hypotheses are weighed."""


class _Clue(NamedTuple):
    label: int
    sensor: Floats
    """In the frame of the dead reckoning."""
    measured: tuple[float, float]
    stddevs: tuple[float, float]
    drift: Floats
    """Variance of position and heading that the dead reckoning had gathered by then."""


class Recovery:
    """Watches the filter's doubt, and places the particles anew when a search finds better."""

    def __init__(self, state: State, landmarks: Callable[[], LandmarkMap]) -> None:
        self._state, self._landmarks = state, landmarks
        self._clues: list[_Clue] = []
        self._reckoned, self._drift = np.zeros(3), np.zeros(2)
        self._searches = self._wait = 0
        self.stop()

    @property
    def unplaced(self) -> bool:
        """Whether the particles do not yet cover every pose that fits. The map then rests."""
        return bool(self._state.common["unplaced"])

    @property
    def lost(self) -> bool:
        """Whether the pose is unknown, or contradicted by the sightings."""
        return self.unplaced or bool(self._state.common["doubt"] >= _LOST_AT)

    def start(self) -> None:
        """Forget the pose."""
        self.stop()
        self._state.common["unplaced"] = True
        self._state.common["lost_at"] = -math.inf

    def stop(self) -> None:
        """Trust the particles as they are."""
        self._clues.clear()
        self._searches = self._wait = 0
        self._state.common["unplaced"] = False
        self._state.common["lost_at"] = _LOST_AT

    def after_step(self) -> bool:
        """Search if the robot is lost. Return whether the particles were moved."""
        if not self.lost:
            if self._clues:
                self.stop()
            return False
        self._state.common["lost_at"] = -math.inf
        landmarks = self._landmarks()
        if not self._collect(landmarks):
            return False
        if self._wait > 0:
            self._wait -= 1
            return False
        self._searches += 1
        self._wait = min(self._searches // 8, 10)  # a robot that stays lost must not stall
        return self._search(landmarks)

    def _collect(self, landmarks: LandmarkMap) -> bool:
        """Keep the last scan's sightings of what may be in the map; tell if there were any."""
        c = self._state.common
        motion, robot = c["motion"], c["robot"]
        self._reckoned = compose(self._reckoned, motion["delta"])
        self._drift = self._drift + np.array([np.trace(motion["cov"][:2, :2]), motion["cov"][2, 2]])
        sensor, found = compose(self._reckoned, c["mount"]), False
        for s in c["sightings"][: c["sighting_count"]][:_MOST_CLUES]:
            if len(landmarks) and (s["label"] < 0 or s["label"] in landmarks.ids):
                depth = robot["range_depth"] + c["calibration"][RANGE_DEPTH]
                scale = robot["range_scale"] + c["calibration"][RANGE_SCALE]
                factor = max(scale * (1.0 - depth * s["obliquity"]), 0.05)
                distance = (s["range"] - robot["range_offset"]) / factor
                unsure = (
                    c["uncertainty"][RANGE_SCALE] + c["uncertainty"][RANGE_DEPTH] * s["obliquity"]
                )
                measured = (
                    distance if s["has_range"] else math.nan,
                    s["bearing"] if s["has_bearing"] else math.nan,
                )
                stddevs = (
                    math.hypot(1.5 * math.sqrt(s["range_variance"]), min(unsure, 0.1) * distance),
                    1.5 * math.sqrt(s["bearing_variance"]),
                )
                self._clues.append(_Clue(s["label"], sensor, measured, stddevs, self._drift))
                if len(self._clues) > _MOST_CLUES:
                    del self._clues[_most_redundant(self._clues)]
                found = True
        return found

    def _relative_clues(self, landmarks: LandmarkMap) -> Clues:
        clues = [clue for clue in self._clues if clue.label < 0 or clue.label in landmarks.ids]
        labels, sensors, measured, stddevs, drift = map(np.array, zip(*clues, strict=True))
        position, heading = (self._drift - drift).T
        distance = np.maximum(np.nan_to_num(measured[:, 0], nan=3.0), 0.3)
        since = np.column_stack([position, heading + position / distance**2])
        return Clues(
            labels=labels,
            sensors=between(self._reckoned, sensors),
            measured=measured,
            stddevs=np.sqrt(stddevs**2 + since),
        )

    def _search(self, landmarks: LandmarkMap) -> bool:
        c, clues = self._state.common, self._relative_clues(landmarks)
        rng = np.random.default_rng([c["seed"], c["step"]])
        count = len(self._state.particles)
        found = search(clues, landmarks, self._state.poses[:_MOST_GUESSES], count + 1, rng)
        if not self.unplaced:
            # One landmark alone may have been moved, or misread.
            several = len(set(clues.labels)) > 1 or clues.labels[0] < 0 or self._searches > 8
            if not several or found.scores[0] < score(c["pose"], clues, landmarks) + MARGIN:
                return False
        plausible = np.count_nonzero(found.scores > found.scores[0] - MARGIN)
        self._place(found, int(plausible), landmarks)
        covered = plausible <= max(0.75 * count, 1) and len(clues.labels) >= 6
        if covered or self._searches >= _MOST_SEARCHES[int(clues.labels.max() < 0)]:
            self.stop()
        else:
            c["unplaced"] = True
        return True

    def _place(self, found: Hypotheses, plausible: int, landmarks: LandmarkMap) -> None:
        chosen = np.arange(len(self._state.particles)) % plausible
        log_weights = found.scores[chosen] / _CORRELATION - np.log(np.bincount(chosen)[chosen])
        covariances = found.covariances[chosen] * 2.0
        if not self._state.common["frozen"]:  # the pose is no better known than the map about it
            nearest = np.argmin(np.linalg.norm(landmarks.positions - found.poses[0, :2], axis=1))
            covariances[:, :2, :2] += landmarks.covariances[nearest]
        self._state.place(found.poses[chosen], covariances, log_weights)


def _most_redundant(clues: list[_Clue]) -> int:
    """Return the clue that a later one comes closest to repeating."""
    labels, sensors, measured = (np.array(part) for part in list(zip(*clues, strict=True))[:3])
    distance, bearing = np.nan_to_num(measured[:, 0], nan=1.0), np.nan_to_num(measured[:, 1])
    points = sensors[:, :2] @ [1, 1j] + distance * np.exp(1j * (sensors[:, 2] + bearing))
    gaps = np.abs(points[:, None] - points) + 1e3 * (labels[:, None] != labels)
    gaps[np.tril_indices(len(clues))] = np.inf
    return int(np.argmin(gaps.min(axis=1)))
