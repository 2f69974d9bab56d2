"""The update: what an observation was of, and the correction that follows.

Each particle draws its own association from the exact conditional, so the weight is the sum over
all the possibilities. The learned proposal flattens the odds of an observation without an id
first, and corrects the weight.
"""

import math
from enum import IntEnum

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements.base import POSITION, Measurement, mode_error
from vcsmc_ros.numerics.algebra import inverse_2x2
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Struct, array
from vcsmc_ros.slam.draws import choose
from vcsmc_ros.slam.gaussian import Correction, correct
from vcsmc_ros.slam.innovation import (
    Candidates,
    Innovation,
    find_candidates,
    innovate,
    match_weight,
    next_burst,
    unshifted_density,
    weigh_modes,
)
from vcsmc_ros.slam.iteration import iterated
from vcsmc_ros.slam.mapping.birth import Birth, start_feature
from vcsmc_ros.slam.mapping.existence import (
    MATURE,
    contradict,
    is_confirmed,
    record_hit,
    repeat_inflation,
)
from vcsmc_ros.slam.mapping.unsettled import follow_correction, settle
from vcsmc_ros.slam.particle import MAX_NODES, Form, Particle
from vcsmc_ros.slam.recognition.misfit import note_fit, note_misfit
from vcsmc_ros.slam.scan import Observation, Scan

_EXPLAINED = 5.0
"""A sighting starts no landmark if known ones make it so many times as likely. Otherwise a robot
that keeps looking at one landmark would sooner or later draw a copy of it."""


class Fate(IntEnum):
    """What became of an observation. A tentative one is of a landmark not yet on the map."""

    UNUSED = 0
    MATCHED = 1
    TENTATIVE = 2
    REJECTED = 3


class Outcome(Struct):
    """What an update made of an observation, and the space that it works in."""

    correction: Correction
    fate: int
    key: int  # of the landmark that the observation was taken for, or NONE
    log_odds: float  # of its density, over an outlier's
    compared: bool  # with a landmark that it was of, or that has its id; the next three are of that
    innovation: Innovation
    shifted: bool  # it was blocked or flipped
    travel: float  # since that landmark's last sighting
    candidates: Candidates
    odds: Floats = array(MAX_NODES + 1)  # of each candidate, and of none
    birth: Birth


@compiled
def observe(
    p: Particle,
    scan: Scan,
    seen: Observation,
    uniform: float,
    exponent: float,
    blend: bool,
    out: Outcome,
) -> float:
    """Condition a particle on one observation, and return the log of its factor in the weight.

    The association is drawn with `uniform`, from the odds raised to `exponent`. With `blend`, the
    correction is an average over the modes of the noise instead of a draw.
    """
    total, nodes = _weigh(p, scan, seen, out), out.candidates.count
    chosen, importance, uniform = choose(out.odds, nodes + 1, exponent, uniform)
    out.key, out.fate, out.shifted = NONE, Fate.TENTATIVE, False
    out.compared = nodes > 0 and (seen.has_id or chosen < nodes)
    if out.compared:
        blended = seen.match_prior / total if blend and seen.has_id else 0.0
        _update_node(p, scan, seen, chosen, uniform, blended, out)
    if out.key == NONE:
        is_first = seen.has_id and nodes == 0
        if is_first:
            total /= max(seen.measurement.outlier_rate, 1e-9)
        elif seen.has_id or scan.frozen:
            out.fate = Fate.REJECTED
            note_misfit(p, scan, seen)
        if seen.has_id:
            is_new = (is_first or contradict(p, seen)) and not scan.frozen
        else:
            is_new = not scan.frozen and total < _EXPLAINED * seen.outlier_density
        if is_new and start_feature(p, scan, seen, out.birth):
            out.key = seen.key
    out.log_odds = math.log(total / seen.outlier_density)
    return scan.weight * math.log(total) + (0.0 if exponent == 1.0 else math.log(importance))


@compiled
def _weigh(p: Particle, scan: Scan, seen: Observation, out: Outcome) -> float:
    """Set the odds of each explanation, and return their sum."""
    m, total = seen.measurement, seen.outlier_density
    find_candidates(p, scan, seen, out.candidates)
    for k in range(out.candidates.count):
        track = p.nodes[out.candidates.nodes[k]]
        innovate(p, scan, m, out.candidates.nodes[k], out.innovation)
        out.odds[k] = match_weight(seen, track) * weigh_modes(m, track.burst, out.innovation)
        total += out.odds[k]
    out.odds[out.candidates.count] = seen.outlier_density
    return total


@compiled
def _update_node(
    p: Particle,
    scan: Scan,
    seen: Observation,
    chosen: int,
    uniform: float,
    blended: float,
    out: Outcome,
) -> None:
    """Correct by a draw among the noise's modes, or by all if `blended` scales their densities."""
    m, innovation, matched = seen.measurement, out.innovation, chosen < out.candidates.count
    if chosen < out.candidates.count - 1:
        innovate(p, scan, m, out.candidates.nodes[chosen], innovation)
        weigh_modes(m, p.nodes[innovation.node].burst, innovation)
    track = p.nodes[innovation.node]
    out.travel = scan.travel - track.travels[m.feature]
    if matched:
        mode = choose(innovation.densities, m.mode_count, 1.0, uniform)[0]
        out.shifted = m.modes[mode].shift != 0.0
        # A young landmark may itself have been started from a shifted mode.
        hits = track.hits if m.feature == POSITION else track.votes
        matched = not out.shifted or hits >= MATURE
        for k in range(0 if blended else m.mode_count):
            innovation.densities[k] = 1.0 if k == mode else 0.0
    scale = blended if blended else 1.0 * matched
    if m.burstiness > 0.0:
        track.burst = next_burst(m, scale * unshifted_density(m, innovation))
    if scale > 0.0:
        first = repeat_inflation(track, scan, m, innovation.spread[0], innovation.noise[0])
        second = repeat_inflation(track, scan, m, innovation.spread[2], innovation.noise[1])
        _absorb(p, scan, m, scale, (first, second), out)
    if matched:
        out.key, out.fate = track.key, Fate.MATCHED if is_confirmed(track) else Fate.TENTATIVE
        record_hit(track, scan, seen)
        if not out.shifted:  # a blocked range fits any pose that is too near
            note_fit(p, m, track)
        if track.form != Form.POINT:
            settle(p, track, scan, out.correction, out.birth.regression)


@compiled
def _absorb(
    p: Particle,
    scan: Scan,
    m: Measurement,
    scale: float,
    repeats: tuple[float, float],
    out: Outcome,
) -> None:
    """Correct the Gaussian by the moments of the modes. Each has `scale` times its density."""
    innovation, spread = out.innovation, out.innovation.spread
    error, noise = iterated(p, m, innovation, repeats)
    pull_a = pull_b = xx = xy = yy = 0.0
    for k in range(m.mode_count):
        weight, mode = scale * innovation.densities[k], m.modes[k]
        if weight > 0.0:
            aa, ab, bb, _ = inverse_2x2(
                spread[0] + mode.inflation * noise[0],
                spread[1] + mode.inflation * noise[1],
                spread[2] + mode.inflation * noise[2],
            )
            first = mode_error(m, mode, error[0])
            a, b = aa * first + ab * error[1], ab * first + bb * error[1]
            pull_a, pull_b = pull_a + weight * a, pull_b + weight * b
            xx, xy = xx + weight * (aa - a * a), xy + weight * (ab - a * b)
            yy += weight * (bb - b * b)
    shrink = (xx + pull_a * pull_a, xy + pull_a * pull_b, yy + pull_b * pull_b)
    h, rows = innovation.linear.jacobian, innovation.rows
    correct(p, h, rows, (pull_a, pull_b), shrink, scan.ruler, out.correction)
    follow_correction(p, scan, out.correction, out.birth.regression)
