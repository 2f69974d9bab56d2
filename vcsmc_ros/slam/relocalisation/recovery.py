"""Finding the robot in its map: at the start, on request, and after it has been carried away.

Each pose that a search finds has a posterior mass: its likelihood, times its volume, times the
motion prior's heavy tail. The robot is placed once the particles hold every mass that matters.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.jumps import MISPLACED_CHANCE, log_anywhere, log_tail
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.slam.association.outliers import DOUBTED_AT, LOST_AT
from vcsmc_ros.slam.relocalisation.scoring import CLUE
from vcsmc_ros.slam.relocalisation.search import (
    MARGIN,
    Hypotheses,
    possible_features,
    score,
    search,
)
from vcsmc_ros.slam.state import State

_MOST_CLUES = 16
"""Of each feature. Once so many have come, a search forgets as fast as it learns, and the particles
go on alone with the likeliest poses. A clue without an id must be repeated to count, since it may
be clutter."""
_MOST_GUESSES = 64
_NEWS = 0.1
"""A search is repeated when its information has grown by this share, so a long one thins out."""
_FULL = 0.75
"""With a larger share of the particles in use, a search has probably overlooked some poses."""
_CORRELATION = 4.0
"""Sightings repeat their errors, so this many count as one when hypotheses are weighed."""


class Recovery:
    """Watches the filter's rejections, and places the particles anew when a search finds better."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._reckoned, self._drift = np.zeros(3), np.zeros(2)
        """The pose by odometry alone, and the variance of its position and of its heading."""
        self.stop()

    @property
    def searching(self) -> bool:
        """Whether the particles do not yet cover every pose that fits. The map then rests."""
        return bool(self._state.population["searching"])

    @property
    def lost(self) -> bool:
        """Whether the pose is unknown, or contradicted by the sightings."""
        return self.searching or bool(self._state.estimate["rejections"] >= LOST_AT)

    @property
    def _size(self) -> float:
        return self._state.calibration.model.size or 1.0

    def start(self) -> None:
        """Forget the pose."""
        self.stop()
        self._state.population["searching"] = True
        self._state.options["lost_at"] = -math.inf

    def stop(self) -> None:
        """Trust the particles as they are."""
        self._clues, self._drifts = np.zeros(0, CLUE), np.zeros((0, 2))
        """The clues' mounts are in the frame of the dead reckoning."""
        self._information = self._due = 0.0
        """In scans: what has come since the pose was doubted, and when the next search is."""
        self._state.population["searching"] = False
        self._state.options["lost_at"] = DOUBTED_AT

    def after_step(self) -> bool:
        """Keep clues while the pose is in doubt, and search if lost. Tell if particles moved."""
        if not self.searching and self._state.estimate["rejections"] < DOUBTED_AT:
            if len(self._clues):
                self.stop()
            return False
        self._state.options["lost_at"] = -math.inf
        features = self._state.mapped()
        if not self._collect(features):
            return False
        self._information += self._state.scan["weight"]
        if self._information < self._due or not self.lost:
            return False
        self._due = (1.0 + _NEWS) * self._information
        return self._search(features)

    def _collect(self, features: Records) -> bool:
        """Keep the last scan's measurements of what may be in the map; tell if there were any."""
        moved = self._state.odometer["motions"][self._state.calibration.grade]["displacement"]
        self._reckoned = compose(self._reckoned, moved["delta"])
        self._drift = self._drift + np.array([np.trace(moved["cov"][:2, :2]), moved["cov"][2, 2]])
        fresh = _usable(self._last_clues(), features)
        for clue in fresh:
            self._clues = np.append(self._clues, clue)
            self._drifts = np.vstack([self._drifts, self._drift])
            feature = self._clues["measurement"]["feature"]
            alike = np.flatnonzero(feature == clue["measurement"]["feature"])
            if len(alike) > _MOST_CLUES:
                redundant = alike[_least_useful(self._clues[alike])]
                self._clues = np.delete(self._clues, redundant)
                self._drifts = np.delete(self._drifts, redundant, axis=0)
        return bool(np.any(fresh["measurement"]["feature"] == POSITION))

    def _last_clues(self) -> Records:
        state, scan = self._state, self._state.scan
        seen = scan["observations"][: scan["count"]]
        is_position = seen["measurement"]["feature"] == POSITION
        seen = np.concatenate([seen[is_position][:_MOST_CLUES], seen[~is_position][:_MOST_CLUES]])
        clues = np.zeros(len(seen), CLUE)
        for name in ("measurement", "label", "category"):
            clues[name] = seen[name]
        clues["mount"] = [*compose(self._reckoned, scan["mount"][:3]), scan["mount"][3]]
        clues["viewpoint"]["height"], spreads = scan["mount"][3], {}
        for row, name in enumerate(ONLINE_SENSOR_TERMS[:-1], start=scan["terms"]):
            clues["viewpoint"][name] = scan["model"][name] + state.estimate["corrections"][row]
            spreads[name] = state.calibration.grades["uncertainty"][0][row]
        m = clues["measurement"]
        unsure = np.minimum(spreads["range_scale"] + spreads["range_depth"] * m["obliquity"], 0.1)
        calibration = (unsure * m["value"][:, 0]) ** 2 + spreads["range_offset"] ** 2
        m["variance"][:, 0] += calibration * (m["feature"] == POSITION)
        return clues

    def _relative_clues(self, features: Records) -> Records:
        """Return the clues from the base as it is now, widened by the motion since."""
        clues, (position, heading) = self._clues.copy(), (self._drift - self._drifts).T
        m, typical = clues["measurement"], REFERENCE_RANGE * self._size
        distance = np.maximum(
            np.where(m["measured"][:, 0], m["value"][:, 0], typical), 0.1 * typical
        )
        m["variance"][:, 0] += np.where(m["feature"] == POSITION, position, heading)
        m["variance"][:, 1] += heading + position / distance**2
        clues["mount"][:, :3] = between(self._reckoned, clues["mount"][:, :3])
        return _usable(clues, features)

    def _search(self, features: Records) -> bool:
        """Weigh every explanation of the clues, and move the particles if a jump is likeliest."""
        state, clues = self._state, self._relative_clues(features)
        rng = np.random.default_rng([state.options["seed"], state.odometer["step"]])
        count, pose = len(state.particles), state.estimate["pose"]
        found = search(clues, features, state.poses[:_MOST_GUESSES], count + 1, self._size, rng)
        reach, places = float(state.scan["reach"]), features[_is_position(features)]["place"]
        width = max(np.ptp(places["x"]), np.ptp(places["y"])) + reach
        log_masses = found.scores + 0.5 * np.linalg.slogdet(math.tau * found.covariances)[1]
        if self.searching:
            log_masses += log_anywhere(width)
            log_rival = 0.0  # every clue is an outlier
        else:
            log_masses += log_tail(found.poses - pose, reach, width)
            log_rival, rival = score(pose, clues, features), found.poses[np.argmax(log_masses)]
            if state.particles["corroborated"][state.population["best"]]:
                log_rival = np.logaddexp(log_rival, _misplaced(pose, rival, clues, features, width))
            if np.logaddexp.reduce(log_masses) < log_rival:
                return False
        order = np.argsort(-log_masses)
        plausible = order[log_masses[order] > log_masses.max() - MARGIN]
        self._place(found, plausible[:count], log_masses, features)
        is_open = self.searching and log_rival > log_masses.max() - MARGIN
        is_open |= len(plausible) > max(_FULL * count, 1)
        repeats = 1.0 if np.all(clues["label"] >= 0) else _CORRELATION
        if is_open and self._information < repeats * _MOST_CLUES:
            state.population["searching"] = True
        else:
            self.stop()
        return True

    def _place(
        self, found: Hypotheses, chosen: Ints, log_masses: Floats, features: Records
    ) -> None:
        log_weights = log_masses[chosen] / _CORRELATION
        covariances = found.covariances[chosen] * 2.0
        if not self._state.ledger["frozen"]:  # the pose is no better known than the map about it
            places = features["place"][_is_position(features)]
            x, y, _ = found.poses[chosen[0]]
            near = places[np.argmin(np.hypot(places["x"] - x, places["y"] - y))]
            covariances[:, :2, :2] += [[near["xx"], near["xy"]], [near["xy"], near["yy"]]]
        self._state.place(found.poses[chosen], covariances, log_weights)


def _misplaced(
    pose: Floats, rival: Floats, clues: Records, features: Records, width: float
) -> float:
    """Return the log mass of a pose's being right while one landmark is out of its place.

    That landmark's clues then agree with each other, as well as they do from a rival pose.
    """
    masses, m = [-math.inf], clues["measurement"]
    for label in np.unique(clues["label"][(clues["label"] >= 0) & (m["feature"] == POSITION)]):
        own = clues["label"] == label
        newest = m[own & (m["feature"] == POSITION)][-1]
        extents = np.where(
            newest["measured"], np.sqrt(math.tau * newest["variance"]), [width, math.tau]
        )
        area = extents.prod() * (newest["value"][0] if newest["measured"][0] else 0.5 * width)
        fit = score(pose, clues[~own], features) + score(rival, clues[own], features)
        masses.append(fit + math.log(MISPLACED_CHANCE * area / width**2 + 1e-300))
    return float(np.logaddexp.reduce(masses))


def _is_position(features: Records) -> Records:
    return np.asarray(features["track"]["feature"] == POSITION)


def _usable(clues: Records, features: Records) -> Records:
    return clues[np.array([len(possible_features(clue, features)) > 0 for clue in clues], bool)]


def _least_useful(clues: Records) -> int:
    """Return an old clue without an id that none repeats, or else the most closely repeated one."""
    m, mounts = clues["measurement"], clues["mount"]
    has_range = m["measured"][:, 0] & (m["feature"] == POSITION)
    distance, bearing = np.where(has_range, m["value"][:, 0], 1.0), m["value"][:, 1]
    points = mounts[:, :2] @ [1, 1j] + distance * np.exp(1j * (mounts[:, 2] + bearing))
    gaps = np.abs(points[:, None] - points) + 1e3 * (clues["label"][:, None] != clues["label"])
    repeats = np.sum(gaps**2 < 9.0 * m["variance"][:, 0], axis=0) - 1
    is_clutter = ((clues["label"] < 0) & (repeats == 0))[: len(clues) // 2]
    if is_clutter.any():
        return int(np.argmax(is_clutter))
    gaps[np.tril_indices(len(clues))] = np.inf
    return int(np.argmin(gaps.min(axis=1)))
