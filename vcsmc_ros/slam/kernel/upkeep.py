"""What a scan without ids did not see: misses, false landmarks and duplicates."""

import math

from vcsmc_ros.slam.kernel.algebra import inverse_2x2, wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import remove_node, row_of
from vcsmc_ros.slam.kernel.layout import UNLABELLED, Record
from vcsmc_ros.slam.kernel.mixtures import remove_mixture
from vcsmc_ros.slam.kernel.scan import cell_of, detection_chance
from vcsmc_ros.slam.kernel.sensing import place_sensor, range_and_bearing
from vcsmc_ros.slam.kernel.tracks import (
    MATURE,
    MAX_SUPPORT,
    SURVEYED,
    company_bit,
    is_confirmed,
    is_landmark,
)

_HIDING_RATE = 0.1
"""Chance a scan that a landmark in view becomes hidden, or visible again."""
_MISS_COST = 0.5
"""Support that a certain detection costs when it fails."""
_SHADOW, _THROUGH_SHADOW = 0.04, 0.2
"""Within this angle of a nearer sighting, a landmark keeps this share of its detection chance."""
_MOST_CREDIT = 20
"""A landmark without support is off the map, but is kept for one more miss for each hit."""
_PATIENCE = 200
"""Steps after which an unconfirmed landmark is forgotten, times the square of its hits."""
_SAME = 4.0
"""Squared Mahalanobis distance within which two landmarks are one."""


@compiled
def account_for_misses(p: Record, c: Record) -> float:
    """Weaken the landmarks that were in view and not seen. Return the log chance of that."""
    chance_of_misses, company = 1.0, 0
    for node in range(p.node_count):
        if is_landmark(p.nodes[node]):
            chance_of_misses *= _review(p, c, node)
            if p.nodes[node].last_seen == c.step:
                company |= company_bit(p.nodes[node])
    for node in range(p.node_count):
        if p.nodes[node].last_seen == c.step:
            p.nodes[node].company |= company
    return math.log(max(chance_of_misses, 1e-300))


@compiled
def _review(p: Record, c: Record, node: int) -> float:
    """Update one landmark's presence and support. Return the chance of its miss, or one."""
    track, missed = p.nodes[node], 1.0
    distance, bearing = range_and_bearing(c, p.mean[row_of(node)], p.mean[row_of(node) + 1])
    chance = detection_chance(c, *cell_of(distance, bearing))
    if track.last_seen < c.step and chance > 0.0:
        if _is_behind_a_sighting(c, distance, bearing):
            chance *= _THROUGH_SHADOW
        missed = 1.0 - track.presence * chance
        track.presence *= (1.0 - chance) / missed
        if track.hits < SURVEYED and (c.standing == 0 or track.hits < MATURE):
            track.support -= _MISS_COST * chance
    resting = min(track.hits / MATURE, 1.0) * (0.5 if track.support > 0.0 else 0.15)
    track.presence += 2.0 * _HIDING_RATE * (resting - track.presence)
    return missed


@compiled
def learn_detection(p: Record, c: Record) -> None:
    """Count where a particle's mature landmarks were sighted, and where they could have been."""
    place_sensor(p, c)
    for node in range(p.node_count):
        track, row = p.nodes[node], row_of(node)
        if track.hits >= MATURE:
            ring, sector = cell_of(*range_and_bearing(c, p.mean[row], p.mean[row + 1]))
            seen = track.last_seen == c.step
            c.cell_hits[ring, sector] += seen
            c.cell_chances[ring, sector] += 1.0 if seen else track.presence


@compiled
def _is_behind_a_sighting(c: Record, distance: float, bearing: float) -> bool:
    for j in range(c.sighting_count):
        s = c.sightings[j]
        behind = s.has_bearing and distance > s.range + 2.0 * math.sqrt(s.range_variance)
        if behind and abs(wrap(bearing - s.bearing)) < _SHADOW:
            return True
    return False


@compiled
def _is_false(c: Record, track: Record) -> bool:
    if track.label != UNLABELLED:
        return False
    forgotten = track.hits < MATURE and c.step - track.last_seen > _PATIENCE * track.hits**2
    return bool(
        track.support <= -min(track.hits - 1, _MOST_CREDIT)
        or (forgotten and not is_confirmed(track))
    )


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
        if (
            other == node
            or not is_landmark(b)
            or b.hits < 2
            or min(a.support, b.support) == -math.inf
        ):
            continue
        older, younger = (a, b) if a.hits >= b.hits else (b, a)
        together = a.company & company_bit(b) and b.company & company_bit(a)
        mergeable = younger.label == UNLABELLED and younger.hits < SURVEYED and not together
        if mergeable and _separation(p, row_of(node), row_of(other), resolution) < _SAME:
            older.support = min(older.support + younger.support, MAX_SUPPORT)
            older.presence = max(older.presence, younger.presence)
            younger.support = -math.inf


@compiled
def _separation(p: Record, a: int, b: int, resolution: float) -> float:
    """Return the squared Mahalanobis distance of two nodes, or infinity if it says too little."""
    cov, a, b = p.cov, min(a, b), max(a, b)
    xx = cov[a, a] + cov[b, b] - 2.0 * cov[a, b]
    yy = cov[a + 1, a + 1] + cov[b + 1, b + 1] - 2.0 * cov[a + 1, b + 1]
    xy = cov[a, a + 1] + cov[b, b + 1] - cov[a, b + 1] - cov[a + 1, b]
    if xx + yy > 25.0 * resolution:
        return math.inf
    xx, xy, yy, _ = inverse_2x2(xx + resolution, xy, yy + resolution)
    dx, dy = p.mean[a] - p.mean[b], p.mean[a + 1] - p.mean[b + 1]
    return float(xx * dx * dx + 2.0 * xy * dx * dy + yy * dy * dy)
