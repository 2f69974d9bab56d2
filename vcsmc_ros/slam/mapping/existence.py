"""Whether a landmark exists, as log odds that hits raise, and that misses and contradictions lower.

Landmarks are born as a Poisson process, whose density falls where the sensor has looked before.
The rival of a lasting landmark is not only clutter, but a walker's leg or a wall's end, which are
sighted again for a while. So a hit counts for little.
"""

import math

from vcsmc_ros.models.free_space import clear_distance
from vcsmc_ros.models.measurements.base import POSITION, Measurement, fixes_feature
from vcsmc_ros.models.measurements.polar import range_and_bearing, target
from vcsmc_ros.models.persistence import correlation, extend, inflation
from vcsmc_ros.models.sightings import ANY_CLASS
from vcsmc_ros.models.viewpoint import YAW, Viewpoint
from vcsmc_ros.numerics.algebra import logistic
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.gaussian import remove_node, resize
from vcsmc_ros.slam.innovation import relative_variance
from vcsmc_ros.slam.mapping.coverage import (
    Coverage,
    detection_chance,
    note_chance,
    undiscovered_share,
)
from vcsmc_ros.slam.particle import UNNAMED, Form, Particle, Track
from vcsmc_ros.slam.scan import Observation, Scan

MATURE = 8
"""Hits after which a landmark is trusted more than the pose."""
_HIT, _CONFIRMED, CERTAIN = 0.5, 2.0, 20.0
"""In log odds: what a hit adds, where a landmark is on the map, and the most evidence for it."""
_DENSITY = 20.0
"""Landmarks expected in a square of unexplored ground, whose side is the sensor's reach."""
_HIDING_RATE = 0.1
"""Chance a scan that a landmark in view becomes hidden, or visible again."""
_DEPTH = 0.15
"""Share of its distance by which a landmark's own face may be nearer. More is an occlusion."""
_FALSE = -0.9
"""The evidence below which a landmark is removed."""
_DISTRUST = 30.0
"""The most that a landmark's uncertain existence adds to the factor on its sightings' variance."""


@compiled
def start_track(track: Track, scan: Scan, key: int) -> None:
    """Record a new node, which has no class and no height."""
    track.key, track.slot, track.is_anchor, track.is_given = key, NONE, False, False
    track.category, track.height, track.hits = ANY_CLASS, 0.0, 1
    track.first_seen = track.last_seen = track.last_needed = scan.step
    for feature in range(2):
        track.travels[feature], series = scan.travel, track.series[feature]
        series.explained = series.leak = 0.0
        extend(series, 0.0)
    track.prior, track.evidence, track.presence, track.burst = 0.0, 0.0, 0.3, 0.0
    track.form = Form.POINT


@compiled
def start_landmark(track: Track, scan: Scan, seen: Observation) -> None:
    """Record the first sighting of a landmark. With an id, a second is enough to confirm it."""
    start_track(track, scan, seen.key)
    track.category, track.height = seen.category, scan.beacon_height
    track.prior = _CONFIRMED - _HIT if seen.has_id else seen.birth


@compiled
def is_confirmed(track: Track) -> bool:
    """Tell whether a node is a landmark of the map."""
    return track.prior + track.evidence >= _CONFIRMED and track.form == Form.POINT


@compiled
def is_mature(track: Track) -> bool:
    """Tell whether a landmark is trusted more than the pose."""
    return track.hits >= MATURE and track.form == Form.POINT


@compiled
def repeat_inflation(
    track: Track, scan: Scan, m: Measurement, spread: float, variance: float
) -> float:
    """Return the factor on a measurement's variance, for the error that it repeats.

    Holding a sighting back only helps while the prediction, of variance `spread`, is the better
    of the two. With poor odometry it is not, and the change since the last sighting is news.
    What is unlikely to last may be moving, so it is trusted less.
    """
    rho = correlation(scan.travel - track.travels[m.feature])
    repeats = inflation(track.series[m.feature], rho) - 1.0
    distrust = min(max(math.exp(-track.prior - track.evidence) - 1.0, 0.0), _DISTRUST)
    return 1.0 + distrust + repeats / (1.0 + spread / (variance + 1e-300))


@compiled
def record_hit(track: Track, scan: Scan, seen: Observation) -> None:
    """Record a further measurement."""
    feature = seen.measurement.feature
    extend(track.series[feature], correlation(scan.travel - track.travels[feature]))
    track.travels[feature] = scan.travel
    if feature != POSITION:
        track.votes = min(track.votes + 1, 4 * MATURE)
    else:
        track.hits, track.presence = track.hits + 1, 1.0
        track.last_seen = track.last_needed = scan.step
        most = CERTAIN if track.form == Form.POINT else _CONFIRMED  # so that a wrong ring goes soon
        track.evidence = min(max(track.evidence, 0.0) + _HIT * scan.share, most)
        if is_confirmed(track):
            track.evidence += min(track.prior, 0.0)
            track.prior = max(track.prior, 0.0)
        if track.category == ANY_CLASS and not track.is_given:
            track.category = seen.category


@compiled
def contradict(p: Particle, seen: Observation) -> bool:
    """Weaken the landmark or direction that rejected an observation. Tell whether it was removed.

    A young one may have been started by an outlier. A mature one may have been moved, but that
    shows only while others vouch for the pose.
    """
    for k in range(p.node_count):
        track = p.nodes[k]
        if track.key == seen.key and seen.measurement.feature != POSITION:
            track.votes -= p.misfit == 0.0
            if track.votes < 0:
                resize(p, track.row + YAW, -1)
                track.size = 2
                return True
        elif track.key == seen.key:
            if p.misfit <= (1.0 if is_mature(track) else 2.0):
                track.evidence -= 2.0 * _HIT
            if track.evidence < _FALSE:
                remove_landmark(p, k)
                return True
    return False


@compiled
def remove_landmark(p: Particle, node: int) -> None:
    """Forget a landmark."""
    p.landmark_count -= 1
    remove_node(p, node)


@compiled
def expect_births(view: Viewpoint, coverage: Coverage, scan: Scan) -> None:
    """Add the density of a new landmark to that of clutter, for each sighting without an id."""
    for j in range(scan.count):
        seen, m = scan.observations[j], scan.observations[j].measurement
        if not seen.has_id and fixes_feature(m):
            x, y = target(view, m)
            share = undiscovered_share(coverage, x, y)
            seen.birth = math.log(share)
            seen.outlier_density += seen.match_prior * m.value[0] * share * _DENSITY / scan.reach**2


@compiled
def account_for_misses(p: Particle, scan: Scan, coverage: Coverage) -> float:
    """Weaken the landmarks that were in view and not seen, and remove those that are false.

    Return the log chance of those misses. It is what tells against a landmark that is mapped twice.
    """
    chance_of_misses = 1.0
    for k in range(p.node_count - 1, -1, -1):
        track = p.nodes[k]
        if track.is_anchor:
            continue
        if track.form == Form.POINT and track.last_seen < scan.step:
            chance_of_misses *= _miss(p, scan, coverage, track)
        track.presence += _HIDING_RATE * (logistic(track.evidence) - 2.0 * track.presence)
        if track.key >= UNNAMED and not track.is_given and track.evidence < _FALSE:
            remove_landmark(p, k)
    return math.log(max(chance_of_misses, 1e-300))


@compiled
def _miss(p: Particle, scan: Scan, coverage: Coverage, track: Track) -> float:
    """Update a landmark that was not sighted, and return the chance of that."""
    distance, bearing = range_and_bearing(p.viewpoint, p.mean[track.row], p.mean[track.row + 1])
    chance, is_refuted = detection_chance(coverage, distance, bearing), False
    if chance == 0.0:
        return 1.0
    if scan.swept:  # it knows what hides a landmark, and sees through one that has gone
        spread = math.sqrt(max(relative_variance(p, track.row), 0.0)) / distance
        clear = clear_distance(scan.free_space, bearing, scan.model.bearing_noise + spread)
        chance, is_refuted = chance * (clear > (1.0 - _DEPTH) * distance), clear < math.inf
    missed = 1.0 - track.presence * chance
    track.presence *= (1.0 - chance) / missed
    is_doubtful = track.key >= UNNAMED and not track.is_given
    if is_doubtful and (scan.moved or scan.swept or track.hits < MATURE):
        track.evidence -= scan.share * chance * (1.0 if is_refuted else 0.25)
    return missed


@compiled
def learn_detection(p: Particle, step: int, coverage: Coverage) -> None:
    """Count where a particle's mature landmarks were sighted, and where they could have been."""
    for node in range(p.node_count):
        track = p.nodes[node]
        if is_mature(track):
            x, y = p.mean[track.row], p.mean[track.row + 1]
            distance, bearing = range_and_bearing(p.viewpoint, x, y)
            note_chance(coverage, distance, bearing, track.last_seen == step, track.presence)
