"""The analytic proposal: the linearised posterior of the sampled motion noise."""

import math

from vcsmc_ros.slam.kernel.algebra import cholesky, normal_density, solve_lower, solve_upper
from vcsmc_ros.slam.kernel.association import match_weight, may_match
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import prediction_covariance
from vcsmc_ros.slam.kernel.layout import GUIDING, NONE, YAW, Record, X, Y
from vcsmc_ros.slam.kernel.sensing import innovation_covariance, linearise, project, true_range
from vcsmc_ros.slam.robot import SLIP_VARIANCE


@compiled
def choose_guiding(p: Record, c: Record) -> int:
    """Linearise the scan's first few sightings about their likeliest landmarks; return how many.

    Each is included in a guide if, under that guide's prior, it is more likely a match than not.
    """
    scratch, count = c.scratch, 0
    for rank in range(min(c.sighting_count, GUIDING)):
        s = c.sightings[c.order[rank]]
        linear = scratch.linear[count]
        if likeliest_node(p, c, s, linear) > 0.0:
            weight = match_weight(s, p.nodes[linear.node])
            for slip in range(2):
                density = _predictive_density(c, linear, SLIP_VARIANCE if slip else 1.0)
                scratch.included[slip, count] = weight * density > s.stray_density
            count += 1
    return count


@compiled
def likeliest_node(p: Record, c: Record, s: Record, linear: Record) -> float:
    """Leave in `linear` the landmark that best explains a sighting, and return how well."""
    x, y = project(c, true_range(p, c, s), s.bearing) if s.label < 0 else (0.0, 0.0)
    best, best_odds = NONE, 0.0
    for node in range(p.node_count):
        if may_match(p, c, s, x, y, node):
            linearise(p, c, s, node, linear)
            odds = match_weight(s, p.nodes[node]) * _predictive_density(c, linear, 1.0) + 1e-300
            if odds > best_odds:
                best, best_odds = node, odds
    if best != NONE and linear.node != best:
        linearise(p, c, s, best, linear)
    return best_odds


@compiled
def _response(c: Record, linear: Record, row: int, axis: int) -> float:
    """Return the derivative of one predicted row by one axis of the sampled noise."""
    h, loading = linear.jacobian[row], c.scratch.loading
    return float(h[X] * loading[X, axis] + h[Y] * loading[Y, axis] + h[YAW] * loading[YAW, axis])


@compiled
def _predictive_density(c: Record, linear: Record, variance: float) -> float:
    xx, xy, yy = innovation_covariance(linear, 1.0)
    for axis in range(3):
        a, b = _response(c, linear, 0, axis), _response(c, linear, 1, axis)
        xx, xy, yy = xx + variance * a * a, xy + variance * a * b, yy + variance * b * b
    return normal_density(linear.error[0], linear.error[1], xx, xy, yy)


@compiled
def solve_guides(p: Record, c: Record, count: int, guides: int) -> None:
    """Find the posterior for an ordinary step and, if `guides` is two, that for a slip."""
    included, rows = c.scratch.included, 0
    for slip in range(guides):
        differs = slip == 0
        for k in range(count):
            differs |= included[slip, k] != included[0, k]
        if differs:
            rows = _whiten(p, c, count, included[slip])
        _posterior(c.scratch.small, rows, SLIP_VARIANCE if slip else 1.0, c.scratch.guides[slip])


@compiled
def _whiten(p: Record, c: Record, count: int, included: Record) -> int:
    """Stack responses (rows 0 to 2 of `small`) and errors (row 3), whitened jointly."""
    joint, stacked, rows = c.scratch.square, c.scratch.small, 0
    for k in range(count):
        if not included[k]:
            continue
        linear = c.scratch.linear[k]
        at = 0
        for earlier in range(k):
            if included[earlier]:
                block = prediction_covariance(p, linear, c.scratch.linear[earlier])
                (
                    joint[rows, at],
                    joint[rows, at + 1],
                    joint[rows + 1, at],
                    joint[rows + 1, at + 1],
                ) = block
                at += 2
        for a in range(2):
            for axis in range(3):
                stacked[axis, rows + a] = _response(c, linear, a, axis)
            stacked[3, rows + a] = linear.error[a]
        xx, xy, yy = innovation_covariance(linear, 1.0)
        joint[rows, rows], joint[rows + 1, rows], joint[rows + 1, rows + 1] = xx, xy, yy
        rows += 2
    cholesky(joint, rows)
    for axis in range(4):
        solve_lower(joint, rows, stacked[axis])
    return rows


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
