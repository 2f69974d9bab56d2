"""Deciding which dormant landmarks a scan needs, and when to drop an anchor."""

import math

from vcsmc_ros.slam.kernel.algebra import wrap
from vcsmc_ros.slam.kernel.columns import allocate
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import (
    ANCHOR_BASE,
    ANCHOR_TIP,
    NONE,
    UNLABELLED,
    Record,
    Records,
    Store,
    X,
    Y,
)
from vcsmc_ros.slam.kernel.scan import reach
from vcsmc_ros.slam.kernel.sensing import project, range_and_bearing, true_range
from vcsmc_ros.slam.kernel.store import (
    add_anchor,
    is_dormant,
    list_nearby,
    make_room,
    nearest_anchor,
    position_of,
    thin_anchors,
    wake,
)

_CROWDED = 24
"""A map with fewer nodes than this needs no anchors."""
_RELIST_STEPS, _REFRESH_STEPS = 16, 512
_CANDIDATES = 3
"""A sighting without an id wakes those of its nearest landmarks that are dormant, this many."""


@compiled
def drop_anchor(particles: Records, c: Record, store: Store) -> None:
    """Start an anchor here in every particle, if the best one has none near."""
    best, spacing = particles[c.best], 0.5 * reach(c)
    if c.frozen or best.node_count < _CROWDED or len(store.columns) - c.columns_used < 2:
        return
    if nearest_anchor(best, best.mean[X], best.mean[Y], NONE)[1] > spacing:
        base, tip = allocate(c, store, ANCHOR_BASE), allocate(c, store, ANCHOR_TIP)
        for i in range(len(particles)):
            thin_anchors(particles[i], c, store, NONE)
            make_room(particles[i], c, store, 2)
            add_anchor(particles[i], c, base, tip, spacing)


@compiled
def relist(particles: Records, c: Record, store: Store) -> None:
    """Keep the list of dormant landmarks that some particle may be able to see."""
    best, centre, sight = particles[c.best], c.nearby_centre, reach(c)
    spread = 0.0
    for i in range(len(particles)):
        p = particles[i]
        spread = max(spread, math.hypot(p.mean[X] - best.mean[X], p.mean[Y] - best.mean[Y]))
    moved = math.hypot(best.mean[X] - centre[0], best.mean[Y] - centre[1])
    if moved + spread + 1.25 * sight < centre[2] and c.step % _RELIST_STEPS != 0:
        return
    centre[0], centre[1], centre[2] = best.mean[X], best.mean[Y], spread + 1.5 * sight
    c.nearby_count = 0
    for column in range(len(store.columns)):
        entry = store.columns[column]
        entry.listed = False
        if entry.stored and entry.label >= UNLABELLED:
            squared = (entry.x - centre[0]) ** 2 + (entry.y - centre[1]) ** 2
            stale = squared < 2.0 * centre[2] ** 2 or c.step % _REFRESH_STEPS == 0
            if stale and is_dormant(best, store, column):
                entry.x, entry.y = position_of(best, c, store, column)
            if (entry.x - centre[0]) ** 2 + (entry.y - centre[1]) ** 2 < centre[2] ** 2:
                list_nearby(c, store, column)


@compiled
def recall(p: Record, c: Record, store: Store, s: Record) -> None:
    """Wake the landmarks that a sighting may be of."""
    if s.label != UNLABELLED:
        if is_dormant(p, store, s.column):
            wake(p, c, store, s.column)
        return
    distance = true_range(p, c, s)
    x, y = project(c, distance, s.bearing)
    passed = -1.0
    for _ in range(_CANDIDATES):
        nearest, least = NONE, (0.25 * reach(c)) ** 2
        for k in range(c.nearby_count):
            entry = store.columns[store.nearby[k]]
            squared = (entry.x - x) ** 2 + (entry.y - y) ** 2
            if not (s.has_range and s.has_bearing):
                far, bearing = range_and_bearing(c, entry.x, entry.y)
                squared = (far - distance if s.has_range else far * wrap(bearing - s.bearing)) ** 2
            if passed < squared < least:
                nearest, least = store.nearby[k], squared
        if nearest == NONE:
            return
        passed = least
        wake(p, c, store, nearest)
