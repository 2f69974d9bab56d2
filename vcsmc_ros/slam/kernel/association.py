"""What a sighting was of: a landmark, a mixture, or nothing known. Each particle draws its own.

The draw is from the exact conditional, so the weight is the sum over all the possibilities. The
learned proposal flattens the odds of a sighting without an id first, and corrects the weight.
"""

import math

from vcsmc_ros.slam.kernel import draws
from vcsmc_ros.slam.kernel.algebra import inverse_2x2
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import correct
from vcsmc_ros.slam.kernel.layout import GUIDING, NONE, UNLABELLED, Record, Store
from vcsmc_ros.slam.kernel.mixtures import mixture_likelihood, update_mixture
from vcsmc_ros.slam.kernel.sensing import (
    innovation_covariance,
    likelihoods,
    linearise,
    out_of_reach,
    place_sensor,
    project,
    true_range,
)
from vcsmc_ros.slam.kernel.strays import handle_stray, note_accepted
from vcsmc_ros.slam.kernel.tracks import is_landmark, record_hit, repeat_inflation
from vcsmc_ros.slam.robot import TAIL_VARIANCE


@compiled
def _is_candidate(c: Record, s: Record, track: Record) -> bool:
    """An id names its landmark. Without one, any will do that this scan has not yet used."""
    if s.label != UNLABELLED:
        return bool(track.column == s.column)
    return is_landmark(track) and track.last_seen < c.step


@compiled
def may_match(p: Record, c: Record, s: Record, x: float, y: float, node: int) -> bool:
    """Tell whether a node could be the source of a sighting that points at (x, y)."""
    if not _is_candidate(c, s, p.nodes[node]):
        return False
    gated = s.label == UNLABELLED and s.has_range and s.has_bearing
    return not (gated and out_of_reach(p, c, s, x, y, node))


@compiled
def match_weight(s: Record, track: Record) -> float:
    """Return the prior weight of a sighting's being of a landmark."""
    return float(s.match_prior * (track.presence if s.label == UNLABELLED else 1.0))


@compiled
def _weigh_candidates(p: Record, c: Record, s: Record) -> float:
    odds, linear, total = c.scratch.odds, c.scratch.linear[GUIDING], 0.0
    x, y = project(c, true_range(p, c, s), s.bearing) if s.label == UNLABELLED else (0.0, 0.0)
    for k in range(p.mixture_count):
        odds[p.node_count + k] = 0.0
        if _is_candidate(c, s, p.mixtures[k]):
            odds[p.node_count + k] = match_weight(s, p.mixtures[k]) * mixture_likelihood(p, c, s, k)
            total += odds[p.node_count + k]
    linear.node = NONE
    for node in range(p.node_count):
        odds[node] = 0.0
        if may_match(p, c, s, x, y, node):
            linearise(p, c, s, node, linear)
            ordinary, tail = likelihoods(c, linear)
            odds[node] = match_weight(s, p.nodes[node]) * (ordinary + tail)
            total += odds[node]
    return total


@compiled
def _draw_source(
    c: Record, s: Record, count: int, total: float, uniform: float
) -> tuple[int, float, float]:
    """Return a candidate (`count` for none), its weight, and what is left of the random number."""
    odds, stray = c.scratch.odds, s.stray_density
    exponent = c.exponent if s.label == UNLABELLED and not c.rivals else 1.0
    if exponent != 1.0:
        total = stray = stray**exponent
        for k in range(count):
            if odds[k] > 0.0:
                odds[k] **= exponent
                total += odds[k]
    chosen, rest = 0, total * uniform
    while chosen < count and rest >= odds[chosen]:
        rest -= odds[chosen]
        chosen += 1
    drawn = odds[chosen] if chosen < count else stray
    weight = total if exponent == 1.0 else total * drawn ** (1.0 / exponent - 1.0)
    return chosen, weight, rest / drawn


@compiled
def observe(p: Record, c: Record, store: Store, j: int) -> float:
    """Use one sighting in one particle, and return the log of its factor in the weight."""
    s, linear = c.sightings[j], c.scratch.linear[GUIDING]
    total = _weigh_candidates(p, c, s) + s.stray_density
    uniform = (
        0.5 if c.blend else draws.uniform(c, 0 if c.rivals else p.index, draws.ASSOCIATION + j)
    )
    chosen, weight, uniform = _draw_source(c, s, p.node_count + p.mixture_count, total, uniform)
    s.source = NONE
    blended = c.blend and s.label != UNLABELLED and linear.node != NONE
    if blended:
        ordinary, tail = likelihoods(c, linear)
        _absorb(p, c, s, linear, s.match_prior * ordinary / total, s.match_prior * tail / total)
    if chosen < p.node_count:
        if not blended:
            if linear.node != chosen:
                linearise(p, c, s, chosen, linear)
            ordinary, tail = likelihoods(c, linear)
            in_tail = 1.0 if uniform * (ordinary + tail) > ordinary else 0.0
            _absorb(p, c, s, linear, 1.0 - in_tail, in_tail)
        record_hit(p.nodes[chosen], c)
        note_accepted(p, c, p.nodes[chosen])
        s.source = p.nodes[chosen].column
    elif chosen < p.node_count + p.mixture_count:
        s.source = p.mixtures[chosen - p.node_count].column
        update_mixture(p, c, store, s, chosen - p.node_count)
    elif handle_stray(p, c, store, s):
        weight = s.stray_density / max(c.robot.outlier_rate, 1e-9)
    return math.log(weight)


@compiled
def _absorb(p: Record, c: Record, s: Record, linear: Record, ordinary: float, tail: float) -> None:
    """Correct the Gaussian, matching moments over the chances of the two noise levels."""
    inflation = repeat_inflation(p.nodes[linear.node], c)
    pull_a = pull_b = xx = xy = yy = 0.0
    for weight, variance in ((ordinary, inflation), (tail, inflation * TAIL_VARIANCE)):
        aa, ab, bb, _ = inverse_2x2(*innovation_covariance(linear, variance))
        a = aa * linear.error[0] + ab * linear.error[1]
        b = ab * linear.error[0] + bb * linear.error[1]
        pull_a, pull_b = pull_a + weight * a, pull_b + weight * b
        xx, xy = xx + weight * (aa - a * a), xy + weight * (ab - a * b)
        yy += weight * (bb - b * b)
    shrink = (xx + pull_a * pull_a, xy + pull_a * pull_b, yy + pull_b * pull_b)
    s.range_error, s.bearing_error = linear.error[0], linear.error[1]
    correct(p, c.scratch.wide, linear, (pull_a, pull_b), shrink)
    place_sensor(p, c)
