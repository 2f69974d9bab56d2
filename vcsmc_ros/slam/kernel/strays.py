"""Sightings that matched nothing: new landmarks, outliers, and signs of being lost."""

from vcsmc_ros.slam.kernel.birth import add_landmark
from vcsmc_ros.slam.kernel.columns import allocate
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import find_node, remove_node
from vcsmc_ros.slam.kernel.layout import NONE, UNLABELLED, YAW, Record, Store, X, Y
from vcsmc_ros.slam.kernel.mixtures import remove_mixture, start_mixture
from vcsmc_ros.slam.kernel.scan import reach
from vcsmc_ros.slam.kernel.sensing import project, true_range
from vcsmc_ros.slam.kernel.store import make_room
from vcsmc_ros.slam.kernel.tracks import MATURE, start_track

_SHAKEN = 3.0
"""Doubt at which a particle starts to widen its pose."""
MAX_DOUBT = 12.0
_MOVED = 20.0
"""Doubt at which a mature landmark is taken to have been moved."""


@compiled
def note_accepted(p: Record, c: Record, track: Record) -> None:
    """Record that a landmark was where the particle expected it."""
    p.last_accepted = c.step
    if track.hits >= MATURE:
        p.doubt = max(p.doubt - 1.0, 0.0)


@compiled
def handle_stray(p: Record, c: Record, store: Store, s: Record) -> bool:
    """Start a landmark or note an outlier. Return whether this is the first sighting of an id."""
    if s.label == UNLABELLED:
        if c.frozen:
            p.doubt = min(p.doubt + 1.0, MAX_DOUBT)
        elif s.column == NONE:
            s.column = allocate(c, store, s.label)
            c.refused += s.column == NONE and p.index == c.best
        _start_landmark(p, c, store, s)
        return False
    node = find_node(p, s.column)
    if node != NONE:
        if _should_start_again(p, c, p.nodes[node]):
            remove_node(p, node)
            _start_landmark(p, c, store, s)
        return False
    for k in range(p.mixture_count):
        if p.mixtures[k].column == s.column:
            p.mixtures[k].doubt += 1.0
            if p.mixtures[k].doubt >= min(p.mixtures[k].hits, MATURE):
                remove_mixture(p, k)
                _start_landmark(p, c, store, s)
            return False
    _start_landmark(p, c, store, s)
    return True


@compiled
def _start_landmark(p: Record, c: Record, store: Store, s: Record) -> None:
    if s.column == NONE:
        return
    s.source = s.column
    if s.has_range and s.has_bearing:
        make_room(p, c, store, 1)
        x, y = project(c, true_range(p, c, s), s.bearing)
        start_track(p.nodes[add_landmark(p, c, s, x, y, True)], c, s.column, s.label)
    else:
        start_mixture(p, c, s)


@compiled
def _should_start_again(p: Record, c: Record, track: Record) -> bool:
    """Share the blame for a sighting that does not fit its landmark.

    A young landmark's first sighting may be the outlier, so it goes once as many disagree.
    A mature one is only doubted while others fit. Otherwise the pose is.
    """
    if track.hits < MATURE:
        track.doubt += 1.0
        return bool(track.doubt >= track.hits and p.doubt < _SHAKEN)
    if p.doubt < 1.5 and p.last_accepted >= c.step - 2:
        track.doubt += 1.0
    p.doubt = min(p.doubt + (0.25 if track.column == p.last_rejected else 1.0), MAX_DOUBT)
    p.last_rejected = track.column
    if p.doubt >= _SHAKEN:
        growth = 1e-4 * 2.0 ** (p.doubt - _SHAKEN)
        p.cov[X, X] += growth * reach(c) ** 2
        p.cov[Y, Y] += growth * reach(c) ** 2
        p.cov[YAW, YAW] += 10.0 * growth
    return bool(track.doubt >= _MOVED and not c.frozen)
