"""Drawing the scanner's pose in a place, weighing it by the scan, and conditioning on it.

A place's walls may be a little out of place, so the pose at which a scan fits them is the true one
plus Gaussian noise. A particle draws that pose, for which its own Gaussian gives the prior. The
scan depends on nothing else, so the weight is exact and the rest of the state stays Gaussian.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.models.walls import SHAPE, Match, View, log_likelihood_near, skid_variances
from vcsmc_ros.numerics.algebra import cholesky, invert_3x3, solve_lower, solve_upper
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array
from vcsmc_ros.slam import draws
from vcsmc_ros.slam.gaussian import Correction, Regression, Ruler, project, shift_and_shrink
from vcsmc_ros.slam.modes import mode_priors
from vcsmc_ros.slam.particle import MAX_SIZE, MotionMode, Particle
from vcsmc_ros.slam.places.nodes import covariance_of, error_of
from vcsmc_ros.slam.prediction import make_move
from vcsmc_ros.slam.proposal.guide import Situation
from vcsmc_ros.slam.proposal.sampling import Kind, Proposal, choose_mode, draw_near_guide

_EXACT = (0.0, 0.0, 0.0)


class Placing(Struct):
    """A particle's prior of the pose in a place, and space to work in."""

    relation: Regression  # of the true pose
    spread: Floats = array(3, 3)  # its covariance
    root: Floats = array(3, 3)  # Cholesky factor of the prior's precision, which whitens it
    error: Floats = array(3)  # of a pose, from the prior's mean
    surprise: float  # the peak's squared distance from where gripping wheels would have it
    log_odds: float  # that the scan is of this place, over its being a stray
    matrix: Floats = array(3, 3)
    ruler: Ruler  # of zeros: walls do show the map's size
    third: Floats = array(MAX_SIZE)


@compiled
def _peak_density(
    match: Match, work: Placing, shift: tuple[float, float, float], added: tuple[float, ...]
) -> float:
    """Return the density of a match's peak, if the prior had this shift and these variances too."""
    root, error = work.matrix, work.error
    for a in range(3):
        error[a] = error_of(match.pose, work.relation, a) - shift[a]
        for b in range(3):
            root[a, b] = work.spread[a, b] + match.distortion[a, b] + match.covariance[a, b]
        root[a, a] += added[a]
    cholesky(root, 3)
    solve_lower(root, 3, error)
    energy = 0.5 * (error[X] ** 2 + error[Y] ** 2 + error[YAW] ** 2)
    return float(math.exp(-energy) / (math.tau**1.5 * root[X, X] * root[Y, Y] * root[YAW, YAW]))


@compiled
def draw_skid(
    p: Particle,
    match: Match,
    slip_rate: float,
    seconds: float,
    q: Proposal,
    uniform: float,
    work: Placing,
) -> float:
    """Put a particle that has been predicted in a mode. Return its prior over its proposal.

    Walls show the pose so surely that a slip may be far wider than among landmarks.
    """
    by, moved, skid = work.relation.gain, q.move.shift, skid_variances(q.move.shift)
    back = (
        -by[X, X] * moved[X] - by[X, Y] * moved[Y] - by[X, YAW] * moved[YAW],
        -by[Y, X] * moved[X] - by[Y, Y] * moved[Y] - by[Y, YAW] * moved[YAW],
        -moved[YAW],
    )
    covariance_of(p, work.relation, work.spread)
    may_hold = match.fixes_position and not q.blend  # in a corridor, nothing would end a hold
    mode_priors(p.mode * may_hold, slip_rate, seconds, may_hold, q.priors)
    explained = 0.0
    for mode in range(3):
        shift = back if mode == MotionMode.HELD else _EXACT
        added = skid if mode == MotionMode.SLIPPING else _EXACT
        density = _peak_density(match, work, shift, added) + match.stray
        explained += q.priors[mode] * density
        if mode == MotionMode.GRIPPING:
            work.surprise = work.error[X] ** 2 + work.error[Y] ** 2 + work.error[YAW] ** 2
        q.odds[mode] = q.priors[mode] * (1.0 if q.kind == Kind.BOOTSTRAP else density)
    total, work.log_odds = q.odds[0] + q.odds[1] + q.odds[2], math.log(explained / match.stray)
    for mode in range(3):
        q.odds[mode] /= total
    p.mode, weight = choose_mode(q, 0.5 if q.blend else uniform)
    if p.mode == MotionMode.HELD:
        make_move(p, q.move, -1.0)
    for axis in range(3 if p.mode == MotionMode.SLIPPING else 0):
        p.cov[axis, axis] += skid[axis]
    return weight


@compiled
def draw_pose(
    p: Particle, match: Match, view: View, q: Proposal, randomness: np.uint64, work: Placing
) -> tuple[bool, float]:
    """Draw whether a scan is of a place and, if so, the `error` of its pose there.

    Return that, and the log of the draw's weight. With `blend`, or if the match was recorded
    without its view, the likelihood is the Gaussian at its peak, and that is integrated.
    """
    is_gaussian = q.blend or len(view.returns) == 0
    covariance_of(p, work.relation, work.spread)
    density = _peak_density(match, work, _EXACT, _EXACT)
    uniform = draws.uniform(randomness, p.index, draws.Purpose.ASSOCIATION.value)
    is_of_place = (0.5 if q.blend else uniform) * (density + match.stray) < density
    log_weight = math.log(density + match.stray)
    for a in range(3):
        work.error[a] = error_of(match.pose, work.relation, a)
        for b in range(3):
            work.matrix[a, b] = work.spread[a, b] + match.distortion[a, b]
            work.matrix[a, b] += match.covariance[a, b] * is_gaussian
    invert_3x3(work.matrix, work.root)
    cholesky(work.root, 3)
    if is_gaussian or not is_of_place:
        return is_of_place, log_weight
    draws.motion_noise(randomness, p.index, q.normal)
    if q.kind != Kind.BOOTSTRAP:
        _solve_guide(match, work, q.situation)
        log_weight += draw_near_guide(q, q.wall_weights)
    for a in range(3):
        work.error[a] = q.normal[a] if q.kind == Kind.BOOTSTRAP else q.noise[a]
    solve_upper(work.root, 3, work.error)
    x = work.error[X] - error_of(match.pose, work.relation, X)
    y = work.error[Y] - error_of(match.pose, work.relation, Y)
    yaw = work.error[YAW] - error_of(match.pose, work.relation, YAW)
    scan = log_likelihood_near(view, match, x, y, yaw)
    return True, log_weight + scan - match.log_mass - math.log(density)


@compiled
def _solve_guide(match: Match, work: Placing, situation: Situation) -> None:
    """The guide is the prior times the Gaussian at the peak, where the prior is white."""
    for a in range(3):
        for b in range(3):
            work.matrix[a, b] = match.information[a, b]
        solve_lower(work.root, 3, work.matrix[a])
    for a in range(3):
        row, situation.mean[a] = situation.root[a], 0.0
        for b in range(3):
            row[b] = work.matrix[b, a]
            situation.mean[a] += row[b] * work.error[b]
        solve_lower(work.root, 3, row)
        row[a] += 1.0
    cholesky(situation.root, 3)
    solve_lower(situation.root, 3, situation.mean)
    solve_upper(situation.root, 3, situation.mean)
    for k in range(SHAPE):
        situation.features[k] = match.shape[k]
    for a in range(3):
        situation.features[SHAPE + a] = 2.0 / situation.root[a, a]


@compiled
def condition(p: Particle, work: Placing, correction: Correction) -> None:
    """Correct a particle by the pose that it has drawn, as by three whitened measurements."""
    root, error = work.root, work.error
    crosses = (correction.first, correction.second, work.third)
    for a in range(3):
        project(p, work.relation, a, crosses[a])
    for j in range(p.size):
        correction.shift[j] = 0.0
    for a in range(3):
        own, whitened = crosses[a], root[a, a] * error[a]
        for j in range(p.size):
            own[j] *= root[a, a]
        for b in range(a + 1, 3):
            other, whitened = crosses[b], whitened + root[b, a] * error[b]
            for j in range(p.size):
                own[j] += root[b, a] * other[j]
        for j in range(p.size):
            correction.shift[j] += whitened * own[j]
    for i in range(p.size):
        row, factor = p.cov[i], work.third[i]
        for j in range(np.uint64(0 if i < p.head else i), np.uint64(p.size)):
            row[j] -= factor * work.third[j]
    shift_and_shrink(p, (1.0, 0.0, 1.0), work.ruler, correction)
