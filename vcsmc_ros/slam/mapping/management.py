"""What a scan without ids did not see: misses, false landmarks and duplicates."""

import math

from vcsmc_ros.models.free_space import clear_distance
from vcsmc_ros.models.measurements.base import POSITION, fixes_feature
from vcsmc_ros.models.measurements.polar import range_and_bearing, target
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.numerics.algebra import inverse_2x2, wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record
from vcsmc_ros.slam.association.candidates import relative_variance
from vcsmc_ros.slam.association.outliers import note_sweep
from vcsmc_ros.slam.mapping.coverage import (
    detection_chance,
    exposure_of,
    note_chance,
    undiscovered_density,
)
from vcsmc_ros.slam.mapping.mixtures import remove_mixture
from vcsmc_ros.slam.mapping.tracks import (
    MATURE,
    MAX_SUPPORT,
    SURVEYED,
    classes_agree,
    covisibility_bit,
    is_confirmed,
)
from vcsmc_ros.slam.particles.gaussian import remove_node, row_of

_HIDING_RATE = 0.1
"""Chance a scan that a landmark in view becomes hidden, or visible again."""
_MISS_COST = 0.5
"""Support that a certain detection costs when it fails."""
_REFUTED_COST = 2.0
"""The same, where a scanner saw the background or a wall instead. No return at all says less."""
_DEPTH = 0.15
"""Share of its distance by which a landmark's own face may be nearer. More is an occlusion."""
_SHADOW, _THROUGH_SHADOW = 0.04, 0.2
"""Within this angle of a nearer sighting, a landmark keeps this share of its detection chance."""
_LONGEST_PROBATION = 30.0
"""Looks. What a scanner finds where it saw nothing before is likely a person, or a wall's end."""
_PATIENCE = 200
"""Steps after which an unconfirmed landmark is forgotten, times the square of its hits."""
_SAME, _VAGUE = 4.0, 25.0
"""Squared Mahalanobis distance within which two landmarks are one, unless the variance between them
is so many times the sensor's."""


@compiled
def _polar(p: Record, node: int) -> tuple[float, float]:
    return range_and_bearing(p.viewpoint, p.mean[row_of(p, node)], p.mean[row_of(p, node) + 1])


@compiled
def expect_discoveries(view: Record, coverage: Record, scan: Record) -> None:
    """Raise the density of a new landmark for each sighting that points at unexplored ground."""
    for j in range(scan.count):
        seen, m = scan.observations[j], scan.observations[j].measurement
        if seen.label == UNLABELLED and fixes_feature(m):
            x, y = target(view, m)
            exposure = exposure_of(coverage, x, y)
            density = undiscovered_density(coverage, exposure)
            seen.probation = min(exposure * scan.looks, _LONGEST_PROBATION) * scan.swept
            seen.outlier_density += seen.match_prior * m.value[0] * density


@compiled
def account_for_misses(p: Record, scan: Record, coverage: Record, frozen: bool) -> float:
    """Weaken the landmarks that were in view and not seen. Return the log chance of that."""
    chance_of_misses, covisible, matched, missed = 1.0, 0, 0, 0.0
    for node in range(p.node_count):
        if p.nodes[node].feature == POSITION:
            chance, expected = _review(p, scan, coverage, node)
            chance_of_misses, missed = chance_of_misses * chance, missed + expected
            if p.nodes[node].last_seen == scan.step:
                covisible, matched = covisible | covisibility_bit(p.nodes[node]), matched + 1
    if frozen and scan.swept:
        note_sweep(p, scan, matched, missed)
    for node in range(p.node_count):
        if p.nodes[node].last_seen == scan.step:
            p.nodes[node].covisible |= covisible
    return math.log(max(chance_of_misses, 1e-300))


@compiled
def _review(p: Record, scan: Record, coverage: Record, node: int) -> tuple[float, float]:
    """Update one landmark's presence and support.

    Return the chance of its miss, or one; and that of the detection which failed, or zero.
    """
    track, missed, chance = p.nodes[node], 1.0, 0.0
    if track.last_seen < scan.step:
        distance, bearing = _polar(p, node)
        chance = detection_chance(coverage, distance, bearing)
        cost = _MISS_COST
        if scan.swept and chance > 0.0:
            clear = _clear_towards(p, scan, node, distance, bearing)
            chance *= clear > (1.0 - _DEPTH) * distance
            cost = _MISS_COST if clear == math.inf else _REFUTED_COST
        elif chance > 0.0 and _is_behind_a_sighting(scan, distance, bearing):
            chance *= _THROUGH_SHADOW
        missed = 1.0 - track.presence * chance
        track.presence *= (1.0 - chance) / missed
        if track.hits < SURVEYED and (scan.moved or scan.swept or track.hits < MATURE):
            track.support -= cost * chance * scan.looks
    resting = min(track.hits / MATURE, 1.0) * (0.5 if track.support > 0.0 else 0.15)
    track.presence += 2.0 * _HIDING_RATE * (resting - track.presence)
    return missed, chance


@compiled
def _clear_towards(p: Record, scan: Record, node: int, distance: float, bearing: float) -> float:
    """Return how far all the beams went that may have met a landmark."""
    doubt = math.sqrt(max(relative_variance(p, row_of(p, node)), 0.0))
    return clear_distance(scan.free_space, bearing, scan.model.bearing_noise + doubt / distance)


@compiled
def learn_detection(p: Record, step: int, coverage: Record) -> None:
    """Count where a particle's mature landmarks were sighted, and where they could have been."""
    for node in range(p.node_count):
        track = p.nodes[node]
        if track.hits >= MATURE and track.feature == POSITION:
            distance, bearing = _polar(p, node)
            note_chance(coverage, distance, bearing, track.last_seen == step, track.presence)


@compiled
def _is_behind_a_sighting(scan: Record, distance: float, bearing: float) -> bool:
    for j in range(scan.count):
        m = scan.observations[j].measurement
        behind = m.measured[1] and distance > m.value[0] + 2.0 * math.sqrt(m.variance[0])
        if behind and abs(wrap(bearing - m.value[1])) < _SHADOW:
            return True
    return False


@compiled
def _is_false(track: Record, step: int) -> bool:
    """A landmark without support is off the map, but is kept for one more miss for each hit."""
    if track.label != UNLABELLED or track.feature != POSITION:
        return False
    forgotten = track.hits < MATURE and step - track.last_seen > _PATIENCE * track.hits**2
    return bool(
        track.support <= -min(track.hits - 1, MAX_SUPPORT)
        or (forgotten and not is_confirmed(track))
    )


@compiled
def prune(p: Record, scan: Record) -> None:
    """Remove the landmarks that have lost their support, and merge duplicates."""
    for node in range(p.node_count):
        track = p.nodes[node]
        if track.last_seen == scan.step and track.hits > 1 and track.feature == POSITION:
            _merge_duplicates(p, node, scan.model.bearing_noise)
    for node in range(p.node_count - 1, -1, -1):
        if _is_false(p.nodes[node], scan.step):
            remove_node(p, node)
    for k in range(p.mixture_count - 1, -1, -1):
        if _is_false(p.mixtures[k], scan.step):
            remove_mixture(p, k)


@compiled
def _merge_duplicates(p: Record, node: int, bearing_noise: float) -> None:
    """Two landmarks are one if the sensor could not tell them apart and never saw both at once."""
    row, a = row_of(p, node), p.nodes[node]
    squared = (p.mean[row] - p.viewpoint.x) ** 2 + (p.mean[row + 1] - p.viewpoint.y) ** 2
    resolution = bearing_noise**2 * squared
    for other in range(p.node_count):
        b, at = p.nodes[other], row_of(p, other)
        apart = (p.mean[at] - p.mean[row]) ** 2 + (p.mean[at + 1] - p.mean[row + 1]) ** 2
        is_far = apart > _SAME * (_VAGUE + 1.0) * resolution
        if is_far or other == node or b.feature != POSITION or b.hits < 2:
            continue
        older, younger = (a, b) if a.hits >= b.hits else (b, a)
        together = a.covisible & covisibility_bit(b) and b.covisible & covisibility_bit(a)
        mergeable = younger.label == UNLABELLED and younger.hits < SURVEYED and not together
        alike = min(a.support, b.support) > -math.inf and classes_agree(a.category, b.category)
        if mergeable and alike and _separation(p, row, at, resolution) < _SAME:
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
    if xx + yy > _VAGUE * resolution:
        return math.inf
    xx, xy, yy, _ = inverse_2x2(xx + resolution, xy, yy + resolution)
    dx, dy = p.mean[a] - p.mean[b], p.mean[a + 1] - p.mean[b + 1]
    return float(xx * dx * dx + 2.0 * xy * dx * dy + yy * dy * dy)
