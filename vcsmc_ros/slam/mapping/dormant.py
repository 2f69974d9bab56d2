"""Dormant landmarks: those that have left a particle's Gaussian, so that its size is bounded.

An anchor is a past pose, kept as two points so that a rigid motion of it is linear. A node that
leaves is regressed on the nearest anchor: node = offset + gain · anchor + residual. When a loop
closes, the anchors are corrected, and their dormant landmarks move with them. Anchors leave in
the same way, so the dormant nodes form a forest whose roots are in the Gaussian.
"""

import math

from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.algebra import cholesky, solve_lower, solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, local, record
from vcsmc_ros.slam.mapping.store import Store, is_dormant, list_nearby, watch
from vcsmc_ros.slam.mapping.tracks import is_anchor, is_confirmed, start_track
from vcsmc_ros.slam.particles.gaussian import (
    REGRESSION,
    append_node,
    covariance,
    find_node,
    remove_node,
    row_of,
)
from vcsmc_ros.slam.particles.particle import ANCHOR_BASE, ANCHOR_TIP, MAX_NODES

_MAX_ANCHORS = 10
_TENTATIVE_AGE = 1000
"""An unconfirmed landmark gives way before one that was last seen this many steps earlier."""

_PARENTS = record(rows=(int, 7), root=(float, 6, 6))
_CHAIN = record(gain=(float, 2, 8), mean=(float, 2), cov=(float, 2, 2))
"""A dormant node, with its gain by an anchor's base, its tip, the node at hand and a spare."""


@compiled
def nearest_anchor(p: Record, x: float, y: float, excluded: int) -> tuple[int, float]:
    """Return the base node of the anchor nearest to a point, or NONE, and its distance."""
    nearest, least = NONE, math.inf
    for node in range(p.node_count):
        if p.nodes[node].feature == ANCHOR_BASE and node != excluded:
            row = row_of(p, node)
            squared = (p.mean[row] - x) ** 2 + (p.mean[row + 1] - y) ** 2
            if squared < least:
                nearest, least = node, squared
    return nearest, math.sqrt(least)


@compiled
def add_anchor(p: Record, scan: Record, base: int, tip: int, length: float) -> None:
    """Copy the pose into a new anchor. The caller has made room."""
    on_pose = local(REGRESSION)
    on_pose.count, gain, noise = 3, on_pose.gain, on_pose.cov
    on_pose.rows[0], on_pose.rows[1], on_pose.rows[2] = X, Y, YAW
    for point in range(2):
        dx, dy = point * length * math.cos(p.mean[YAW]), point * length * math.sin(p.mean[YAW])
        gain[0, 0], gain[0, 1], gain[0, 2] = 1.0, 0.0, -dy
        gain[1, 0], gain[1, 1], gain[1, 2] = 0.0, 1.0, dx
        # A rigid anchor would be singular along its length, and regression on it ill-posed.
        noise[0, 0] = noise[1, 1] = point * 1e-6 * length**2
        noise[0, 1] = noise[1, 0] = 0.0
        node = append_node(p, on_pose)
        p.mean[row_of(p, node)], p.mean[row_of(p, node) + 1] = p.mean[X] + dx, p.mean[Y] + dy
        start_track(
            p.nodes[node], scan, tip if point else base, ANCHOR_TIP if point else ANCHOR_BASE
        )
        p.nodes[node].partner = base if point else tip


@compiled
def _parent_rows(p: Record, entry: Record, rows: Record) -> int:
    """List the state's rows for a dormant node's parents, which must be awake."""
    count = 0
    while count < 6 and entry.parents[count // 2] != NONE:
        rows[count] = row_of(p, find_node(p, entry.parents[count // 2]))
        rows[count + 1] = rows[count] + 1
        count += 2
    return count


@compiled
def _retire(p: Record, store: Store, node: int, anchor: int, extra: int) -> None:
    """Make a node dormant, conditional on an anchor's points and on the slot `extra`."""
    slot, row, ledger = p.nodes[node].slot, row_of(p, node), store.ledger[0]
    entry, parents = store.dormant[slot, p.index], local(_PARENTS)
    rows, root = parents.rows, parents.root
    ledger.serial += 1
    entry.version, entry.track = ledger.serial, p.nodes[node]
    certain = not is_anchor(entry.track) and p.cov[row, row] + p.cov[row + 1, row + 1] <= 0.0
    exact = anchor == NONE or certain
    entry.parents[0] = NONE if exact else p.nodes[anchor].slot
    entry.parents[1], entry.parents[2] = NONE if exact else p.nodes[anchor].partner, extra
    count = _parent_rows(p, entry, rows)
    for i in range(count):
        for j in range(count):
            root[i, j] = covariance(p, rows[i], rows[j])
        for a in range(2):
            entry.gain[a, i] = covariance(p, row + a, rows[i])
    cholesky(root, count)
    for a in range(2):
        solve_lower(root, count, entry.gain[a])
        for b in range(a + 1):
            rest = p.cov[row + a, row + b]
            for i in range(count):
                rest -= entry.gain[a, i] * entry.gain[b, i]
            entry.cov[a, b] = entry.cov[b, a] = max(rest, 0.0) if a == b else rest
    for a in range(2):
        solve_upper(root, count, entry.gain[a])
        entry.offset[a] = p.mean[row + a]
        for i in range(count):
            entry.offset[a] -= entry.gain[a, i] * p.mean[rows[i]]
    shared = store.slots[slot]
    shared.stored = shared.ever_stored = True
    shared.x, shared.y = p.mean[row], p.mean[row + 1]
    watch(store, slot)
    ledger.has_dormant |= not is_anchor(entry.track)
    if entry.track.feature == POSITION:
        list_nearby(store, slot)
    remove_node(p, node)


@compiled
def make_room(p: Record, store: Store, step: int, needed: int) -> None:
    """Retire the features that were seen longest ago, until `needed` more nodes fit."""
    while p.node_count + needed > MAX_NODES:
        stalest, oldest = NONE, step + 1
        for node in range(p.node_count):
            track = p.nodes[node]
            waiting = not is_confirmed(track) and track.last_seen < step - 3
            seen = track.last_seen - _TENTATIVE_AGE * waiting - (track.feature != POSITION)
            if not is_anchor(track) and seen < oldest:
                stalest, oldest = node, seen
        if p.nodes[stalest].label >= 0 or is_confirmed(p.nodes[stalest]):
            row = _position_row(p, stalest)
            anchor = nearest_anchor(p, p.mean[row], p.mean[row + 1], stalest)[0]
            _retire(p, store, stalest, anchor, NONE)
        else:
            remove_node(p, stalest)


@compiled
def _position_row(p: Record, node: int) -> int:
    """Return the row of the position of a node's landmark or, if that has left, of the robot."""
    if p.nodes[node].feature == POSITION:
        return row_of(p, node)
    for other in range(p.node_count):
        if p.nodes[other].feature == POSITION and p.nodes[other].label == p.nodes[node].label:
            return row_of(p, other)
    return X


@compiled
def thin_anchors(p: Record, store: Store, kept: int) -> None:
    """If the anchors are at their limit, retire the most redundant one but the slot `kept`.

    That is the one closest to another, relative to its distance from the robot.
    """
    count, chosen, parent, least = 0, NONE, NONE, math.inf
    for node in range(p.node_count):
        if p.nodes[node].feature == ANCHOR_BASE:
            count += 1
            x, y = p.mean[row_of(p, node)], p.mean[row_of(p, node) + 1]
            neighbour, gap = nearest_anchor(p, x, y, node)
            need = gap / (math.hypot(x - p.mean[X], y - p.mean[Y]) + 1e-6)
            if need < least and p.nodes[node].slot != kept:
                chosen, parent, least = node, neighbour, need
    if count >= _MAX_ANCHORS and chosen != NONE:
        base, parent_base = p.nodes[chosen].slot, p.nodes[parent].slot
        for slot, extra in ((p.nodes[chosen].partner, base), (base, NONE)):
            _retire(p, store, find_node(p, slot), find_node(p, parent_base), extra)


@compiled
def _restore(p: Record, store: Store, step: int, slot: int) -> None:
    entry, regression = store.dormant[slot, p.index], local(REGRESSION)
    regression.count = _parent_rows(p, entry, regression.rows)
    row = row_of(p, p.node_count)
    for a in range(2):
        p.mean[row + a] = entry.offset[a]
        regression.cov[a, 0], regression.cov[a, 1] = entry.cov[a, 0], entry.cov[a, 1]
        for i in range(regression.count):
            regression.gain[a, i] = entry.gain[a, i]
            p.mean[row + a] += entry.gain[a, i] * p.mean[regression.rows[i]]
    node = append_node(p, regression)
    p.nodes[node] = entry.track
    p.nodes[node].last_seen = max(entry.track.last_seen, step - 1)
    entry.version = 0
    watch(store, slot)


@compiled
def wake(p: Record, store: Store, step: int, slot: int) -> None:
    """Bring a dormant node back into the Gaussian, after the anchors that it hangs from."""
    while is_dormant(p, store, slot):
        top = slot
        while is_dormant(p, store, store.dormant[top, p.index].parents[0]):
            top = store.dormant[top, p.index].parents[0]
        entry, points = store.dormant[top, p.index], 1 if top == slot else 2
        if top != slot:
            thin_anchors(p, store, entry.parents[0])
        make_room(p, store, step, points)
        for point in range(points):
            _restore(p, store, step, entry.track.partner if point else top)


@compiled
def locate_dormant(p: Record, store: Store, slot: int, place: Record) -> None:
    """Set `place` to the mean and covariance of a dormant node."""
    entry, chain, parents = store.dormant[slot, p.index], local(_CHAIN), local(_PARENTS)
    gain, mean, cov, rows = chain.gain, chain.mean, chain.cov, parents.rows
    for a in range(2):
        mean[a] = cov[a, 0] = cov[a, 1] = 0.0
        for i in range(8):
            gain[a, i] = 1.0 if i == 4 + a else 0.0
    base, tip = entry.parents[0], entry.parents[1]
    _substitute(entry, chain)
    while is_dormant(p, store, base):
        # The tip hangs from the base and the next anchor, so it is replaced first, with the base
        # moved out of the way to the spare columns.
        for a in range(2):
            for i in range(2):
                gain[a, 6 + i], gain[a, 4 + i] = gain[a, i], gain[a, 2 + i]
                gain[a, i] = gain[a, 2 + i] = 0.0
        _substitute(store.dormant[tip, p.index], chain)
        for a in range(2):
            gain[a, 4], gain[a, 5] = gain[a, 6], gain[a, 7]
        entry = store.dormant[base, p.index]
        _substitute(entry, chain)
        base, tip = entry.parents[0], entry.parents[1]
    for i in range(min(_parent_rows(p, entry, rows), 4)):
        for a in range(2):
            mean[a] += gain[a, i] * p.mean[rows[i]]
            for j in range(4):
                shared = gain[a, i] * covariance(p, rows[i], rows[j])
                cov[a, 0] += shared * gain[0, j]
                cov[a, 1] += shared * gain[1, j]
    place.x, place.y = mean[0], mean[1]
    place.xx, place.xy, place.yy = cov[0, 0], 0.5 * (cov[0, 1] + cov[1, 0]), cov[1, 1]


@compiled
def _substitute(entry: Record, chain: Record) -> None:
    """Replace the node at hand by its regression."""
    gain = chain.gain
    for a in range(2):
        for k in range(2):
            factor = gain[a, 4 + k]
            chain.mean[a] += factor * entry.offset[k]
            for b in range(2):
                spread = entry.cov[k, 0] * gain[b, 4] + entry.cov[k, 1] * gain[b, 5]
                chain.cov[a, b] += factor * spread
            for i in range(6):
                if entry.parents[0] != NONE and entry.parents[i // 2] != NONE:
                    gain[a, i if i < 4 else i + 2] += factor * entry.gain[k, i]
