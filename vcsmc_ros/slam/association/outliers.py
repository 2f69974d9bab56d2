"""Observations that matched nothing: new landmarks, outliers, and signs of being lost."""

from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record
from vcsmc_ros.slam.mapping.mixtures import remove_mixture
from vcsmc_ros.slam.mapping.store import Store, allocate
from vcsmc_ros.slam.mapping.tracks import MATURE, SURVEYED
from vcsmc_ros.slam.particles.gaussian import find_node, remove_node

DOUBTED_AT, LOST_AT = 1.5, 3.0
"""Rejections at which the pose is in doubt, as one outlier cannot make it, and at which it is lost.
The map is then searched for a pose that explains the sightings since the doubt began."""
_MOST_REJECTIONS = 12.0
_MOVED = 20.0
"""Rejections at which a mature landmark is taken to have been moved."""


@compiled
def note_accepted(p: Record, scan: Record, m: Record, track: Record) -> None:
    """Record that a landmark was where the particle expected it.

    A wrong pose can fit any two ranges, so a measurement vouches for the pose by its rows.
    """
    if track.feature == POSITION:
        p.last_accepted = scan.step
        if track.hits >= MATURE:
            if not scan.swept or track.hits < SURVEYED:
                p.rejections = max(p.rejections - 0.5 * (m.measured[0] + m.measured[1]), 0.0)
            p.corroborated |= p.witness != NONE and p.witness != track.slot
            p.witness = track.slot


@compiled
def note_sweep(p: Record, scan: Record, matched: int, missed: float) -> None:
    """Blame the pose in a frozen map for what a scanner's sweep left unexplained.

    Clutter alone gives sightings without landmarks, and a change of the site the reverse. A wrong
    pose gives both. A sweep is judged as a whole, since a few of its sightings match by chance.
    """
    blame = min(scan.count - matched, 1.0 + missed) - matched
    p.rejections = min(max(p.rejections + scan.looks * blame, 0.0), _MOST_REJECTIONS)


@compiled
def widen_if_lost(p: Record, scan: Record) -> None:
    """Stand in for the motion prior's heavy tail, in a filter that neither samples nor searches."""
    growth = 1e-4 * 2.0 ** (p.rejections - LOST_AT) * (p.rejections >= LOST_AT)
    p.cov[X, X] += growth * scan.reach**2
    p.cov[Y, Y] += growth * scan.reach**2
    p.cov[YAW, YAW] += 10.0 * growth


@compiled
def note_rejected(p: Record, scan: Record, seen: Record, store: Store) -> tuple[bool, bool]:
    """Return whether this is the first sighting of an id, and whether it starts a landmark.

    A landmark that is to start again has been removed.
    """
    frozen = store.ledger[0].frozen
    if seen.label == UNLABELLED:
        if frozen:
            p.rejections = min(p.rejections + (not scan.swept), _MOST_REJECTIONS)
        elif seen.slot == NONE:
            seen.slot = allocate(store, UNLABELLED, POSITION)
        return False, True
    node = find_node(p, seen.slot)
    if node != NONE:
        again = _should_start_again(p, scan, p.nodes[node]) and not frozen
        if again:
            remove_node(p, node)
        return False, again
    for k in range(p.mixture_count):
        track = p.mixtures[k]
        if track.slot == seen.slot:
            track.rejections += 1.0
            again = track.rejections >= min(track.hits, MATURE)
            if again:
                remove_mixture(p, k)
            return False, again
    return True, True


@compiled
def _should_start_again(p: Record, scan: Record, track: Record) -> bool:
    """Share the blame for a sighting that does not fit its landmark.

    A young landmark's first sighting may be the outlier, so it goes once as many disagree.
    A mature one is doubted while the pose is not: it may have been moved, or share its id with
    another. The pose is doubted when several disagree with it, or the one that it last rested on,
    or any while only one has agreed with it.
    """
    if track.hits < MATURE:
        track.rejections += 1.0
        return bool(track.rejections >= track.hits and p.rejections < LOST_AT)
    if p.rejections < DOUBTED_AT and p.last_accepted >= scan.step - 2:
        track.rejections += 1.0
    stands = p.corroborated and p.rejections < DOUBTED_AT and track.slot != p.witness
    if track.feature == POSITION and not (stands and track.slot == p.last_rejected):
        blame = 0.25 if track.slot == p.last_rejected else 1.0
        p.rejections, p.last_rejected = min(p.rejections + blame, _MOST_REJECTIONS), track.slot
    return bool(track.rejections >= _MOVED)
