"""The recogniser: it reads the particles between steps, searches the map, and makes an `Offer`.

While known landmarks fail to fit, its cues are the sightings since then. While the robot maps
without ids, they are its newest landmarks: each sighting of old ground fits a new landmark
perfectly, and only their shape shows that they were mapped before.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.jumps import JUMP_CHANCE, log_anywhere
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.numerics.records import Array
from vcsmc_ros.slam.mapping.store import Node
from vcsmc_ros.slam.memory import Memory
from vcsmc_ros.slam.particle import SENSOR_ROWS, UNNAMED, MotionMode
from vcsmc_ros.slam.recognition.cues import MOST_CUES, Sightings, newcomers
from vcsmc_ros.slam.recognition.jumps import MOST_PAIRS, MOST_POSES
from vcsmc_ros.slam.recognition.misfit import LOST_AT
from vcsmc_ros.slam.recognition.scoring import Cue
from vcsmc_ros.slam.recognition.search import MARGIN, Hypotheses, log_odds_of, search

_NEWS = 0.1
"""A search is repeated when its information has grown by this share, so a long one thins out."""
_LEAD = 0.7
"""The least share of its log odds by which a loop must lead its best rival."""
_FEWEST_IN_A_HALF = 8


class Recogniser:
    """It writes nothing but the offer, and when it is next due."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._offer, self._scan = memory.shared["offer"], memory.shared["scan"]
        self._watch = memory.shared["watch"]
        self.partners: dict[int, int] = {}
        """For the key of each landmark that was offered as a copy, that of the original."""
        self.forget()

    def forget(self) -> None:
        """Go by no sighting so far."""
        self._sightings, self._due = Sightings(), 0.0
        self._watch["has_cues"] = False

    def offer_pose(self, pose: Floats, covariance: Floats, *, is_open: bool) -> None:
        """Offer a pose that every particle takes. If it `is_open`, a search follows."""
        self.forget()
        self.offer_poses(pose[None], covariance[None], np.zeros(1), is_open=is_open)

    def offer_poses(
        self, poses: Floats, covariances: Floats, log_chances: Floats, *, is_open: bool
    ) -> None:
        """Offer poses of which every particle takes one."""
        self._offer_poses(poses, covariances, log_chances, is_open)
        self._offer["is_certain"] = True

    def after_step(self) -> bool:
        """Search if it is time to, and tell whether there is an offer."""
        if not self._watch["calls"]:
            return False
        best, watch = self._memory.best, self._watch
        if best["misfit"] > 0.0 or MotionMode.CARRIED in self._memory.particles["mode"]:
            watch["has_cues"] = True
            return self._find_pose()
        if watch["has_cues"]:
            self.forget()
        return bool(watch["is_due"]) and self._find_loop()

    def _search(self, cues: Array[Cue], nodes: Array[Node], guesses: Floats) -> Hypotheses:
        rng = np.random.default_rng([self._memory.shared["seed"], self._scan["step"]])
        return search(cues, nodes, guesses, float(self._scan["reach"]), rng)

    def _map(self) -> tuple[Array[Node], float]:
        """Return the best particle's landmarks, sorted by x, and the width of their ground."""
        nodes = self._memory.landmarks()
        width = np.ptp(nodes["mean"][:, :2], axis=0).max() if len(nodes) else 0.0
        return nodes[np.argsort(nodes["mean"][:, 0])], float(width + self._scan["reach"])

    def _find_pose(self) -> bool:
        memory, best, sightings = self._memory, self._memory.best, self._sightings
        rows = self._scan["ruler"]["row"] + np.arange(SENSOR_ROWS)
        moved = memory.shared["odometer"]["displacement"]
        is_open = MotionMode.CARRIED in memory.particles["mode"]
        sightings.add(moved, self._scan, best["mean"][rows], best["cov"][rows, rows])
        is_due = self._scan["count"] and sightings.information >= self._due
        if not is_due or not (is_open or best["misfit"] >= LOST_AT - 1.0):
            return False
        (nodes, width), self._due = self._map(), (1.0 + _NEWS) * sightings.information
        cues = sightings.cues(nodes, float(self._scan["reach"])) if len(nodes) else Cue.zeros(0)
        keys = np.unique(cues["key"][cues["measurement"]["feature"] == POSITION])
        if len(keys) < (1 if is_open else 2):  # a landmark that is alone in not fitting has moved
            return False
        if not (is_open or memory.frozen or cues["measurement"]["measured"][:, 0].any()):
            return False  # bearings alone fit too many poses in a map that is still being made
        found = self._search(cues, nodes, memory.particles["mean"][:64, :3])
        log_masses = found.log_masses + log_anywhere(width)
        total = float(np.logaddexp.reduce(log_masses))
        self._offer["log_stay"] = log_odds_of(best["mean"][:3], cues, nodes) - math.log(JUMP_CHANCE)
        if not is_open and total < self._offer["log_stay"]:
            return False
        order = np.argsort(-log_masses)
        order = order[log_masses[order] > log_masses.max() - MARGIN][:MOST_POSES]
        # A place that only one or two particles hold is soon lost by chance, so the search goes on.
        # With ids, rivals do not last long enough for that.
        has_ids = bool(cues["has_id"].all())
        crowding = len(order) / max((0.75 if has_ids else 0.25) * len(memory.particles), 1)
        covariances = 2.0 * found.covariances[order]  # the cues' errors are not independent
        gaps = np.sum((found.poses[order, :2] - found.poses[order[0], :2]) ** 2, axis=1)
        if crowding > 1.0 and gaps.max() < 4.0 * np.trace(covariances[0, :2, :2]):
            covariances[:, 2, 2] *= crowding**2  # it is one place, whose headings they can share
            crowding = 1.0
        is_open = crowding > 1.0 or total < 0.0
        is_open |= not has_ids and int(np.sum(found.gains[order[0]] > 1.0)) < 3
        # A few rings fit many poses, the more so if one is blocked.
        is_open |= len(cues) < 8 and not cues["measurement"]["measured"].all(axis=1).any()
        nearest = np.linalg.norm(nodes["mean"][:, :2] - found.poses[0, :2], axis=1).argmin()
        covariances[:, :2, :2] += nodes["cov"][nearest, :2, :2]  # no surer than the map about it
        self._offer_poses(found.poses[order], covariances, log_masses[order], is_open)
        return True

    def _offer_poses(
        self, poses: Floats, covariances: Floats, log_odds: Floats, is_open: bool
    ) -> None:
        offer, count = self._offer, len(poses)
        offer["poses"][:count], offer["covariances"][:count] = poses, covariances
        offer["log_masses"][:count], offer["pose_count"] = log_odds, count
        offer["is_open"], offer["is_certain"] = is_open, False

    def _find_loop(self) -> bool:
        best, (nodes, width) = self._memory.best, self._map()
        tracks = best["nodes"][: best["node_count"]]
        is_new = np.isin(tracks["key"], nodes["track"]["key"]) & ~tracks["is_given"]
        members = np.flatnonzero(is_new & (tracks["key"] >= UNNAMED))
        members = members[np.argsort(-tracks["key"][members])][:MOST_CUES]
        if len(members) < 3:
            return False
        resolution = (0.5 * self._scan["reach"] * self._scan["model"]["bearing_noise"]) ** 2
        cues = newcomers(best, members, nodes, resolution)
        found = self._search(cues, nodes, best["mean"][None, :3])
        scores = found.log_masses + log_anywhere(width)
        winner = int(np.argmax(scores))
        if scores[winner] < 0.0:
            return False
        gains, matches = found.gains[winner], found.matches[winner]
        paired = np.flatnonzero((gains != 0.0) & (gains > np.log(2.0 * cues["unmatched"])))
        keys = nodes["track"]["key"][matches[paired]]
        first = np.sort(np.unique(keys, return_index=True)[1])
        oldest = cues["key"][paired].min(initial=self._scan["keys_given"] + UNNAMED)
        # What was mapped since the oldest copy moves with it, so a match with that is by chance.
        by_chance = paired[keys >= oldest]
        gains[by_chance] = np.log(cues["unmatched"][by_chance])
        scores[winner] = found.log_masses[winner] + log_anywhere(width)
        first = first[keys[first] < oldest]
        paired, keys = paired[first][:MOST_PAIRS], keys[first][:MOST_PAIRS]
        is_rival = np.sum(found.matches[:, paired] == matches[paired], axis=1) < 2
        # Where places look alike, the best rival shows how well a wrong one can fit.
        lead = scores[winner] - max(scores[is_rival].max(initial=0.0), 0.0)
        if lead > 0.0:  # it is promising, so the next search comes soon
            self._watch["step"] -= 512
        if len(paired) < 3 or lead < max(MARGIN * is_rival.any(), _LEAD * scores[winner]):
            return False
        if self._half_rival(cues, matches, nodes, width) > (1.0 - _LEAD) * scores[winner]:
            return False
        offer, count = self._offer, len(paired)
        offer["pairs"][:count] = np.column_stack([cues["key"][paired], keys])
        priors = cues["measurement"]["value"][:, 0] / cues["rival"]
        offer["log_priors"][:count] = np.log(priors[paired])
        offer["log_rest"] = gains.sum() - gains[paired].sum() - (scores[winner] - lead)
        offer["pair_count"], offer["resolution"], offer["width"] = count, resolution, width
        offer["may_jump"] = keys.max() < UNNAMED + self._watch["keys_at_break"]
        self.partners |= dict(offer["pairs"][:count].tolist())
        return True

    def _half_rival(
        self, cues: Array[Cue], matches: Ints, nodes: Array[Node], width: float
    ) -> float:
        """Return the log odds of all other places for half of the cues.

        Two corners of a regular corridor match only each other, but each of their legs fits all
        along it.
        """
        best, middle = 0.0, len(cues) // 2
        for half in (slice(middle), slice(middle, None)) if middle >= _FEWEST_IN_A_HALF else ():
            found = self._search(cues[half], nodes, self._memory.best["mean"][None, :3])
            is_rival = np.sum(found.matches == matches[half], axis=1) < 2
            best = max(best, np.logaddexp.reduce(found.log_masses[is_rival]) + log_anywhere(width))
        return best
