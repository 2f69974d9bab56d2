"""Dormant landmarks: those that have left a particle's Gaussian, so that its size is bounded.

An anchor is a past pose that stays in the Gaussian. A node that leaves is kept in the frame of the
nearest anchor, with the covariance that it has there. When a loop closes the anchors are corrected,
and their dormant landmarks move with them. Anchors leave in the same way, so the dormant nodes form
a forest whose roots are in the Gaussian.
"""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.gaussian import (
    Regression,
    append_node,
    covariance,
    find_node,
    is_full,
    remove_node,
)
from vcsmc_ros.slam.mapping.existence import is_confirmed, remove_landmark
from vcsmc_ros.slam.mapping.store import Node, Store, is_dormant, list_nearby, slot_for
from vcsmc_ros.slam.particle import UNNAMED, Form, Particle

_MAX_ANCHORS = 24
"""With fewer, long chains hang from each, and swing about as its heading is corrected."""


@compiled
def nearest_anchor(p: Particle, row: int) -> tuple[int, float]:
    """Return the other anchor that is nearest to the position at a row, or NONE, and how far."""
    nearest, least = NONE, math.inf
    for node in range(p.node_count):
        own = p.nodes[node].row
        if p.nodes[node].is_anchor and own != row:
            squared = (p.mean[own] - p.mean[row]) ** 2 + (p.mean[own + 1] - p.mean[row + 1]) ** 2
            if squared < least:
                nearest, least = node, squared
    return nearest, math.sqrt(least)


@compiled
def read_node(p: Particle, node: int, result: Node) -> None:
    """Set `result` to a node's marginal."""
    row, size = p.nodes[node].row, p.nodes[node].size
    result.track, result.parent = p.nodes[node], NONE
    for a in range(3):
        result.mean[a] = p.mean[row + a] if a < size else 0.0
        for b in range(3):
            result.cov[a, b] = covariance(p, row + a, row + b) if max(a, b) < size else 0.0


@compiled
def _rotate(cov: Floats, cos: float, sin: float) -> None:
    for k in range(3):
        cov[X, k], cov[Y, k] = cos * cov[X, k] - sin * cov[Y, k], sin * cov[X, k] + cos * cov[Y, k]
    for k in range(3):
        cov[k, X], cov[k, Y] = cos * cov[k, X] - sin * cov[k, Y], sin * cov[k, X] + cos * cov[k, Y]


@compiled
def _leave_frame(mean: Floats, cov: Floats, frame: Floats) -> tuple[float, float, float]:
    """Take a Gaussian out of an exact frame. Return what a turn of the frame adds to it."""
    cos, sin = math.cos(frame[YAW]), math.sin(frame[YAW])
    x, y = cos * mean[X] - sin * mean[Y], sin * mean[X] + cos * mean[Y]
    mean[X], mean[Y], mean[YAW] = frame[X] + x, frame[Y] + y, frame[YAW] + mean[YAW]
    _rotate(cov, cos, sin)
    return -y, x, 0.0


@compiled
def _swung(cov: Floats, row: int, a: int, b: int, left: float, right: float) -> float:
    """Return the covariance of two coordinates of a pose, each plus a multiple of its yaw."""
    a, b, yaw = row + a, row + b, row + YAW
    own = cov[min(a, b), max(a, b)]
    return float(own + right * cov[a, yaw] + left * (cov[b, yaw] + right * cov[yaw, yaw]))


@compiled
def _retire(p: Particle, store: Store, node: int) -> None:
    """Make a node dormant. One that is better known in the map than from an anchor stays there.

    If it has been dormant before, it must be far better known. It shares its error with its
    neighbours, and would count that again at each waking.
    """
    ledger, track = store.ledger[0], p.nodes[node]
    lead = 1.0 if track.slot == NONE else 4.0
    slot, stored, row = slot_for(store, track), store.nodes[ledger.node_count], track.row
    read_node(p, node, stored)
    store.slots[slot].x, store.slots[slot].y = p.mean[row], p.mean[row + 1]
    anchor = nearest_anchor(p, row)[0]
    if anchor != NONE:
        at, absolute = p.nodes[anchor].row, stored.cov[X, X] + stored.cov[Y, Y]
        x, y = p.mean[row] - p.mean[at], p.mean[row + 1] - p.mean[at + 1]
        swing = (-y, x, 0.0)
        for a in range(track.size):
            for b in range(track.size):
                stored.cov[a, b] += _swung(p.cov, at, a, b, swing[a], swing[b])
                for i, j in ((a, b), (b, a)):
                    stored.cov[a, b] -= covariance(p, row + i, at + j)
                    stored.cov[a, b] -= covariance(p, row + i, at + YAW) * swing[j]
        if stored.cov[X, X] + stored.cov[Y, Y] < lead * absolute:
            cos, sin = math.cos(p.mean[at + YAW]), math.sin(p.mean[at + YAW])
            stored.mean[X], stored.mean[Y] = cos * x + sin * y, cos * y - sin * x
            stored.mean[YAW] -= p.mean[at + YAW]
            stored.parent = p.nodes[anchor].slot
            _rotate(stored.cov, cos, -sin)
        else:
            read_node(p, node, stored)
    store.entries[p.index, slot] = ledger.node_count
    ledger.node_count += 1
    if not track.is_anchor:
        ledger.has_landmarks = True
        list_nearby(store, slot)
    remove_node(p, node)


@compiled
def make_room(p: Particle, store: Store, step: int, kept: int, since: int) -> None:
    """Retire the landmarks that were seen longest ago, but the key `kept`, until another node fits.

    Tentative ones go first, unless they were seen just now. Without an id, or unsettled, they
    are forgotten. If all were seen `since` some step, none goes.
    """
    while is_full(p):
        stalest, oldest = NONE, math.inf
        for node in range(p.node_count):
            track = p.nodes[node]
            needed = track.last_needed
            needed -= step * (not is_confirmed(track) and needed < step - 3)
            if not track.is_anchor and track.key != kept and needed < oldest:
                stalest, oldest = node, needed
        if p.nodes[stalest].last_needed >= since:
            return
        track = p.nodes[stalest]
        if is_confirmed(track) or (track.key < UNNAMED and track.form == Form.POINT):
            _retire(p, store, stalest)
        else:
            remove_landmark(p, stalest)


@compiled
def thin_anchors(p: Particle, store: Store, kept: int) -> None:
    """If the anchors are at their limit, retire the most redundant one but the slot `kept`.

    That is the one closest to another, for the root of its distance from the robot.
    """
    count, chosen, least = 0, NONE, math.inf
    for node in range(p.node_count):
        if p.nodes[node].is_anchor:
            count, row = count + 1, p.nodes[node].row
            distance = math.hypot(p.mean[row] - p.mean[X], p.mean[row + 1] - p.mean[Y])
            need = nearest_anchor(p, row)[1] / math.sqrt(distance + 1e-6)
            if need < least and p.nodes[node].slot != kept:
                chosen, least = node, need
    if count >= _MAX_ANCHORS and chosen != NONE:
        _retire(p, store, chosen)


@compiled
def append_on_pose(p: Particle, size: int, row: int, on: Regression) -> None:
    """Add a node whose Gaussian, in `on`, is in the frame of the pose at a row."""
    swing, on.count = _leave_frame(on.mean, on.cov, p.mean[row:]), 3
    for a in range(3):
        on.rows[a] = row + a
        for b in range(3):
            on.gain[a, b] = (a == b) + swing[a] * (b == YAW)
    append_node(p, size, on)


@compiled
def wake(p: Particle, store: Store, step: int, slot: int, on: Regression) -> None:
    """Bring a dormant node back into the Gaussian, after the anchors that it hangs from."""
    entries = store.entries[p.index]
    while is_dormant(p, store, slot):
        top = slot
        while is_dormant(p, store, store.nodes[entries[top]].parent):
            top = store.nodes[entries[top]].parent
        stored = store.nodes[entries[top]]
        if stored.track.is_anchor:
            thin_anchors(p, store, stored.parent)
        make_room(p, store, step, NONE, step + 1)
        p.nodes[p.node_count], entries[top], on.count = stored.track, 0, 0
        p.nodes[p.node_count].last_needed = max(stored.track.last_needed, step - 1)
        for a in range(3):
            on.mean[a] = stored.mean[a]
            for b in range(3):
                on.cov[a, b] = stored.cov[a, b]
        if stored.parent == NONE:
            append_node(p, stored.track.size, on)
        else:
            anchor = find_node(p, store.slots[stored.parent].key)
            append_on_pose(p, stored.track.size, p.nodes[anchor].row, on)


@compiled
def locate_dormant(p: Particle, store: Store, slot: int, result: Node) -> None:
    """Set `result` to a dormant node's marginal, in the map."""
    row = locate_in_root(p, store, slot, result)
    if row != NONE:
        _compose(p.mean, p.cov, row, result)


@compiled
def locate_in_root(p: Particle, store: Store, slot: int, result: Node) -> int:
    """Do the same in the frame of the anchor at its root, and return that one's row, or NONE."""
    stored = store.nodes[store.entries[p.index, slot]]
    result.track, result.parent = stored.track, stored.parent
    for a in range(3):
        result.mean[a] = stored.mean[a]
        for b in range(3):
            result.cov[a, b] = stored.cov[a, b]
    while is_dormant(p, store, result.parent):
        stored = store.nodes[store.entries[p.index, result.parent]]
        _compose(stored.mean, stored.cov, 0, result)
        result.parent = stored.parent
    if result.parent == NONE:
        return NONE
    return p.nodes[find_node(p, store.slots[result.parent].key)].row


@compiled
def _compose(mean: Floats, cov: Floats, row: int, node: Node) -> None:
    """Take a node out of the frame of an independent pose, which is at a row of a Gaussian."""
    swing = _leave_frame(node.mean, node.cov, mean[row:])
    for a in range(3):
        for b in range(3):
            node.cov[a, b] += _swung(cov, row, a, b, swing[a], swing[b])
