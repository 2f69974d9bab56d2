"""Closing a loop: conditioning a particle on pairs of its landmarks' being the same.

The new landmarks may be new after all. If they are old, the pose has drifted as far as its
covariance allows; or the robot slipped further, or was carried, before it mapped them. Those two
add a rigid motion of the robot and of all that it has mapped since. Positions move along arcs, so
the pairs' gaps are linear in the state once the turn is known, and that is iterated. A jump may be
too large for that, so the motion that fits best is made first.

A gap is measured in the robot's frame and in the map's own unit of length. In the map's frame it
would seem to show a turn of the whole map, with all of the drift as its lever.
"""

import cmath
import math

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.jumps import JUMP_CHANCE, SLIP_CHANCE, SLIP_SHIFT, SLIP_TURN
from vcsmc_ros.models.viewpoint import YAW
from vcsmc_ros.numerics.algebra import cholesky, solve_lower
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Struct, array
from vcsmc_ros.slam.draws import choose
from vcsmc_ros.slam.gaussian import (
    Correction,
    Regression,
    Ruler,
    chord,
    covariance,
    find_node,
    shift_and_shrink,
    size_of,
)
from vcsmc_ros.slam.innovation import GATE
from vcsmc_ros.slam.mapping.dormant import wake
from vcsmc_ros.slam.mapping.existence import remove_landmark
from vcsmc_ros.slam.mapping.store import Store, find_slot
from vcsmc_ros.slam.particle import MAX_SIZE, Particle
from vcsmc_ros.slam.recognition.jumps import MOST_PAIRS, Offer
from vcsmc_ros.slam.recognition.rigid import best_motion, carry, set_response
from vcsmc_ros.slam.scan import Scan

_DRIFT, _SLIP, _JUMP = range(3)
_LEAST_LOG_ODDS = 3.0
"""A weaker closure is not drawn. Where places look alike, even a wrong one wins in the end."""


class Merging(Struct):
    """Space to work in."""

    count: int  # of the pairs that this particle has
    keys: Ints = array(MOST_PAIRS, 2, of=int)
    rows: Ints = array(2 * MOST_PAIRS, 2, of=int)  # of each coordinate of each pair
    gaps: Floats = array(2 * MOST_PAIRS)  # from the new landmark to the old, in each of those
    oldest: int  # of the new landmarks' keys
    rigid: Floats = array(3, MAX_SIZE)  # the state's response to the noise of a rigid motion
    cross: Floats = array(MAX_SIZE, 2 * MOST_PAIRS)  # its covariance with the whitened gaps
    root: Floats = array(2 * MOST_PAIRS, 2 * MOST_PAIRS)
    errors: Floats = array(2 * MOST_PAIRS)
    log_odds: Floats = array(4)  # of a drift, a slip, a jump, and of no loop
    odds: Floats = array(4)
    regression: Regression
    correction: Correction


@compiled
def close_loop(
    p: Particle,
    scan: Scan,
    store: Store,
    offer: Offer,
    flattening: float,
    uniform: float,
    work: Merging,
) -> float:
    """Let a particle draw an explanation of the pairs. Return the log of that draw's weight."""
    _wake_pairs(p, scan, store, offer, work.regression)
    peak = total = 0.0
    for way in range(3):
        log_odds = _explain(p, scan, offer, way, False, work)
        work.log_odds[way] = log_odds if log_odds > _LEAST_LOG_ODDS else -math.inf
        peak = max(peak, work.log_odds[way])
    for way in range(4):
        work.odds[way] = math.exp(work.log_odds[way] - peak)
        total += work.odds[way]
    way, importance, _ = choose(work.odds, 4, flattening, uniform)
    if way < 3:
        _explain(p, scan, offer, way, True, work)
        _merge(p, scan, work)
        store.ledger[0].has_moved, store.ledger[0].nearby_centre[2] = True, 0.0
    return peak + math.log(total * importance)


@compiled
def _wake_pairs(p: Particle, scan: Scan, store: Store, offer: Offer, on: Regression) -> None:
    for side in range(2):
        for k in range(offer.pair_count):
            key = offer.pairs[k, side]
            if find_node(p, key) == NONE:
                wake(p, store, scan.step, find_slot(store, key), on)
            else:  # so that it is not pushed out
                track = p.nodes[find_node(p, key)]
                track.last_needed = max(track.last_needed, scan.step - 1)


@compiled
def _explain(
    p: Particle, scan: Scan, offer: Offer, way: int, is_chosen: bool, work: Merging
) -> float:
    """Prepare the correction by the pairs that a particle has, and return its log odds."""
    log_odds = _find_pairs(p, offer, way, work)
    if work.count < 3 or (way == _JUMP and not offer.may_jump):
        return -math.inf
    turn, shift = best_motion(p, work.rows[: 2 * work.count : 2])
    if way == _SLIP and turn**2 >= GATE * (p.cov[YAW, YAW] + SLIP_TURN**2):
        return -math.inf  # places that were built alike would outweigh any mere prior
    if way == _JUMP:
        carry(p, work.oldest, turn, shift, work.regression, work.correction)
    width, swing = (0.0, SLIP_SHIFT * scan.reach, offer.width)[way], (0.0, SLIP_TURN, math.pi)[way]
    set_response(p, work.oldest, width, swing, work.rigid)
    log_odds += math.log((1.0, SLIP_CHANCE, JUMP_CHANCE)[way])
    log_odds += _solve(p, scan.ruler, offer.resolution, 0.0 if way == _JUMP else turn, work)
    if way == _JUMP and not is_chosen:
        back = -shift * cmath.rect(1.0, -turn)
        carry(p, work.oldest, -turn, back, work.regression, work.correction)
    return log_odds


@compiled
def _find_pairs(p: Particle, offer: Offer, way: int, work: Merging) -> float:
    """List those that a particle has, and return their log prior odds.

    A drift leaves out those that it cannot bring together, since one may match by chance.
    """
    work.count, log_odds = 0, offer.log_rest
    for k in range(offer.pair_count):
        nodes = (find_node(p, offer.pairs[k, 0]), find_node(p, offer.pairs[k, 1]))
        if min(nodes) == NONE:
            continue
        rows = (p.nodes[nodes[0]].row, p.nodes[nodes[1]].row)
        if way != _DRIFT or _may_be_one(p, rows[0], rows[1], offer.resolution):
            for side in range(2):
                work.keys[work.count, side] = offer.pairs[k, side]
                for axis in range(2):
                    work.rows[2 * work.count + axis, side] = rows[side] + axis
            work.oldest = min(offer.pairs[k, 0], work.oldest if work.count else offer.pairs[k, 0])
            work.count, log_odds = work.count + 1, log_odds + offer.log_priors[k]
    return log_odds


@compiled
def _may_be_one(p: Particle, new: int, old: int, resolution: float) -> bool:
    squared = variance = 0.0
    for axis in range(2):
        a, b = new + axis, old + axis
        squared += (p.mean[a] - p.mean[b]) ** 2
        variance += p.cov[a, a] + p.cov[b, b] - 2.0 * covariance(p, a, b) + resolution
    return squared < GATE * variance


@compiled
def _of_whole_map(work: Merging, k: int, turn: float, growth: float) -> float:
    """Return by how much a turn and a growth of the whole map widen one coordinate of a gap."""
    across = work.gaps[k - 1] if k % 2 else -work.gaps[k + 1]
    return float(turn * across + growth * work.gaps[k])


@compiled
def _closing(work: Merging, k: int, ruler: Ruler, change: Floats) -> float:
    """Return by how much a change of the state closes one coordinate of a gap."""
    moved = change[work.rows[k, 0]] - change[work.rows[k, 1]]
    return float(moved + _of_whole_map(work, k, change[YAW], size_of(ruler, change)))


@compiled
def _whiten(p: Particle, ruler: Ruler, resolution: float, work: Merging) -> None:
    """Set the root of the gaps' covariance, and the state's covariance with the whitened gaps."""
    count, column = 2 * work.count, work.correction.first
    for j in range(p.size):
        for i in range(p.size):
            column[i] = covariance(p, i, j)
            for axis in range(3):
                column[i] += work.rigid[axis, i] * work.rigid[axis, j]
        for k in range(count):
            work.cross[j, k] = _closing(work, k, ruler, column)
    for k in range(count):
        for i in range(p.size):
            column[i] = work.cross[i, k]
        for i in range(count):
            work.root[i, k] = _closing(work, i, ruler, column) + resolution * (i == k)
    cholesky(work.root, count)
    for j in range(p.size):
        solve_lower(work.root, count, work.cross[j])


@compiled
def _solve(p: Particle, ruler: Ruler, resolution: float, turn: float, work: Merging) -> float:
    """From a guess at its turn, find the shift that closes the gaps. Return their log density."""
    count, errors, shift = 2 * work.count, work.errors, work.correction.shift
    for k in range(count):
        work.gaps[k] = p.mean[work.rows[k, 1]] - p.mean[work.rows[k, 0]]
    _whiten(p, ruler, resolution, work)
    growth = log_density = 0.0
    for _ in range(3):
        cos, sin = chord(turn)
        square = cos**2 + sin**2
        for k in range(count):
            errors[k] = _of_whole_map(work, k, turn - sin / square, growth + cos / square)
        solve_lower(work.root, count, errors)
        for i in range(p.size):
            shift[i] = 0.0
            for k in range(count):
                shift[i] += work.cross[i, k] * errors[k]
        turn, growth = min(max(shift[YAW], -1.2 * math.pi), 1.2 * math.pi), size_of(ruler, shift)
    for k in range(count):
        log_density -= 0.5 * (errors[k] ** 2 + math.log(math.tau * work.root[k, k] ** 2))
    return log_density if math.isfinite(log_density) else -math.inf


@compiled
def _merge(p: Particle, scan: Scan, work: Merging) -> None:
    """Apply the correction that `_solve` has prepared, and remove the new landmarks."""
    correction = work.correction
    for i in range(p.size):
        correction.first[i] = correction.second[i] = 0.0
        for j in range(0 if i < p.head else i, p.size):
            for axis in range(3):
                p.cov[i, j] += work.rigid[axis, i] * work.rigid[axis, j]
            for k in range(2 * work.count):
                p.cov[i, j] -= work.cross[i, k] * work.cross[j, k]
    shift_and_shrink(p, (0.0, 0.0, 0.0), scan.ruler, correction)
    for k in range(work.count):
        new, old = p.nodes[find_node(p, work.keys[k, 0])], p.nodes[find_node(p, work.keys[k, 1])]
        old.evidence = max(old.evidence, new.evidence)
        old.presence = max(old.presence, new.presence)
        remove_landmark(p, find_node(p, work.keys[k, 0]))
