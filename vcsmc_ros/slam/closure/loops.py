"""Offering each particle the hypothesis that its newest landmarks were in the map before.

They may be new. If they are old, the pose has drifted as far as its covariance allows, or slipped a
little further, or jumped to anywhere. Each particle draws one of these explanations.
"""

import math
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.jumps import JUMP_CHANCE, SLIP_CHANCE, SLIP_SHIFT, SLIP_TURN
from vcsmc_ros.models.measurements.base import FACING, POSITION
from vcsmc_ros.numerics.records import NONE, Record, Records
from vcsmc_ros.slam.closure.index import TriangleIndex
from vcsmc_ros.slam.closure.matching import Constellation, Pairing, pairings
from vcsmc_ros.slam.closure.merging import (
    UNIFORM,
    Gaussian,
    after_jump,
    after_slip,
    merged,
    rows_of,
)
from vcsmc_ros.slam.mapping.activation import wake_slots
from vcsmc_ros.slam.mapping.tracks import classes_agree, is_newcomer
from vcsmc_ros.slam.particles.particle import TRACK
from vcsmc_ros.slam.particles.resampling import POWER_WITHOUT_IDS
from vcsmc_ros.slam.relocalisation.search import MARGIN
from vcsmc_ros.slam.state import State

_MEMBERS = 32
_LOG_JUMP_CHANCE = 2.0 * math.log(JUMP_CHANCE)
"""Stricter than for a lost robot: nothing has contradicted the pose, and a merge is for good."""
_LEAST_LOG_ODDS = 3.0
"""A weaker closure is not offered. Where places look alike, even a wrong one wins in the end."""
_HURRY = 512
"""Steps that count as passed after a promising search, so that the next comes soon."""
_STALE = 8
"""The index is built again when the map has grown by one part in so many."""


class _Closure(NamedTuple):
    state: Gaussian
    log_odds: float
    """Against leaving the loop open."""
    new: Ints
    """These two are nodes."""
    old: Ints

    def apply(self, p: Record) -> None:
        """The new nodes lose all support, so the next step removes them."""
        size, nodes = len(self.state.mean), p["nodes"]
        p["mean"][:size], p["cov"][:size, :size] = self.state.mean, self.state.cov
        for name in ("support", "presence"):
            nodes[name][self.old] = np.maximum(nodes[name][self.old], nodes[name][self.new])
        nodes["support"][self.new], nodes["presence"][self.new] = -math.inf, 0.0


class LoopCloser:
    """Searches the map whenever the filter has confirmed enough new landmarks."""

    def __init__(self, state: State) -> None:
        self._state, self._watch = state, state.watch
        self._index: TriangleIndex | None = None
        self._tracks, self._serials = np.zeros(0, TRACK), np.zeros(0, np.int64)
        """Of the index's landmarks, the oldest first."""
        self._unindexed = 0
        self.partners: dict[int, int] = {}
        """For the serial number of each landmark that was merged, that of its partner."""

    def after_step(self) -> bool:
        """Search if it is time to. Return whether the particles have changed."""
        if not self._watch["newcomers"]:
            return False
        self._unindexed += int(self._watch["newcomers"])
        self._watch["newcomers"], state = 0, self._state
        best = state.particles[state.population["best"]]
        nodes = best["nodes"][: best["node_count"]]
        members = np.flatnonzero(is_newcomer(nodes.view(np.recarray)))
        serials = state.store.slots["serial"][nodes["slot"][members]]
        newest = np.argsort(-serials)[:_MEMBERS]
        members, serials = members[newest], serials[newest]
        if len(members) < 3:
            return False
        index, whole = self._fresh_index(), _gaussian_of(best)
        rows = rows_of(best["head"] + 2 * members)
        # The earlier map is taken to be as uncertain as the new one.
        covariance = 2.0 * whole.cov[np.ix_(rows, rows)] + self._noise * np.eye(len(rows))
        constellation = Constellation(
            positions=whole.mean[rows].reshape(-1, 2),
            covariance=covariance,
            elders=np.searchsorted(self._serials, serials),
        )
        found = pairings(constellation, index)
        found = [each for each in found if self._classes_agree(nodes[members], each)]
        if not found or found[0].score < 0.0:
            return False
        self._watch["searched_step"] -= _HURRY
        if any(found[0].score < other.score + MARGIN for other in found[1:]):
            return False
        return self._offer(found[0], nodes["slot"][members[found[0].members]], index)

    @property
    def _noise(self) -> float:
        """The variance within which the sensor cannot tell two landmarks apart."""
        scan = self._state.scan
        return float((0.5 * scan["reach"] * scan["model"]["bearing_noise"]) ** 2)

    def _fresh_index(self) -> TriangleIndex:
        if self._index is None or _STALE * self._unindexed > len(self._serials):
            mapped = self._state.mapped()
            mapped = mapped[mapped["track"]["feature"] == POSITION]
            serials = self._state.store.slots["serial"][mapped["track"]["slot"]]
            mapped, self._serials = mapped[np.argsort(serials)], np.sort(serials)
            self._tracks, self._unindexed = mapped["track"], 0
            self._index = TriangleIndex(np.column_stack([mapped["place"][axis] for axis in "xy"]))
        return self._index

    def _classes_agree(self, members: Records, pairing: Pairing) -> bool:
        ours, theirs = members[pairing.members], self._tracks[pairing.partners]
        return all(map(classes_agree, ours["category"], theirs["category"]))

    def _offer(self, pairing: Pairing, new: Ints, index: TriangleIndex) -> bool:
        state, old = self._state, self._tracks["slot"][pairing.partners]
        serials, step = state.store.slots["serial"], int(state.scan["step"])
        old[serials[old] != self._serials[pairing.partners]] = NONE  # it has left the map since
        particles, slots = state.particles[: state.population["count"]], np.stack([new, old])
        wake_slots(particles, state.store, step, slots[slots != NONE])
        if not self._closures(particles[state.population["best"]], pairing, slots, index.width):
            return False
        uniforms = np.random.default_rng([state.options["seed"], step]).random(len(particles))
        for p, uniform in zip(particles, uniforms, strict=True):
            closures = self._closures(p, pairing, slots, index.width)
            log_odds = np.array([*(closure.log_odds for closure in closures), 0.0])
            chosen, log_weight = draw_explanation(log_odds, uniform)
            p["log_weight"] += log_weight
            if chosen < len(closures):
                closures[chosen].apply(p)
        pairs = np.column_stack([serials[new], self._serials[pairing.partners]])
        self.partners |= dict(pairs.tolist())
        self._index = None
        return True

    def _closures(self, p: Record, pairing: Pairing, slots: Ints, width: float) -> list[_Closure]:
        """Return the likely ways for a particle to merge the slots of each column."""
        nodes, state = p["nodes"][: p["node_count"]], _gaussian_of(p)
        holds = slots[..., None] == nodes["slot"]
        held = holds.any(axis=2).all(axis=0)
        if held.sum() < 3 or not np.isfinite(p["log_weight"]):
            return []
        new, old = holds.argmax(axis=2)[:, held]
        serials = self._state.store.slots["serial"][nodes["slot"]]
        since = np.flatnonzero((serials >= serials[new].min()) & (nodes["feature"] != FACING))
        pairs, closures = (p["head"] + 2 * new, p["head"] + 2 * old), []
        moved, reach = p["head"] + 2 * since, float(self._state.scan["reach"])
        for prior, log_chance in (
            (state, 0.0),
            (after_slip(state, moved, SLIP_SHIFT * reach, SLIP_TURN), math.log(SLIP_CHANCE)),
            (after_jump(state, moved, *pairs, width), _LOG_JUMP_CHANCE + UNIFORM),
        ):
            result, log_odds = merged(prior, *pairs, self._noise)
            log_odds += log_chance + pairing.log_priors[held].sum() + pairing.log_rest
            if log_odds > _LEAST_LOG_ODDS:
                closures.append(_Closure(result, log_odds, new, old))
        return closures


def draw_explanation(log_odds: Floats, uniform: float) -> tuple[int, float]:
    """Return an explanation and the log of its importance weight.

    The odds are flattened as in resampling, so that a rival lives until the sightings decide.
    """
    flattened = POWER_WITHOUT_IDS * log_odds
    flattened -= np.logaddexp.reduce(flattened)
    chosen = int(np.searchsorted(np.cumsum(np.exp(flattened))[:-1], uniform, side="right"))
    return chosen, float(log_odds[chosen] - flattened[chosen])


def _gaussian_of(p: Record) -> Gaussian:
    features = p["nodes"]["feature"][: p["node_count"]]
    size = p["head"] + 2 * len(features)
    upper = np.triu(p["cov"][:size, :size])
    return Gaussian(
        mean=p["mean"][:size].copy(),
        cov=upper + np.triu(upper, 1).T,
        points=np.append(0, p["head"] + 2 * np.flatnonzero(features != FACING)),
    )
