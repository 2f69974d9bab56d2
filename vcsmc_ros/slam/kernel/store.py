"""Dormant landmarks: those that have left a particle's Gaussian, so that its size is bounded.

An anchor is a past pose, kept as two points so that a rigid motion of it is linear. A node that
leaves is regressed on the nearest anchor: node = offset + gain · anchor + residual. When a loop
closes, the anchors are corrected, and their dormant landmarks move with them. Anchors leave in
the same way, so the dormant nodes form a forest whose roots are in the Gaussian.
"""

import math

from vcsmc_ros.slam.kernel.algebra import cholesky, solve_lower, solve_upper
from vcsmc_ros.slam.kernel.columns import watch
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import append_node, covariance, find_node, remove_node, row_of
from vcsmc_ros.slam.kernel.layout import (
    ANCHOR_BASE,
    ANCHOR_TIP,
    MAX_NODES,
    NONE,
    YAW,
    Record,
    Store,
    X,
    Y,
)
from vcsmc_ros.slam.kernel.tracks import is_confirmed, is_landmark, start_track

MAX_ANCHORS = 10
_TENTATIVE_AGE = 1000
"""An unconfirmed landmark gives way before one that was last seen this many steps earlier."""


@compiled
def nearest_anchor(p: Record, x: float, y: float, excluded: int) -> tuple[int, float]:
    """Return the base node of the anchor nearest to a point, or NONE, and its distance."""
    nearest, least = NONE, math.inf
    for node in range(p.node_count):
        if p.nodes[node].label == ANCHOR_BASE and node != excluded:
            squared = (p.mean[row_of(node)] - x) ** 2 + (p.mean[row_of(node) + 1] - y) ** 2
            if squared < least:
                nearest, least = node, squared
    return nearest, math.sqrt(least)


@compiled
def add_anchor(p: Record, c: Record, base: int, tip: int, length: float) -> None:
    """Copy the pose into a new anchor. The caller has made room."""
    gain, sources, noise = c.scratch.small, c.scratch.sources, c.scratch.residual
    for point in range(2):
        dx, dy = point * length * math.cos(p.mean[YAW]), point * length * math.sin(p.mean[YAW])
        sources[0], sources[1], sources[2] = X, Y, YAW
        gain[0, 0], gain[0, 1], gain[0, 2] = 1.0, 0.0, -dy
        gain[1, 0], gain[1, 1], gain[1, 2] = 0.0, 1.0, dx
        # A rigid anchor would be singular along its length, and regression on it ill-posed.
        noise[0, 0] = noise[1, 1] = point * 1e-6 * length**2
        noise[0, 1] = noise[1, 0] = 0.0
        node = append_node(p, sources, gain, YAW + 1, noise)
        p.mean[row_of(node)], p.mean[row_of(node) + 1] = p.mean[X] + dx, p.mean[Y] + dy
        start_track(p.nodes[node], c, tip if point else base, ANCHOR_TIP if point else ANCHOR_BASE)
        p.nodes[node].partner = base if point else tip


@compiled
def _parent_rows(p: Record, entry: Record, sources: Record) -> int:
    """List the state indices of a dormant node's parents, which must be awake."""
    count = 0
    while count < 6 and entry.parents[count // 2] != NONE:
        sources[count] = row_of(find_node(p, entry.parents[count // 2]))
        sources[count + 1] = sources[count] + 1
        count += 2
    return count


@compiled
def _retire(p: Record, c: Record, store: Store, node: int, anchor: int, extra: int) -> None:
    """Make a node dormant, conditional on an anchor's points and on the column `extra`."""
    column, row = p.nodes[node].column, row_of(node)
    entry, sources, root = store.dormant[column, p.index], c.scratch.sources, c.scratch.square
    c.serial += 1
    entry.version, entry.track = c.serial, p.nodes[node]
    certain = is_landmark(entry.track) and p.cov[row, row] + p.cov[row + 1, row + 1] <= 0.0
    exact = anchor == NONE or certain
    entry.parents[0] = NONE if exact else p.nodes[anchor].column
    entry.parents[1], entry.parents[2] = NONE if exact else p.nodes[anchor].partner, extra
    count = _parent_rows(p, entry, sources)
    for i in range(count):
        for j in range(count):
            root[i, j] = covariance(p, sources[i], sources[j])
        for a in range(2):
            entry.gain[a, i] = covariance(p, row + a, sources[i])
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
            entry.offset[a] -= entry.gain[a, i] * p.mean[sources[i]]
    shared = store.columns[column]
    shared.stored, shared.x, shared.y = True, p.mean[row], p.mean[row + 1]
    watch(c, store, column)
    if is_landmark(entry.track):
        c.has_dormant = True
        list_nearby(c, store, column)
    remove_node(p, node)


@compiled
def list_nearby(c: Record, store: Store, column: int) -> None:
    """Make a dormant landmark a candidate for sightings without ids."""
    if not store.columns[column].listed:
        store.columns[column].listed = True
        store.nearby[c.nearby_count] = column
        c.nearby_count += 1


@compiled
def make_room(p: Record, c: Record, store: Store, needed: int) -> None:
    """Retire the landmarks that were seen longest ago, until `needed` more nodes fit."""
    while p.node_count + needed > MAX_NODES:
        stalest, oldest = NONE, c.step + 1
        for node in range(p.node_count):
            track = p.nodes[node]
            waiting = not is_confirmed(track) and track.last_seen < c.step - 3
            seen = track.last_seen - _TENTATIVE_AGE * waiting
            if is_landmark(track) and seen < oldest:
                stalest, oldest = node, seen
        if p.nodes[stalest].label >= 0 or is_confirmed(p.nodes[stalest]):
            x, y = p.mean[row_of(stalest)], p.mean[row_of(stalest) + 1]
            _retire(p, c, store, stalest, nearest_anchor(p, x, y, stalest)[0], NONE)
        else:
            remove_node(p, stalest)


@compiled
def thin_anchors(p: Record, c: Record, store: Store, kept: int) -> None:
    """If the anchors are at their limit, retire the most redundant one but the column `kept`.

    That is the one closest to another, relative to its distance from the robot.
    """
    count, chosen, parent, least = 0, NONE, NONE, math.inf
    for node in range(p.node_count):
        if p.nodes[node].label == ANCHOR_BASE:
            count += 1
            x, y = p.mean[row_of(node)], p.mean[row_of(node) + 1]
            neighbour, gap = nearest_anchor(p, x, y, node)
            need = gap / (math.hypot(x - p.mean[X], y - p.mean[Y]) + 1e-6)
            if need < least and p.nodes[node].column != kept:
                chosen, parent, least = node, neighbour, need
    if count >= MAX_ANCHORS and chosen != NONE:
        base, parent_base = p.nodes[chosen].column, p.nodes[parent].column
        _retire(p, c, store, find_node(p, p.nodes[chosen].partner), parent, base)
        _retire(p, c, store, find_node(p, base), find_node(p, parent_base), NONE)


@compiled
def _restore(p: Record, c: Record, store: Store, column: int) -> None:
    entry, sources = store.dormant[column, p.index], c.scratch.sources
    count = _parent_rows(p, entry, sources)
    node = append_node(p, sources, entry.gain, count, entry.cov)
    for a in range(2):
        p.mean[row_of(node) + a] = entry.offset[a]
        for i in range(count):
            p.mean[row_of(node) + a] += entry.gain[a, i] * p.mean[sources[i]]
    p.nodes[node] = entry.track
    p.nodes[node].last_seen = max(entry.track.last_seen, c.step - 1)
    entry.version = 0
    watch(c, store, column)


@compiled
def is_dormant(p: Record, store: Store, column: int) -> bool:
    """Tell whether the particle has a column, outside its Gaussian."""
    return bool(column != NONE and store.dormant[column, p.index].version != 0)


@compiled
def wake(p: Record, c: Record, store: Store, column: int) -> None:
    """Bring a dormant landmark back into the Gaussian, after the anchors that it hangs from."""
    while is_dormant(p, store, column):
        top = column
        while is_dormant(p, store, store.dormant[top, p.index].parents[0]):
            top = store.dormant[top, p.index].parents[0]
        entry = store.dormant[top, p.index]
        if top != column:
            thin_anchors(p, c, store, entry.parents[0])
        make_room(p, c, store, 1 if top == column else 2)
        _restore(p, c, store, top)
        if top != column:
            _restore(p, c, store, entry.track.partner)


@compiled
def position_of(p: Record, c: Record, store: Store, column: int) -> tuple[float, float]:
    """Return where a dormant landmark is, and leave its covariance in `scratch.residual`."""
    entry, cov = store.dormant[column, p.index], c.scratch.residual
    gain, position = c.scratch.small, c.scratch.scores
    for a in range(2):
        position[a] = cov[a, 0] = cov[a, 1] = 0.0
        for i in range(4):
            gain[a, i] = 0.0
        gain[a, 4 + a], gain[a, 5 - a] = 1.0, 0.0
    base, tip = entry.parents[0], entry.parents[1]
    _substitute(entry, gain, position, cov)
    while is_dormant(p, store, base):
        # Columns 0 to 3 of the gain are by the base and the tip. The tip hangs from the base and
        # the next anchor, so it is replaced first, with the base moved out of the way to 6 and 7.
        for a in range(2):
            for i in range(2):
                gain[a, 6 + i], gain[a, 4 + i] = gain[a, i], gain[a, 2 + i]
                gain[a, i] = gain[a, 2 + i] = 0.0
        _substitute(store.dormant[tip, p.index], gain, position, cov)
        for a in range(2):
            gain[a, 4], gain[a, 5] = gain[a, 6], gain[a, 7]
        entry = store.dormant[base, p.index]
        _substitute(entry, gain, position, cov)
        base, tip = entry.parents[0], entry.parents[1]
    sources = c.scratch.sources
    for i in range(min(_parent_rows(p, entry, sources), 4)):
        for a in range(2):
            position[a] += gain[a, i] * p.mean[sources[i]]
            for j in range(4):
                shared = gain[a, i] * covariance(p, sources[i], sources[j])
                cov[a, 0] += shared * gain[0, j]
                cov[a, 1] += shared * gain[1, j]
    return position[0], position[1]


@compiled
def _substitute(entry: Record, gain: Record, position: Record, cov: Record) -> None:
    """Replace the node that columns 4 and 5 of `gain` act on by its regression."""
    for a in range(2):
        for k in range(2):
            factor = gain[a, 4 + k]
            position[a] += factor * entry.offset[k]
            for b in range(2):
                cov[a, b] += factor * (entry.cov[k, 0] * gain[b, 4] + entry.cov[k, 1] * gain[b, 5])
            for i in range(6):
                if entry.parents[0] != NONE and entry.parents[i // 2] != NONE:
                    gain[a, i if i < 4 else i + 2] += factor * entry.gain[k, i]
