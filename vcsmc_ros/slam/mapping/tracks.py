"""The history that a particle keeps of each landmark."""

from vcsmc_ros.models.measurements.base import POSITION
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
    track.hits, track.last_seen, track.place, track.repeats = 1, scan.step, scan.place, 0
    track.covisible, track.support = 0, 1.0
    track.presence, track.rejections = _FIRST_PRESENCE, 0.0


@compiled
def repeat_inflation(track: Record, scan: Record) -> float:
    """Return the factor by which the variance of the next sighting is to grow.

    The errors of a standing sensor repeat. The k-th sighting from one place counts for 1 / k²,
    so that all of them together count for less than two.
    """
    return float(2 + track.repeats) ** 2 if track.place == scan.place else 1.0


@compiled
def record_hit(track: Record, scan: Record, seen: Record) -> None:
    """Record a further sighting."""
    track.repeats = track.repeats + 1 if track.place == scan.place else 0
    track.hits, track.last_seen, track.place = track.hits + 1, scan.step, scan.place
    track.support = min(max(track.support, 0.0) + 1.0, MAX_SUPPORT)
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
        return bool(track.support >= _CONFIRMING_SUPPORT)
    return bool(track.hits >= _CONFIRMING_HITS)


@compiled
def covisibility_bit(track: Record) -> int:
    """Return the bit that stands for this landmark in the others' `covisible`."""
    return int(1 << (track.slot % 62))
