"""Columns: the identities of landmarks, shared by all particles.

A column is watched while particles may differ in it. Resampling copies only those, so its cost
does not grow with the map.
"""

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import NONE, UNLABELLED, Record, Records, Store


@compiled
def watch(c: Record, store: Store, column: int) -> None:
    """Note that particles may now differ in a column."""
    if not store.columns[column].watched:
        store.columns[column].watched = True
        store.watched[c.watched_count] = column
        c.watched_count += 1


@compiled
def allocate(c: Record, store: Store, label: int) -> int:
    """Return a free column, or NONE if the map is full."""
    if c.columns_used == len(store.columns):
        return NONE
    if label < UNLABELLED:
        c.anchors_used += 1
    elif c.columns_used - c.anchors_used >= c.max_landmarks:
        return NONE
    while store.columns[c.cursor].serial != 0:
        c.cursor = (c.cursor + 1) % len(store.columns)
    c.serial += 1
    c.columns_used += 1
    entry = store.columns[c.cursor]
    entry.label, entry.serial, entry.stored = label, c.serial, False
    watch(c, store, c.cursor)
    return int(c.cursor)


@compiled
def look_up_labels(best: Record, c: Record, store: Store) -> None:
    """Give each sighting that has an id the column of that id."""
    for j in range(c.sighting_count):
        s = c.sightings[j]
        if s.label != UNLABELLED:
            s.column = _column_of(best, store, s.label)
            if s.column == NONE and not c.frozen:
                s.column = allocate(c, store, s.label)
                c.refused += s.column == NONE


@compiled
def _column_of(best: Record, store: Store, label: int) -> int:
    for node in range(best.node_count):
        if best.nodes[node].label == label:
            return int(best.nodes[node].column)
    for column in range(len(store.columns)):
        if store.columns[column].label == label and store.columns[column].serial != 0:
            return column
    return NONE


@compiled
def sweep(particles: Records, c: Record, store: Store) -> None:
    """Free the columns that no particle has, and stop watching those in which all agree."""
    for i in range(len(particles)):
        p = particles[i]
        for node in range(p.node_count):
            store.columns[p.nodes[node].column].held = c.step
        for k in range(p.mixture_count):
            store.columns[p.mixtures[k].column].held = c.step
    kept = 0
    for k in range(c.watched_count):
        column = store.watched[k]
        entry, copies = store.columns[column], store.dormant[column]
        entry.watched = entry.held == c.step
        for i in range(len(particles) if entry.stored else 0):
            entry.watched |= copies[i].version != copies[0].version
        if entry.watched:
            store.watched[kept] = column
            kept += 1
        elif copies[0].version == 0:
            entry.serial, entry.stored = 0, False
            c.columns_used -= 1
            c.anchors_used -= entry.label < UNLABELLED
    c.watched_count = kept
