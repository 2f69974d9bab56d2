"""The update step: what an observation was of, and the correction that follows.

Each particle draws its own association from the exact conditional, so the weight is the sum over
all the possibilities. The learned proposal flattens the odds of an observation without an id
first, and corrects the weight.
"""

import math

from vcsmc_ros.models.measurements.base import mode_error
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.numerics.algebra import inverse_2x2
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, local, record
from vcsmc_ros.slam.adaptation.sensor import COMPARISON
from vcsmc_ros.slam.association.candidates import (
    CANDIDATES,
    find_candidates,
    is_candidate,
    match_weight,
)
from vcsmc_ros.slam.association.innovation import (
    INNOVATION,
    innovate,
    innovation_covariance,
    next_burst,
    weigh_modes,
)
from vcsmc_ros.slam.association.outliers import note_accepted, note_rejected
from vcsmc_ros.slam.mapping.birth import add_landmark
from vcsmc_ros.slam.mapping.mixtures import mixture_likelihood, start_mixture, update_mixture
from vcsmc_ros.slam.mapping.store import Store
from vcsmc_ros.slam.mapping.tracks import MATURE, is_confirmed, record_hit, repeat_inflation
from vcsmc_ros.slam.particles.gaussian import correct
from vcsmc_ros.slam.particles.particle import MAX_MIXTURES, MAX_NODES
from vcsmc_ros.slam.scan import update_viewpoint

UNUSED, MATCHED, TENTATIVE, REJECTED = range(4)
"""What became of an observation. A tentative one is of a landmark that is not yet on the map."""

OUTCOME = record(
    fate=int,
    log_odds=float,  # of its density, over an outlier's
    slot=int,  # of the landmark that the observation was taken for, or NONE
    error=(float, 2),  # its innovation, or NaN
    comparison=COMPARISON,
)

_ODDS = record(
    candidates=CANDIDATES,
    weights=(float, MAX_NODES + MAX_MIXTURES),  # of each candidate, and then of each mixture
)


@compiled
def observe(
    p: Record,
    scan: Record,
    seen: Record,
    store: Store,
    uniform: float,
    exponent: float,
    blend: bool,
    outcome: Record,
) -> float:
    """Condition a particle on one observation, and return the log of its factor in the weight.

    The association is drawn with `uniform`, from the odds raised to `exponent`. With `blend`, the
    correction is an average over the modes of the noise instead of a draw.
    """
    m, odds, innovation = seen.measurement, local(_ODDS), local(INNOVATION)
    find_candidates(p, scan, seen, odds.candidates)
    nodes, total = odds.candidates.count, seen.outlier_density
    comparison, likeliest = outcome.comparison, -1.0
    for k in range(nodes):
        node = odds.candidates.nodes[k]
        innovate(p, scan.terms, m, node, innovation)
        odds.weights[k] = match_weight(seen, p.nodes[node]) * weigh_modes(m, innovation)
        total += odds.weights[k]
        if odds.weights[k] > likeliest:
            likeliest = odds.weights[k]
            _note_comparison(p.nodes[node], scan, seen, innovation, comparison)
    for k in range(p.mixture_count):
        odds.weights[nodes + k] = 0.0
        if is_candidate(scan, seen, p.mixtures[k]):
            prior = match_weight(seen, p.mixtures[k])
            odds.weights[nodes + k] = prior * mixture_likelihood(p, m, k)
            total += odds.weights[nodes + k]
    comparison.found = likeliest >= 0.0  # odds that are not numbers leave it unset
    comparison.others = max(total - likeliest, seen.outlier_density)
    count, power = nodes + p.mixture_count, exponent if seen.label == UNLABELLED else 1.0
    chosen, correction, uniform = _draw(
        odds.weights, count, seen.outlier_density, total, power, uniform
    )

    outcome.slot, outcome.error[0], outcome.error[1] = NONE, math.nan, math.nan
    matched, blended = chosen < nodes, blend and seen.label != UNLABELLED and nodes > 0
    if matched:
        if chosen != nodes - 1:
            innovate(p, scan.terms, m, odds.candidates.nodes[chosen], innovation)
            weigh_modes(m, innovation)
        mode = _draw_mode(m, innovation, uniform)
        # A young landmark may itself have been started from a shifted mode.
        matched = m.modes[mode].shift == 0.0 or p.nodes[innovation.node].hits >= MATURE
        for k in range(0 if blended else m.mode_count):
            innovation.densities[k] = 1.0 if k == mode else 0.0
    scale = seen.match_prior / total if blended else 1.0 * matched
    if m.burstiness > 0.0 and (matched or (seen.label != UNLABELLED and nodes > 0)):
        p.nodes[innovation.node].burst = next_burst(m, innovation, scale)
    if matched or blended:
        _absorb(p, scan, m, innovation, scale)
        outcome.error[0], outcome.error[1] = innovation.linear.error[0], innovation.linear.error[1]
    outcome.fate = TENTATIVE
    if matched:
        if is_confirmed(p.nodes[innovation.node]):
            outcome.fate = MATCHED
        record_hit(p.nodes[innovation.node], scan, seen)
        if m.modes[mode].shift == 0.0:  # a blocked range fits any pose that is too near
            note_accepted(p, scan, m, p.nodes[innovation.node])
        outcome.slot = p.nodes[innovation.node].slot
    elif nodes <= chosen < count:
        outcome.slot = p.mixtures[chosen - nodes].slot
        update_mixture(p, scan, seen, store, chosen - nodes)
    else:
        is_first, is_started = note_rejected(p, scan, seen, store)
        if is_first:
            total = seen.outlier_density / max(m.outlier_rate, 1e-9)
        elif seen.label != UNLABELLED or store.ledger[0].frozen:
            outcome.fate = REJECTED
        if is_started and seen.slot != NONE:
            outcome.slot = seen.slot
            if not add_landmark(p, scan, seen, store):
                start_mixture(p, scan, seen, store)
    outcome.log_odds = math.log(total / seen.outlier_density)
    return float(scan.weight * math.log(total) + math.log(correction))


@compiled
def _note_comparison(
    track: Record, scan: Record, seen: Record, innovation: Record, comparison: Record
) -> None:
    comparison.prior, comparison.burst = match_weight(seen, track), track.burst
    comparison.slot, comparison.confirmed = track.slot, is_confirmed(track)
    comparison.travel, comparison.spread[1] = scan.travel - track.travel, innovation.spread[1]
    for row in range(2):
        comparison.error[row], comparison.noise[row] = (
            innovation.linear.error[row],
            innovation.noise[row],
        )
        comparison.spread[2 * row] = innovation.spread[2 * row]
        for axis in range(3):
            comparison.jacobian[row, axis] = innovation.linear.jacobian[row, axis]


@compiled
def _draw(
    odds: Record, count: int, outlier: float, total: float, exponent: float, uniform: float
) -> tuple[int, float, float]:
    """Return a candidate (`count` for none), its importance weight, and the rest of `uniform`."""
    whole = total
    if exponent != 1.0:
        total = outlier = outlier**exponent
        for k in range(count):
            if odds[k] > 0.0:
                odds[k] **= exponent
                total += odds[k]
    chosen, rest = 0, total * uniform
    while chosen < count and rest >= odds[chosen]:
        rest -= odds[chosen]
        chosen += 1
    drawn = odds[chosen] if chosen < count else outlier
    weight = total if exponent == 1.0 else total * drawn ** (1.0 / exponent - 1.0)
    return chosen, weight / whole, rest / drawn


@compiled
def _draw_mode(m: Record, innovation: Record, uniform: float) -> int:
    total = 0.0
    for k in range(m.mode_count):
        total += innovation.densities[k]
    mode, rest = 0, total * uniform
    while mode < m.mode_count - 1 and rest > innovation.densities[mode]:
        rest -= innovation.densities[mode]
        mode += 1
    return mode


@compiled
def _absorb(p: Record, scan: Record, m: Record, innovation: Record, scale: float) -> None:
    """Correct the Gaussian by the moments of the modes. Each has `scale` times its density."""
    track, error = p.nodes[innovation.node], innovation.linear.error
    repeats = (
        repeat_inflation(track, scan, innovation.spread[0], innovation.noise[0]),
        repeat_inflation(track, scan, innovation.spread[2], innovation.noise[1]),
    )
    pull_a = pull_b = xx = xy = yy = 0.0
    for k in range(m.mode_count):
        weight, mode = scale * innovation.densities[k], m.modes[k]
        if weight > 0.0:
            aa, ab, bb = innovation_covariance(
                innovation, repeats[0] * mode.inflation, repeats[1] * mode.inflation
            )
            aa, ab, bb, _ = inverse_2x2(aa, ab, bb)
            first = mode_error(m, mode, error[0])
            a, b = aa * first + ab * error[1], ab * first + bb * error[1]
            pull_a, pull_b = pull_a + weight * a, pull_b + weight * b
            xx, xy = xx + weight * (aa - a * a), xy + weight * (ab - a * b)
            yy += weight * (bb - b * b)
    shrink = (xx + pull_a * pull_a, xy + pull_a * pull_b, yy + pull_b * pull_b)
    correct(p, scan.terms, innovation.linear.jacobian, innovation.node, (pull_a, pull_b), shrink)
    update_viewpoint(p, scan)
