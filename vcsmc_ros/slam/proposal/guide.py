"""The analytic proposal: the linearised posterior of the sampled motion noise.

That noise, u, is whitened, so its prior is standard normal. The guide is N(mean, (root rootᵀ)⁻¹).
"""

import math

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.measurements.base import Measurement
from vcsmc_ros.models.network import FEATURES
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.algebra import cholesky, normal_density, solve_lower, solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Array, Struct, array
from vcsmc_ros.slam.innovation import (
    Candidates,
    Innovation,
    find_candidates,
    innovate,
    innovation_covariance,
    match_weight,
    prediction_covariance,
    weigh_modes,
)
from vcsmc_ros.slam.particle import MotionMode, Particle
from vcsmc_ros.slam.prediction import Move
from vcsmc_ros.slam.scan import Observation, Scan

GUIDING = 4
"""Most observations of a scan that shape the proposal. All of them enter the weights."""


class Situation(Struct):
    """All that a particle's proposal is conditioned on. The network is trained on these."""

    drawn: bool  # it has been recorded
    weight: float  # the scan's
    count: int  # of observations, each compared with its likeliest landmark; it may be zero
    observed: Ints = array(GUIDING, of=int)  # which of the scan's they are
    measurements: Array[Measurement] = array(GUIDING)  # only if it has been recorded
    innovations: Array[Innovation] = array(GUIDING)
    match_weight: Floats = array(GUIDING)
    outlier_density: Floats = array(GUIDING)
    response: Floats = array(3, 2 * GUIDING)  # of their predictions to u
    spread: Floats = array(2 * GUIDING, 2 * GUIDING)  # of the predictions; the lower triangle
    odd: float  # the mean chance that one's error is not an ordinary one
    mean: Floats = array(3)  # these two are the guide
    root: Floats = array(3, 3)
    features: Floats = array(FEATURES)


class Whitening(Struct):
    """Space for `solve_guide` to work in."""

    root: Floats = array(2 * GUIDING, 2 * GUIDING)
    columns: Floats = array(4, 2 * GUIDING)  # the response to each axis of u, and then the error
    candidates: Candidates


@compiled
def _likeliest_match(
    p: Particle, scan: Scan, seen: Observation, candidates: Candidates, innovation: Innovation
) -> float:
    """Leave in `innovation` the landmark that best explains an observation, and return how well."""
    best, best_odds, m = NONE, 0.0, seen.measurement
    find_candidates(p, scan, seen, candidates)
    for k in range(candidates.count + 1):
        node = candidates.nodes[k] if k < candidates.count else best
        if k < candidates.count or (best != NONE and best != innovation.node):
            innovate(p, scan, m, node, innovation)
            density = weigh_modes(m, p.nodes[node].burst, innovation)
            odds = match_weight(seen, p.nodes[node]) * density + 1e-300
            if odds > best_odds:
                best, best_odds = node, odds
    return best_odds


@compiled
def assess(p: Particle, scan: Scan, candidates: Candidates, situation: Situation) -> None:
    """Linearise the scan's first few observations about their likeliest landmarks."""
    situation.count, situation.weight = 0, scan.weight
    for j in range(0 if p.mode == MotionMode.CARRIED else min(scan.count, GUIDING)):
        seen, k = scan.observations[j], situation.count
        if _likeliest_match(p, scan, seen, candidates, situation.innovations[k]) > 0.0:
            situation.match_weight[k] = match_weight(seen, p.nodes[situation.innovations[k].node])
            situation.outlier_density[k] = seen.outlier_density
            situation.observed[k], situation.count = j, k + 1


@compiled
def _response(h: Floats, move: Move, axis: int) -> float:
    """Return the derivative of one predicted row by one axis of the motion noise."""
    by = move.loading
    return float(h[X] * by[X, axis] + h[Y] * by[Y, axis] + h[YAW] * by[YAW, axis])


@compiled
def weigh_motion_modes(situation: Situation, move: Move, excess: float, odds: Floats) -> None:
    """Multiply the odds of a slip and of a hold by about how much better they explain the scan.

    The observations share the pose's error, so the mean of their ratios stands for all.
    """
    slipped = held = 0.0
    for k in range(situation.count):
        innovation, weight = situation.innovations[k], situation.match_weight[k]
        h, error = innovation.linear.jacobian, innovation.linear.error
        xx, xy, yy = innovation_covariance(innovation, 1.0)
        wide_xx, wide_xy, wide_yy, first, second = xx, xy, yy, error[0], error[1]
        for axis in range(3):
            a, b = _response(h[0], move, axis), _response(h[1], move, axis)
            wide_xx, wide_xy = wide_xx + excess * a * a, wide_xy + excess * a * b
            wide_yy += excess * b * b
            first += h[0, axis] * move.shift[axis]
            second += h[1, axis] * move.shift[axis]
        other = situation.outlier_density[k] / weight
        usual = other + innovation.densities[0]
        slipped += (other + normal_density(error[0], error[1], wide_xx, wide_xy, wide_yy)) / usual
        held += (other + normal_density(first, second, xx, xy, yy)) / usual
    if situation.count > 0:
        odds[MotionMode.SLIPPING.value] *= (slipped / situation.count) ** situation.weight
        odds[MotionMode.HELD.value] *= (held / situation.count) ** situation.weight


@compiled
def solve_guide(
    p: Particle, scan: Scan, move: Move, scale: float, situation: Situation, work: Whitening
) -> None:
    """Find the guide, for motion noise that is `scale` times u."""
    rows, columns, situation.odd = 2 * situation.count, work.columns, 0.0
    for k in range(situation.count):
        _add_rows(p, move, scale, k, situation)
        innovation = situation.innovations[k]
        share = _ordinary_share(scan.observations[situation.observed[k]].measurement, situation, k)
        situation.odd += (1.0 - share) / situation.count
        for row in range(2 * k, 2 * k + 2):
            for j in range(row + 1):
                work.root[row, j] = situation.spread[row, j]
            work.root[row, row] += innovation.noise[row % 2] / max(share, 1e-9)
            for axis in range(3):
                columns[axis, row] = situation.response[axis, row]
            columns[3, row] = innovation.linear.error[row % 2]
    cholesky(work.root, rows)
    for column in range(4):
        solve_lower(work.root, rows, columns[column])
    for i in range(3):
        situation.mean[i] = situation.weight * _dot(columns[i], columns[3], rows)
        for j in range(i + 1):
            situation.root[i, j] = (i == j) + situation.weight * _dot(columns[i], columns[j], rows)
    cholesky(situation.root, 3)
    solve_lower(situation.root, 3, situation.mean)
    solve_upper(situation.root, 3, situation.mean)


@compiled
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[k] * b[k]
    return total


@compiled
def _ordinary_share(m: Measurement, situation: Situation, k: int) -> float:
    """Return an observation's expected precision, over that of the ordinary mode of its noise.

    It is judged before the draw, so the sampled noise counts as the prediction's.
    """
    innovation, response = situation.innovations[k], situation.response
    error, precision = innovation.linear.error, 0.0
    total = situation.outlier_density[k] / situation.match_weight[k]
    for index in range(m.mode_count):
        mode, density = m.modes[index], innovation.densities[index]
        if index == 0:
            xx, xy, yy = innovation_covariance(innovation, 1.0)
            for axis in range(3):
                a, b = response[axis, 2 * k], response[axis, 2 * k + 1]
                xx, xy, yy = xx + a * a, xy + a * b, yy + b * b
            density = mode.weight * normal_density(error[0], error[1], xx, xy, yy)
        total += density
        precision += density / mode.inflation * (mode.shift == 0.0)
    return float(precision / total) if math.isfinite(total) else 0.0


@compiled
def _add_rows(p: Particle, move: Move, scale: float, k: int, situation: Situation) -> None:
    own, spread, row = situation.innovations[k], situation.spread, 2 * k
    for earlier in range(k):
        block, at = prediction_covariance(p, own, situation.innovations[earlier]), 2 * earlier
        spread[row, at], spread[row, at + 1], spread[row + 1, at], spread[row + 1, at + 1] = block
    spread[row, row], spread[row + 1, row] = own.spread[0], own.spread[1]
    spread[row + 1, row + 1] = own.spread[2]
    for axis in range(3):
        for a in range(2):
            h = own.linear.jacobian[a]
            situation.response[axis, row + a] = scale * _response(h, move, axis)


@compiled
def whitened_prior_mean(situation: Situation, axis: int) -> float:
    """Return where u = 0 is, in the space where the guide is standard normal."""
    total = 0.0
    for k in range(axis, 3):
        total -= situation.root[k, axis] * situation.mean[k]
    return total
