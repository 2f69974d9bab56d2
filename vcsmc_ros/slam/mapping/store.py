"""The store: a slot for each feature that any particle has, and each particle's dormant nodes.

A slot is watched while particles may differ in it. Resampling copies only those, so its cost does
not grow with the map.
"""

from typing import NamedTuple

import numpy as np

from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, Records, record
from vcsmc_ros.slam.particles.gaussian import find_label
from vcsmc_ros.slam.particles.particle import TRACK
from vcsmc_ros.slam.stall import REFERENCE

LEDGER = record(
    frozen=bool,  # the map does not change
    max_landmarks=int,
    beacon_height=float,  # of new landmarks; NaN if unknown
    used=int,  # slots
    landmarks=int,  # slots that are positions
    cursor=int,
    serial=int,
    watched_count=int,
    nearby_count=int,
    nearby_centre=(float, 3),  # x, y, radius
    has_dormant=bool,
    refused=int,  # sightings of this step that found no room in the map
)

SLOT = record(
    label=int,
    feature=int,
    serial=int,  # 0: free
    watched=bool,  # particles may differ in it
    stored=bool,  # some particle has had it dormant
    ever_stored=bool,  # as that, for any landmark that has had the slot
    listed=bool,  # among the nearby ones
    held=int,  # the last step at which a sweep found it in a particle
    x=float,  # roughly where it is
    y=float,
    reference=REFERENCE,
)

DORMANT = record(
    version=int,  # 0: absent. Equal versions are copies of each other.
    track=TRACK,
    parents=(int, 3),  # slots, or NONE
    gain=(float, 2, 6),
    offset=(float, 2),
    cov=(float, 2, 2),
)


class Store(NamedTuple):
    """The part of the map that is outside the particles' Gaussians."""

    ledger: Records
    """(1,) of LEDGER."""
    slots: Records
    """(capacity,) of SLOT."""
    dormant: Records
    """(capacity, particles) of DORMANT."""
    watched: Records
    """(capacity,): the first `watched_count` are slot numbers."""
    nearby: Records
    """(capacity,): the first `nearby_count` are slot numbers."""


def empty_store(capacity: int, particles: int) -> Store:
    """Return a store whose slots are all free."""
    return Store(
        ledger=np.zeros(1, LEDGER),
        slots=np.zeros(capacity, SLOT),
        dormant=np.zeros((capacity, particles), DORMANT),
        watched=np.zeros(capacity, np.int64),
        nearby=np.zeros(capacity, np.int64),
    )


def doubled(store: Store) -> Store:
    """Return the same store with twice the capacity."""
    larger = empty_store(2 * len(store.slots), store.dormant.shape[1])
    for old, new in zip(store[1:], larger[1:], strict=True):
        new[: len(old)] = old
    return larger._replace(ledger=store.ledger)


@compiled
def watch(store: Store, slot: int) -> None:
    """Note that particles may now differ in a slot."""
    ledger = store.ledger[0]
    if not store.slots[slot].watched:
        store.slots[slot].watched = True
        store.watched[ledger.watched_count] = slot
        ledger.watched_count += 1


@compiled
def list_nearby(store: Store, slot: int) -> None:
    """Make a dormant landmark a candidate for sightings without ids."""
    ledger = store.ledger[0]
    if not store.slots[slot].listed:
        store.slots[slot].listed = True
        store.nearby[ledger.nearby_count] = slot
        ledger.nearby_count += 1


@compiled
def allocate(store: Store, label: int, feature: int) -> int:
    """Return a free slot, or NONE if the map is full."""
    ledger = store.ledger[0]
    full = feature >= POSITION and ledger.landmarks >= ledger.max_landmarks
    if full or ledger.used == len(store.slots):
        return NONE
    while store.slots[ledger.cursor].serial != 0:
        ledger.cursor = (ledger.cursor + 1) % len(store.slots)
    ledger.serial += 1
    ledger.used += 1
    ledger.landmarks += feature == POSITION
    entry = store.slots[ledger.cursor]
    entry.label, entry.feature, entry.serial, entry.stored = label, feature, ledger.serial, False
    entry.reference.sensor = 0
    watch(store, ledger.cursor)
    return int(ledger.cursor)


@compiled
def look_up_labels(best: Record, store: Store, scan: Record) -> None:
    """Give each observation that has an id the slot of that id's feature."""
    ledger = store.ledger[0]
    for j in range(scan.count):
        seen, feature = scan.observations[j], scan.observations[j].measurement.feature
        if seen.label != UNLABELLED:
            seen.slot = _slot_of(best, store, seen.label, feature)
            if seen.slot == NONE and not ledger.frozen:
                seen.slot = allocate(store, seen.label, feature)
                ledger.refused += seen.slot == NONE and feature == POSITION


@compiled
def _slot_of(best: Record, store: Store, label: int, feature: int) -> int:
    node = find_label(best, label, feature)
    if node != NONE:
        return int(best.nodes[node].slot)
    for slot in range(len(store.slots)):
        entry = store.slots[slot]
        if entry.label == label and entry.feature == feature and entry.serial != 0:
            return slot
    return NONE


@compiled
def is_dormant(p: Record, store: Store, slot: int) -> bool:
    """Tell whether the particle has a slot, outside its Gaussian."""
    return bool(slot != NONE and store.dormant[slot, p.index].version != 0)


@compiled
def copy_dormant(store: Store, source: int, target: int, was_aside: bool) -> None:
    """A particle in use can differ in the watched slots, and one that was set aside in any."""
    for k in range(len(store.slots) if was_aside else store.ledger[0].watched_count):
        slot = k if was_aside else store.watched[k]
        if store.slots[slot].stored or (was_aside and store.slots[slot].ever_stored):
            copies = store.dormant[slot]
            if copies[target].version != copies[source].version:
                copies[target] = copies[source]


@compiled
def sweep(particles: Records, store: Store, step: int) -> None:
    """Free the slots that no particle has, and stop watching those in which all agree."""
    ledger, kept = store.ledger[0], 0
    for i in range(len(particles)):
        p = particles[i]
        for node in range(p.node_count):
            store.slots[p.nodes[node].slot].held = step
        for k in range(p.mixture_count):
            store.slots[p.mixtures[k].slot].held = step
    for k in range(ledger.watched_count):
        slot = store.watched[k]
        entry, copies = store.slots[slot], store.dormant[slot]
        entry.watched = entry.held == step
        for i in range(len(particles) if entry.stored else 0):
            entry.watched |= copies[i].version != copies[0].version
        if entry.watched:
            store.watched[kept] = slot
            kept += 1
        elif copies[0].version == 0:
            entry.serial, entry.stored = 0, False
            ledger.used -= 1
            ledger.landmarks -= entry.feature == POSITION
    ledger.watched_count = kept
