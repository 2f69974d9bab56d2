"""What a scan without ids did not see: misses and false landmarks."""

import math

from vcsmc_ros.models.free_space import clear_distance
from vcsmc_ros.models.measurements.base import POSITION, fixes_feature
from vcsmc_ros.models.measurements.polar import range_and_bearing, target
from vcsmc_ros.models.sightings import UNLABELLED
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
_LONGEST_PROBATION = 30.0
"""Looks. What a scanner finds where it saw nothing before is likely a person, or a wall's end."""
_PATIENCE = 200
"""Steps after which an unconfirmed landmark is forgotten, times the square of its hits."""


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
    chance_of_misses, matched, missed = 1.0, 0, 0.0
    for node in range(p.node_count):
        if p.nodes[node].feature == POSITION:
            chance, expected = _review(p, scan, coverage, node)
            chance_of_misses, missed = chance_of_misses * chance, missed + expected
            matched += p.nodes[node].last_seen == scan.step
    if frozen and scan.swept:
        note_sweep(p, scan, matched, missed)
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
    """Remove the landmarks that have lost their support."""
    for node in range(p.node_count - 1, -1, -1):
        if _is_false(p.nodes[node], scan.step):
            remove_node(p, node)
    for k in range(p.mixture_count - 1, -1, -1):
        if _is_false(p.mixtures[k], scan.step):
            remove_mixture(p, k)
