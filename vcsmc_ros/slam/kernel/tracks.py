"""The history that a particle keeps of each landmark."""

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import NONE, UNLABELLED, Record

SURVEYED = 1_000_000
"""The hits of a landmark from a map file."""
MATURE = 8
"""Hits after which a landmark is trusted more than the pose."""
MAX_SUPPORT = 40.0
_CONFIRMING_HITS, _CONFIRMING_SUPPORT = 2, 5.0
_FIRST_PRESENCE = 0.3


@compiled
def start_track(track: Record, c: Record, column: int, label: int) -> None:
    """Record a first sighting."""
    track.column, track.label, track.partner = column, label, NONE
    track.hits, track.last_seen, track.place, track.repeats = 1, c.step, c.place, 0
    track.company, track.support, track.presence, track.doubt = 0, 1.0, _FIRST_PRESENCE, 0.0


@compiled
def repeat_inflation(track: Record, c: Record) -> float:
    """Return the factor by which the variance of the next sighting is to grow.

    The errors of a standing sensor repeat. The k-th sighting from one place counts for 1 / k²,
    so that all of them together count for less than two.
    """
    return float(2 + track.repeats) ** 2 if track.place == c.place else 1.0


@compiled
def record_hit(track: Record, c: Record) -> None:
    """Record a further sighting."""
    track.repeats = track.repeats + 1 if track.place == c.place else 0
    track.hits, track.last_seen, track.place = track.hits + 1, c.step, c.place
    track.support = min(max(track.support, 0.0) + 1.0, MAX_SUPPORT)
    track.presence, track.doubt = 1.0, max(track.doubt - 1.0, 0.0)


@compiled
def is_landmark(track: Record) -> bool:
    """Tell a landmark from a point of an anchor."""
    return bool(track.label >= UNLABELLED)


@compiled
def is_confirmed(track: Record) -> bool:
    """Tell whether a landmark has been seen often enough to be part of the map."""
    if track.label == UNLABELLED:
        return bool(track.support >= _CONFIRMING_SUPPORT)
    return bool(track.label >= 0 and track.hits >= _CONFIRMING_HITS)


@compiled
def company_bit(track: Record) -> int:
    """Return the bit that stands for this landmark in the others' `company`."""
    return int(1 << (track.column % 62))
