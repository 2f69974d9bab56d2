"""The analytic proposal: the linearised posterior of the sampled motion noise.

That noise, u, is whitened: its prior is standard normal, or wider in a slip. A guide is
N(mean, (root rootᵀ)⁻¹).
"""

import math

from vcsmc_ros.models.measurements.base import MAX_MODES, MODE
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.models.network import FEATURES
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.algebra import cholesky, normal_density, solve_lower, solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, local, record
from vcsmc_ros.slam.association.candidates import CANDIDATES, find_candidates, match_weight
from vcsmc_ros.slam.association.innovation import INNOVATION, innovate, innovation_covariance
from vcsmc_ros.slam.mapping.tracks import repeat_inflation
from vcsmc_ros.slam.particles.gaussian import find_label, prediction_covariance
from vcsmc_ros.slam.scan import update_viewpoint

GUIDING = 4
"""Most observations of a scan that shape the proposal. All of them enter the weights."""
_ROWS = 2 * GUIDING

GUIDE = record(
    mean=(float, 3),
    root=(float, 3, 3),
    log_evidence=float,
    included=("u1", GUIDING),  # which observations it uses
    rows=int,
)

SITUATION = record(
    count=int,  # of observations, each compared with its likeliest landmark
    innovations=(INNOVATION, GUIDING),
    response=(float, 3, _ROWS),  # of their predictions to the noise
    spread=(float, _ROWS, _ROWS),  # their predictions' joint covariance; the lower triangle
    match_weight=(float, GUIDING),
    outlier_density=(float, GUIDING),
    mode_count=(int, GUIDING),
    modes=(MODE, GUIDING, MAX_MODES),
    guides=(GUIDE, 2),  # without and with a slip
    features=(float, FEATURES),
)
"""All that a particle's proposal is conditioned on. The network is trained on these."""

_NOTABLE_ODDS = 0.05
"""Of a slip. At lower odds the Gaussian's own tails serve as well as draws."""
_LOOKAHEAD = record(before=(float, 3), loading=(float, 3, 3))
_WHITENED = record(root=(float, _ROWS, _ROWS), columns=(float, 4, _ROWS), source=(int, _ROWS))
"""The response to each axis of the noise, and then the error, with a unit covariance."""


@compiled
def load_noise(p: Record, motion: Record, loading: Record) -> None:
    """Set the matrix that turns whitened motion noise into a shift of this particle's pose."""
    root, before = motion.sampled_root, p.mean[YAW] - motion.displacement.delta[YAW]
    cos, sin = math.cos(before), math.sin(before)
    for j in range(3):
        loading[X, j] = cos * root[0, j] - sin * root[1, j]
        loading[Y, j] = sin * root[0, j] + cos * root[1, j]
        loading[YAW, j] = root[2, j]


@compiled
def _response(h: Record, loading: Record, axis: int) -> float:
    """Return the derivative of one predicted row by one axis of the noise."""
    return float(h[X] * loading[X, axis] + h[Y] * loading[Y, axis] + h[YAW] * loading[YAW, axis])


@compiled
def _predictive_density(innovation: Record, loading: Record, variance: float) -> float:
    xx, xy, yy = innovation_covariance(innovation, 1.0, 1.0)
    h, error = innovation.linear.jacobian, innovation.linear.error
    for axis in range(3):
        a, b = _response(h[0], loading, axis), _response(h[1], loading, axis)
        xx, xy, yy = xx + variance * a * a, xy + variance * a * b, yy + variance * b * b
    return normal_density(error[0], error[1], xx, xy, yy)


@compiled
def likeliest_match(
    p: Record, scan: Record, seen: Record, loading: Record, innovation: Record
) -> float:
    """Leave in `innovation` the landmark that best explains an observation, and return how well."""
    candidates, best, best_odds = local(CANDIDATES), NONE, 0.0
    find_candidates(p, scan, seen, candidates)
    for k in range(candidates.count + 1):
        node = candidates.nodes[k] if k < candidates.count else best
        if k < candidates.count or (best != NONE and best != innovation.node):
            innovate(p, scan.terms, seen.measurement, node, innovation)
            density = _predictive_density(innovation, loading, 1.0)
            odds = match_weight(seen, p.nodes[node]) * density + 1e-300
            if odds > best_odds:
                best, best_odds = node, odds
    return best_odds


@compiled
def may_have_slipped(p: Record, scan: Record, motion: Record, slip_rate: float) -> bool:
    """Look ahead from a particle that has not yet moved, and tell whether a slip needs sampling."""
    ahead, innovation, odds = local(_LOOKAHEAD), local(INNOVATION), slip_rate
    delta, cos, sin = motion.displacement.delta, math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    for axis in range(3):
        ahead.before[axis] = p.mean[axis]
    p.mean[X] += cos * delta[X] - sin * delta[Y]
    p.mean[Y] += sin * delta[X] + cos * delta[Y]
    p.mean[YAW] += delta[YAW]
    update_viewpoint(p, scan)
    load_noise(p, motion, ahead.loading)
    whole = 1.0 / motion.sampled_share
    for j in range(min(scan.count, GUIDING)):
        seen = scan.observations[j]
        node = find_label(p, seen.label, seen.measurement.feature)
        if node != NONE:
            innovate(p, scan.terms, seen.measurement, node, innovation)
            slipped = _predictive_density(innovation, ahead.loading, whole + SLIP_VARIANCE - 1.0)
            usual = _predictive_density(innovation, ahead.loading, whole)
            odds = max(odds, slip_rate * slipped / (usual + seen.outlier_density))
    for axis in range(3):
        p.mean[axis] = ahead.before[axis]
    return bool(odds > _NOTABLE_ODDS)


@compiled
def assess(p: Record, scan: Record, loading: Record, situation: Record) -> None:
    """Linearise the scan's first few observations about their likeliest landmarks.

    Each is included in a guide if, under that guide's prior, it is more likely a match than not.
    """
    situation.count = 0
    for rank in range(min(scan.count, GUIDING)):
        seen, k = scan.observations[scan.order[rank]], situation.count
        innovation = situation.innovations[k]
        if likeliest_match(p, scan, seen, loading, innovation) > 0.0:
            weight = match_weight(seen, p.nodes[innovation.node])
            for slip in range(2):
                density = _predictive_density(innovation, loading, SLIP_VARIANCE if slip else 1.0)
                situation.guides[slip].included[k] = weight * density > seen.outlier_density
            situation.match_weight[k], situation.outlier_density[k] = weight, seen.outlier_density
            situation.mode_count[k] = seen.measurement.mode_count
            for mode in range(seen.measurement.mode_count):
                situation.modes[k, mode] = seen.measurement.modes[mode]
            for row in range(2):
                spread, noise = innovation.spread[2 * row], innovation.noise[row]
                innovation.noise[row] *= repeat_inflation(
                    p.nodes[innovation.node], scan, spread, noise
                )
            _add_rows(p, scan.terms, loading, k, situation)
            situation.count += 1


@compiled
def _add_rows(p: Record, terms: int, loading: Record, k: int, situation: Record) -> None:
    own, spread, row = situation.innovations[k], situation.spread, 2 * k
    h = own.linear.jacobian
    for earlier in range(k):
        other, at = situation.innovations[earlier], 2 * earlier
        block = prediction_covariance(p, terms, h, own.node, other.linear.jacobian, other.node)
        spread[row, at], spread[row, at + 1], spread[row + 1, at], spread[row + 1, at + 1] = block
    spread[row, row], spread[row + 1, row] = own.spread[0], own.spread[1]
    spread[row + 1, row + 1] = own.spread[2]
    for axis in range(3):
        for a in range(2):
            situation.response[axis, row + a] = _response(h[a], loading, axis)


@compiled
def solve_guides(situation: Record, count: int) -> None:
    """Find the posterior for an ordinary step and, if `count` is two, that for a slip."""
    whitened, rows = local(_WHITENED), 0
    for slip in range(count):
        guide, differs = situation.guides[slip], slip == 0
        for k in range(situation.count):
            differs |= guide.included[k] != situation.guides[0].included[k]
        if differs:
            rows = _whiten(situation, guide.included, whitened)
        _posterior(whitened.columns, rows, SLIP_VARIANCE if slip else 1.0, guide)


@compiled
def _whiten(situation: Record, included: Record, whitened: Record) -> int:
    rows = 0
    for row in range(2 * situation.count):
        if included[row // 2]:
            innovation, whitened.source[rows] = situation.innovations[row // 2], row
            for j in range(rows + 1):
                whitened.root[rows, j] = situation.spread[row, whitened.source[j]]
            whitened.root[rows, rows] += innovation.noise[row % 2]
            for axis in range(3):
                whitened.columns[axis, rows] = situation.response[axis, row]
            whitened.columns[3, rows] = innovation.linear.error[row % 2]
            rows += 1
    cholesky(whitened.root, rows)
    for column in range(4):
        solve_lower(whitened.root, rows, whitened.columns[column])
    return rows


@compiled
def whitened_axis(guide: Record, u: Record, i: int) -> float:
    """Return one axis of the noise `u` in the space where the guide is standard normal."""
    total = 0.0
    for k in range(i, 3):
        total += guide.root[k, i] * (u[k] - guide.mean[k])
    return total


@compiled
def _posterior(stacked: Record, rows: int, variance: float, guide: Record) -> None:
    """Set the mean, the Cholesky factor of the precision, and the gain in log evidence."""
    for i in range(3):
        guide.mean[i] = 0.0
        for k in range(rows):
            guide.mean[i] += stacked[i, k] * stacked[3, k]
        for j in range(i + 1):
            guide.root[i, j] = 1.0 / variance if i == j else 0.0
            for k in range(rows):
                guide.root[i, j] += stacked[i, k] * stacked[j, k]
    cholesky(guide.root, 3)
    solve_lower(guide.root, 3, guide.mean)
    volume = guide.root[0, 0] * guide.root[1, 1] * guide.root[2, 2] * variance**1.5
    explained = guide.mean[0] ** 2 + guide.mean[1] ** 2 + guide.mean[2] ** 2
    guide.log_evidence, guide.rows = 0.5 * explained - math.log(max(volume, 1e-300)), rows
    solve_upper(guide.root, 3, guide.mean)
