"""What a scan without ids did not see: misses, false landmarks and duplicates."""

import math

from vcsmc_ros.slam.kernel.algebra import inverse_2x2
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import remove_node, row_of
from vcsmc_ros.slam.kernel.layout import UNLABELLED, Record
from vcsmc_ros.slam.kernel.mixtures import remove_mixture
from vcsmc_ros.slam.kernel.scan import cell_of, detection_chance
from vcsmc_ros.slam.kernel.sensing import range_and_bearing
from vcsmc_ros.slam.kernel.tracks import (
    MATURE,
    MAX_SUPPORT,
    SURVEYED,
    company_bit,
    is_confirmed,
    is_landmark,
)

_HIDING_RATE = 0.05
"""Chance a scan that a landmark in view becomes hidden, or visible again."""
_MISS_COST = 0.5
"""Support that a certain detection costs when it fails."""
_PATIENCE = 200
"""Steps after which an unconfirmed landmark is forgotten."""
_SAME = 4.0
"""Squared Mahalanobis distance within which two landmarks are one."""


@compiled
def account_for_misses(p: Record, c: Record) -> float:
    """Weaken the landmarks that were in view and not seen. Return the log chance of that."""
    chance_of_misses, company = 1.0, 0
    for node in range(p.node_count):
        track = p.nodes[node]
        if not is_landmark(track):
            continue
        ring, sector = cell_of(*range_and_bearing(c, p.mean[row_of(node)], p.mean[row_of(node) + 1]))
        chance, seen = detection_chance(c, ring, sector), track.last_seen == c.step
        if p.index == c.best and track.hits >= MATURE and c.standing == 0:
            c.cell_hits[ring, sector] += seen
            c.cell_chances[ring, sector] += track.presence
        if seen:
            company |= company_bit(track)
        else:
            missed = 1.0 - track.presence * chance
            chance_of_misses *= missed
            track.presence *= (1.0 - chance) / missed
            if track.hits < SURVEYED and (c.standing == 0 or track.hits < MATURE):
                track.support -= _MISS_COST * chance
        resting = 0.5 * min(track.hits / MATURE, 1.0)
        track.presence += 2.0 * _HIDING_RATE * (resting - track.presence)
    for node in range(p.node_count):
        if p.nodes[node].last_seen == c.step:
            p.nodes[node].company |= company
    return math.log(max(chance_of_misses, 1e-300))


@compiled
def _is_false(c: Record, track: Record) -> bool:
    if track.label != UNLABELLED:
        return False
    forgotten = track.hits < MATURE and c.step - track.last_seen > _PATIENCE
    return bool(track.support <= 0.0 or (forgotten and not is_confirmed(track)))


@compiled
def prune(p: Record, c: Record) -> None:
    """Remove the landmarks that have lost their support, and merge duplicates."""
    for node in range(p.node_count):
        if p.nodes[node].last_seen == c.step and p.nodes[node].hits > 1:
            _absorb_duplicates(p, c, node)
    for node in range(p.node_count - 1, -1, -1):
        if _is_false(c, p.nodes[node]):
            remove_node(p, node)
    for k in range(p.mixture_count - 1, -1, -1):
        if _is_false(c, p.mixtures[k]):
            remove_mixture(p, k)


@compiled
def _absorb_duplicates(p: Record, c: Record, node: int) -> None:
    """Two landmarks are one if the sensor could not tell them apart and never saw both at once."""
    distance, _ = range_and_bearing(c, p.mean[row_of(node)], p.mean[row_of(node) + 1])
    resolution = (c.robot.bearing_noise * distance) ** 2
    for other in range(p.node_count):
        a, b = p.nodes[node], p.nodes[other]
        if other == node or not is_landmark(b) or b.hits < 2 or min(a.support, b.support) <= 0.0:
            continue
        older, younger = (a, b) if a.hits >= b.hits else (b, a)
        together = a.company & company_bit(b) and b.company & company_bit(a)
        mergeable = younger.label == UNLABELLED and younger.hits < SURVEYED and not together
        if mergeable and _separation(p, row_of(node), row_of(other), resolution) < _SAME:
            older.support = min(older.support + younger.support, MAX_SUPPORT)
            older.presence = max(older.presence, younger.presence)
            younger.support = 0.0


@compiled
def _separation(p: Record, a: int, b: int, resolution: float) -> float:
    """Return the squared Mahalanobis distance of two nodes, or infinity if it says too little."""
    cov = p.cov
    xx = cov[a, a] + cov[b, b] - 2.0 * cov[a, b]
    yy = cov[a + 1, a + 1] + cov[b + 1, b + 1] - 2.0 * cov[a + 1, b + 1]
    xy = cov[a, a + 1] + cov[b, b + 1] - cov[a, b + 1] - cov[a + 1, b]
    if xx + yy > 25.0 * resolution:
        return math.inf
    xx, xy, yy, _ = inverse_2x2(xx + resolution, xy, yy + resolution)
    dx, dy = p.mean[a] - p.mean[b], p.mean[a + 1] - p.mean[b + 1]
    return float(xx * dx * dx + 2.0 * xy * dx * dy + yy * dy * dy)
