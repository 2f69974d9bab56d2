"""The history that a particle keeps of each landmark."""

from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.persistence import correlation, extend, inflation
from vcsmc_ros.models.sightings import ANY_CLASS, UNLABELLED
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record

SURVEYED = 1_000_000
"""The hits of a landmark from a map file."""
MATURE = 8
"""Hits after which a landmark is trusted more than the pose."""
MAX_SUPPORT = 40.0
_CONFIRMING_HITS, _CONFIRMING_SUPPORT = 2, 5.0
_FIRST_PRESENCE = 0.3


@compiled
def start_track(track: Record, scan: Record, slot: int, feature: int) -> None:
    """Record a new node, which has neither id, class nor height."""
    track.slot, track.feature, track.partner = slot, feature, NONE
    track.label, track.category, track.height = UNLABELLED, ANY_CLASS, 0.0
    track.hits, track.last_seen, track.travel = 1, scan.step, scan.travel
    track.series.explained = track.series.leak = 0.0
    extend(track.series, 0.0)
    track.covisible, track.support, track.probation = 0, 1.0, 0.0
    track.presence, track.rejections, track.burst = _FIRST_PRESENCE, 0.0, 0.0


@compiled
def repeat_inflation(track: Record, scan: Record, spread: float, variance: float) -> float:
    """Return the factor on a measurement's variance, for the error that it repeats.

    Holding a sighting back only helps while the prediction, of variance `spread`, is the better
    of the two. With poor odometry it is not, and the change since the last sighting is news.
    A landmark on probation may be moving, so it is trusted less.
    """
    repeats = inflation(track.series, correlation(scan.travel - track.travel)) - 1.0
    return float(1.0 + track.probation + repeats / (1.0 + spread / (variance + 1e-300)))


@compiled
def record_hit(track: Record, scan: Record, seen: Record) -> None:
    """Record a further sighting."""
    extend(track.series, correlation(scan.travel - track.travel))
    track.hits, track.last_seen, track.travel = track.hits + 1, scan.step, scan.travel
    track.support = min(max(track.support, 0.0) + scan.looks, MAX_SUPPORT)
    if is_confirmed(track):
        track.probation = 0.0
    track.presence, track.rejections = 1.0, max(track.rejections - 1.0, 0.0)
    if track.category == ANY_CLASS and track.hits < SURVEYED:
        track.category = seen.category


@compiled
def classes_agree(a: int, b: int) -> bool:
    """Tell whether two classes can be those of one landmark."""
    return a == b or min(a, b) == ANY_CLASS


@compiled
def is_anchor(track: Record) -> bool:
    """Tell a point of an anchor from a landmark's feature."""
    return bool(track.feature < POSITION)


@compiled
def is_confirmed(track: Record) -> bool:
    """Tell whether a feature has been seen often enough to be part of the map."""
    if track.label == UNLABELLED:
        return bool(track.support >= _CONFIRMING_SUPPORT + track.probation)
    return bool(track.hits >= _CONFIRMING_HITS)


@compiled
def is_newcomer(track: Record) -> Record:
    """Tell whether a landmark may be a second copy of another. It takes a record array too."""
    unnamed = (track.label == UNLABELLED) & (track.feature == POSITION)
    return (
        unnamed & (track.support >= _CONFIRMING_SUPPORT + track.probation) & (track.hits < SURVEYED)
    )


@compiled
def covisibility_bit(track: Record) -> int:
    """Return the bit that stands for this landmark in the others' `covisible`."""
    return int(1 << (track.slot % 62))
