"""Deciding which dormant landmarks a scan needs, and when to drop an anchor."""

import math

from vcsmc_ros.models.measurements.base import LOCATION, POSITION, fixes_feature
from vcsmc_ros.models.measurements.polar import range_and_bearing, target, true_range
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.models.viewpoint import X, Y
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import NONE, Record, Records, local, record
from vcsmc_ros.slam.mapping.dormant import (
    add_anchor,
    locate_dormant,
    make_room,
    nearest_anchor,
    thin_anchors,
    wake,
)
from vcsmc_ros.slam.mapping.store import Store, allocate, is_dormant, list_nearby
from vcsmc_ros.slam.particles.gaussian import find_node
from vcsmc_ros.slam.particles.particle import ANCHOR_BASE, ANCHOR_TIP

_CROWDED = 24
"""A map with fewer nodes than this needs no anchors."""
_RELIST_STEPS = 16
_CANDIDATES = 3
"""A sighting without an id wakes those of its nearest landmarks that are dormant, this many."""
_SEARCHED = 0.25
"""They are within this share of the sensor's reach."""
_NEAREST = record(slots=(int, _CANDIDATES + 1), squared=(float, _CANDIDATES + 1))
"""The last place takes whatever is pushed out."""


@compiled
def drop_anchor(particles: Records, best: Record, scan: Record, store: Store) -> None:
    """Start an anchor here in every particle, if the best one has none near."""
    ledger, spacing = store.ledger[0], 0.5 * scan.reach
    if ledger.frozen or best.node_count < _CROWDED or len(store.slots) - ledger.used < 2:
        return
    if nearest_anchor(best, best.mean[X], best.mean[Y], NONE)[1] > spacing:
        base = allocate(store, UNLABELLED, ANCHOR_BASE)
        tip = allocate(store, UNLABELLED, ANCHOR_TIP)
        for i in range(len(particles)):
            thin_anchors(particles[i], store, NONE)
            make_room(particles[i], store, scan.step, 2)
            add_anchor(particles[i], scan, base, tip, spacing)


@compiled
def relist(particles: Records, best: Record, scan: Record, store: Store) -> None:
    """Keep the list of dormant landmarks that some particle may be able to see.

    One that the robot has drifted from by more than `activate` searches is left out. A single
    sighting would take the wrong one for it, so such a loop is left to `slam.closure`.
    """
    centre, spread, place = store.ledger[0].nearby_centre, 0.0, local(LOCATION)
    for i in range(len(particles)):
        p = particles[i]
        spread = max(spread, math.hypot(p.mean[X] - best.mean[X], p.mean[Y] - best.mean[Y]))
    moved = math.hypot(best.mean[X] - centre[0], best.mean[Y] - centre[1])
    if moved + spread + 1.25 * scan.reach < centre[2] and scan.step % _RELIST_STEPS != 0:
        return
    centre[0], centre[1], centre[2] = best.mean[X], best.mean[Y], spread + 1.5 * scan.reach
    store.ledger[0].nearby_count = 0
    surest = math.sqrt(best.cov[X, X] + best.cov[Y, Y]) - _SEARCHED * scan.reach
    for slot in range(len(store.slots)):
        entry = store.slots[slot]
        entry.listed = False
        if entry.stored and entry.feature == POSITION:
            squared = (entry.x - centre[0]) ** 2 + (entry.y - centre[1]) ** 2
            if squared < 2.0 * centre[2] ** 2 and is_dormant(best, store, slot):
                locate_dormant(best, store, slot, place)
                entry.x, entry.y = place.x, place.y
                has_drifted = math.sqrt(place.xx + place.yy) < surest
                if has_drifted and store.dormant[slot, best.index].parents[0] != NONE:
                    continue
            if (entry.x - centre[0]) ** 2 + (entry.y - centre[1]) ** 2 < centre[2] ** 2:
                list_nearby(store, slot)


@compiled
def activate(p: Record, scan: Record, seen: Record, store: Store) -> None:
    """Wake the landmarks that an observation may be of."""
    nearest = local(_NEAREST)
    nearest.slots[0], count = seen.slot, 1
    if seen.label == UNLABELLED:
        _find_nearest(p.viewpoint, seen.measurement, store, scan.reach, nearest)
        count = _CANDIDATES
    for k in range(count):
        if nearest.slots[k] != NONE:
            wake(p, store, scan.step, nearest.slots[k])


@entry_point
def wake_slots(particles: Records, store: Store, step: int, slots: Records) -> None:
    """Bring some landmarks into each particle's Gaussian, as if they had just been seen."""
    for i in range(len(particles)):
        p = particles[i]
        for slot in slots:
            node = find_node(p, slot)
            if node != NONE:
                p.nodes[node].last_seen = max(p.nodes[node].last_seen, step - 1)
            wake(p, store, step, slot)


@compiled
def _find_nearest(view: Record, m: Record, store: Store, reach: float, nearest: Record) -> None:
    """Find the listed slots that are nearest to where a measurement points, in order."""
    for k in range(_CANDIDATES):
        nearest.slots[k], nearest.squared[k] = NONE, (_SEARCHED * reach) ** 2
    (x, y), is_fixed = target(view, m), fixes_feature(m)
    for i in range(store.ledger[0].nearby_count):
        entry, k = store.slots[store.nearby[i]], _CANDIDATES
        squared = (entry.x - x) ** 2 + (entry.y - y) ** 2
        if not is_fixed:
            far, bearing = range_and_bearing(view, entry.x, entry.y)
            miss = far - true_range(view, m) if m.measured[0] else far * wrap(bearing - m.value[1])
            squared = miss**2
        while k > 0 and squared < nearest.squared[k - 1]:
            k -= 1
            nearest.slots[k + 1], nearest.squared[k + 1] = nearest.slots[k], nearest.squared[k]
        nearest.slots[k], nearest.squared[k] = store.nearby[i], squared
