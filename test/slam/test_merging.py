"""Merging pairs of landmarks, against whole matrices and against integrals."""

import numpy as np
import pytest
from dense import (
    HEAD,
    assert_gaussian,
    blank,
    gaussian_of,
    particle_of,
    plain_store,
    random_gaussian,
)
from scipy.stats import multivariate_normal

from vcsmc_ros.models.jumps import JUMP_CHANCE
from vcsmc_ros.numerics.geometry import transform, wrap
from vcsmc_ros.slam.mapping.store import Node, store_of
from vcsmc_ros.slam.particle import FIRST_SENSOR, MOTION_TERMS
from vcsmc_ros.slam.recognition import merging
from vcsmc_ros.slam.recognition.jumps import Offer, put_down
from vcsmc_ros.slam.scan import Scan

OLD, NEW = np.arange(HEAD, HEAD + 12).reshape(2, 6)
PLACES = np.array([[1.0, 0.0], [3.0, 1.0], [2.0, 3.0]])
SIZE, NOISE, WIDTH = HEAD + 12, 0.01, 30.0
DRIFT, SLIP, JUMP = range(3)


def mean_of(pose, new):
    return np.concatenate([pose, np.zeros(HEAD - 3), PLACES, new], axis=None)


def setting(noise=NOISE, log_rest=40.0, may_jump=True):
    scan, offer = blank(Scan), blank(Offer)
    scan.reach, scan.ruler.row = 6.0, FIRST_SENSOR
    offer.pair_count, offer.pairs[:3] = 3, [[3, 0], [4, 1], [5, 2]]
    offer.resolution, offer.width, offer.log_rest = noise, WIDTH, log_rest
    offer.may_jump = may_jump
    return scan, plain_store(store_of(Node.zeros(0), 1)), offer


def closed(mean, cov, uniform=0.0, flattening=1.0, **changes):
    """Return the particle after an offer, the factor in its weight, and each way's log odds."""
    p, work = particle_of(mean, cov, [2] * 6), blank(merging.Merging)
    log_weight = merging.close_loop(p, *setting(**changes), flattening, uniform, work)
    return p, log_weight, work.log_odds


@pytest.mark.parametrize("seed", range(5))
def test_with_a_known_heading_a_merge_is_a_kalman_update(seed):
    rng = np.random.default_rng(seed)
    cov = 10.0 * random_gaussian(rng, SIZE)[1]
    cov[2] = cov[:, 2] = 0.0
    mean = mean_of(rng.normal(size=3), PLACES + rng.normal(size=(3, 2)))
    h = np.eye(SIZE)[NEW] - np.eye(SIZE)[OLD]
    spread = h @ cov @ h.T + NOISE * np.eye(6)
    gain = np.linalg.solve(spread, h @ cov).T

    p, _, log_odds = closed(mean, cov)

    assert_gaussian(p, (mean - gain @ h @ mean)[:-6], (cov - gain @ h @ cov)[:-6, :-6])
    assert (p.nodes["key"][: p.node_count].tolist(), p.landmark_count) == ([0, 1, 2], 3)
    assert log_odds[DRIFT] - 40.0 == pytest.approx(multivariate_normal.logpdf(h @ mean, cov=spread))


@pytest.mark.parametrize("turn", [0.2, -1.0, 2.5])
def test_a_large_error_of_heading_is_undone_exactly(turn):
    error, swing = np.array([0.0, 0.0, turn]), np.zeros(SIZE)
    robot, new = transform(error, [[5.0, 5.0]])[0], transform(error, PLACES)
    swing[:3], swing[NEW] = (-robot[1], robot[0], 1.0), (new[:, ::-1] * [-1, 1]).ravel()
    p, *_ = closed(mean_of([*robot, turn], new), np.outer(swing, swing), noise=1e-6)
    np.testing.assert_allclose(gaussian_of(p)[0], mean_of([5.0, 5.0, 0.0], []), atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_merge_tells_nothing_of_a_turn_or_a_growth_of_the_whole_map(seed):
    rng = np.random.default_rng(seed)
    drift = rng.normal(0.0, 10.0, 2)
    mean, (scan, store, offer) = mean_of([*drift, 0.0], PLACES + drift), setting(may_jump=False)
    scan.ruler.by_distance = 1.0

    def of_whole_map(mean):
        rows = np.array([[0, 1], *np.arange(HEAD, len(mean)).reshape(-1, 2)])
        turn, growth = np.zeros((2, len(mean)))
        turn[rows], turn[2] = mean[rows][:, ::-1] * [-1, 1], 1.0
        growth[rows], growth[MOTION_TERMS] = mean[rows], 1.0
        return 0.05**2 * (np.outer(turn, turn) + np.outer(growth, growth))

    drifts = np.zeros((2, SIZE))
    drifts[:, :2], drifts[:, NEW] = 10.0 * np.eye(2), np.tile(10.0 * np.eye(2), 3)
    offer.resolution = 1e-6
    p = particle_of(mean, of_whole_map(mean) + drifts.T @ drifts, [2] * 6)
    merging.close_loop(p, scan, store, offer, 1.0, 0.0, blank(merging.Merging))

    closed_mean = mean_of(np.zeros(3), [])
    np.testing.assert_allclose(gaussian_of(p)[0], closed_mean, atol=1e-5)
    np.testing.assert_allclose(gaussian_of(p)[1], of_whole_map(closed_mean), atol=1e-5)


def test_no_match_makes_a_robot_jump_that_has_kept_track_of_its_landmarks():
    seen = transform(np.array([7.0, -4.0, np.pi]), PLACES)
    mean, cov = mean_of([*seen.mean(axis=0), 0.0], seen), 1e-4 * np.eye(SIZE)
    for may_jump, nodes in ((True, 3), (False, 6)):
        assert closed(mean, cov, 0.5, log_rest=500.0, may_jump=may_jump)[0].node_count == nodes


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("turn", [0.3, 1.5, 3.0])
def test_the_evidence_of_a_jump_is_near_the_integral_over_every_jump(turn, seed):
    """Its prior is flat, at the height of a Gaussian of the map's width and of half a turn."""
    rng = np.random.default_rng(seed)
    cov = np.diag(np.concatenate([np.zeros(HEAD), np.tile([0.002, 0.02], 6)]))
    seen = transform(np.array([7.0, -4.0, turn]), PLACES + rng.normal(0.0, 0.1, (3, 2)))
    p, _, log_odds = closed(mean_of([*seen.mean(axis=0), 0.0], seen), cov, uniform=0.5)

    shifts = np.stack(np.meshgrid(*2 * [np.linspace(-0.6, 0.6, 41)]), axis=-1).reshape(-1, 1, 2)
    integral, cell = 0.0, 0.03**2 * 0.02
    for angle in np.linspace(-0.5, 0.5, 51) - turn:
        turned = transform(np.array([0.0, 0.0, angle]), seen - seen.mean(axis=0))
        rotation = np.kron(np.eye(3), transform(np.array([0.0, 0.0, angle]), np.eye(2)).T)
        spread = cov[np.ix_(OLD, OLD)] + rotation @ cov[np.ix_(NEW, NEW)] @ rotation.T
        gaps = (turned + PLACES.mean(axis=0) + shifts - PLACES).reshape(-1, 6)
        integral += cell * multivariate_normal.pdf(gaps, cov=spread + NOISE * np.eye(6)).sum()
    prior = multivariate_normal.pdf(np.zeros(3), cov=np.diag([WIDTH, WIDTH, np.pi]) ** 2)
    assert log_odds[JUMP] - 40.0 == pytest.approx(np.log(JUMP_CHANCE * integral * prior), abs=0.1)
    assert abs(wrap(p.mean[2] + turn)) < 0.2


@pytest.mark.parametrize("seed", range(5))
def test_a_jump_that_is_declined_leaves_the_particle_as_it_was(seed):
    rng = np.random.default_rng(seed)
    seen = transform(np.array([7.0, -4.0, 2.5]), PLACES)
    mean, cov = mean_of([*seen.mean(axis=0), 0.0], seen), 0.01 * random_gaussian(rng, SIZE)[1]
    p, _, log_odds = closed(mean, cov, uniform=1.0 - 1e-12, log_rest=25.0)
    assert np.isfinite(log_odds[JUMP])
    assert_gaussian(p, mean, cov)


def test_merging_and_declining_each_keep_their_odds_in_the_mean():
    mean, cov, totals = mean_of(np.zeros(3), PLACES + 0.1), 0.01 * np.eye(SIZE), np.zeros(2)
    for uniform in (np.arange(50) + 0.5) / 50:
        p, log_weight, log_odds = closed(mean, cov, uniform, 0.5, log_rest=-0.5)
        totals[int(p.node_count == 6)] += np.exp(log_weight) / 50
    np.testing.assert_allclose(totals, [np.exp(log_odds[:3]).sum(), 1.0], rtol=0.1)


def test_each_offered_pose_keeps_its_odds_in_the_mean():
    offer, count, totals = blank(Offer), 2000, np.zeros(3)
    offer.pose_count, offer.poses[:2, 0], offer.log_masses[:2] = 2, (1.0, 2.0), (4.0, 2.5)
    p = particle_of(np.zeros(HEAD), np.eye(HEAD))
    for uniform in (np.arange(count) + 0.5) / count:
        p.mean[0], p.misfit = 0.0, 3.0
        log_weight = put_down(p, offer, 0.5, uniform)
        totals[int(p.mean[0])] += np.exp(log_weight) / count
    np.testing.assert_allclose(totals, np.exp([0.0, 4.0, 2.5]), rtol=0.01)
