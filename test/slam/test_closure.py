from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import transform, wrap
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import DEFAULT_ROBOT, named_scenario, simulate
from vcsmc_ros.simulation.corridors import corridor_loop
from vcsmc_ros.simulation.scenario import measuring
from vcsmc_ros.slam.closure.index import TriangleIndex
from vcsmc_ros.slam.closure.loops import draw_explanation
from vcsmc_ros.slam.closure.matching import Constellation, pairings
from vcsmc_ros.slam.closure.merging import UNIFORM, Gaussian, after_jump, merged, rows_of
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.replay import replay

OLD, NEW = np.array([4, 6, 8]), np.array([10, 12, 14])
PLACES = np.array([[1.0, 0.0], [3.0, 1.0], [2.0, 3.0]])
NOISE = 0.01


def state_of(pose, new, cov):
    mean = np.concatenate([pose, [0.0], PLACES, new], axis=None)
    return Gaussian(mean=mean, cov=cov, points=np.array([0, *OLD, *NEW]))


@pytest.mark.parametrize("seed", range(5))
def test_with_a_known_heading_a_merge_is_a_kalman_update(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(16, 16))
    root[2] = 0.0
    state = state_of(rng.normal(size=3), PLACES + rng.normal(size=(3, 2)), root @ root.T)
    h = np.eye(16)[rows_of(NEW)] - np.eye(16)[rows_of(OLD)]
    spread = h @ state.cov @ h.T + NOISE * np.eye(6)
    gain = np.linalg.solve(spread, h @ state.cov).T
    result, log_density = merged(state, NEW, OLD, NOISE)
    np.testing.assert_allclose(result.mean, state.mean - gain @ h @ state.mean, atol=1e-9)
    np.testing.assert_allclose(result.cov, state.cov - gain @ h @ state.cov, atol=1e-9)
    assert log_density == pytest.approx(multivariate_normal.logpdf(h @ state.mean, cov=spread))


@pytest.mark.parametrize("turn", [0.2, -1.0, 2.5])
def test_a_large_error_of_heading_is_undone_exactly(turn):
    error = np.array([0.0, 0.0, turn])
    robot, new = transform(error, [[5.0, 5.0]])[0], transform(error, PLACES)
    swing = np.concatenate([[-robot[1], robot[0], 1.0], np.zeros(7), new[:, ::-1] * [-1, 1]], None)
    state = state_of([*robot, turn], new, np.outer(swing, swing))
    result, _ = merged(state, NEW, OLD, 1e-6)
    np.testing.assert_allclose(result.mean[:3], [5.0, 5.0, 0.0], atol=1e-4)
    np.testing.assert_allclose(result.mean[rows_of(NEW)], PLACES.ravel(), atol=1e-4)


@pytest.mark.parametrize("turn", [0.3, 3.0])
def test_the_evidence_of_a_jump_is_the_integral_over_every_jump(turn):
    rng, width = np.random.default_rng(0), 30.0
    cov = np.diag(np.concatenate([np.zeros(4), np.tile([0.002, 0.02], 6)]))
    seen = transform(np.array([7.0, -4.0, turn]), PLACES + rng.normal(0.0, 0.1, (3, 2)))
    state = state_of([*seen.mean(axis=0), 0.0], seen, cov)
    result, log_density = merged(after_jump(state, NEW, NEW, OLD, width), NEW, OLD, NOISE)

    shifts = np.stack(np.meshgrid(*2 * [np.linspace(-0.6, 0.6, 41)]), axis=-1).reshape(-1, 1, 2)
    integral, cell = 0.0, 0.03**2 * 0.02
    for angle in np.linspace(-0.5, 0.5, 51) - turn:
        turned = transform(np.array([0.0, 0.0, angle]), seen - seen.mean(axis=0))
        rotation = np.kron(np.eye(3), transform(np.array([0.0, 0.0, angle]), np.eye(2)).T)
        spread = cov[4:10, 4:10] + rotation @ cov[10:, 10:] @ rotation.T + NOISE * np.eye(6)
        gaps = (turned + PLACES.mean(axis=0) + shifts - PLACES).reshape(-1, 6)
        integral += cell * multivariate_normal.pdf(gaps, cov=spread).sum()
    assert np.exp(log_density + UNIFORM) == pytest.approx(integral / width**2 / (2 * np.pi), 0.03)
    assert abs(wrap(result.mean[2] + turn)) < 0.2


def test_each_explanation_keeps_its_odds_in_the_mean():
    log_odds, count, totals = np.array([6.0, 3.5, 0.0]), 5000, np.zeros(3)
    for uniform in (np.arange(count) + 0.5) / count:
        chosen, log_weight = draw_explanation(log_odds, uniform)
        totals[chosen] += np.exp(log_weight) / count
    np.testing.assert_allclose(totals, np.exp(log_odds), rtol=0.01)


def constellation_in(places, rng):
    """Twelve neighbours as they would be mapped again, from an unknown pose."""
    chosen = np.argsort(np.linalg.norm(places - places[rng.integers(len(places))], axis=1))[:12]
    positions = transform(rng.uniform(-50, 50, 3), places[chosen] + rng.normal(0, 0.04, (12, 2)))
    elders = np.full(12, len(places))
    return chosen, Constellation(
        positions=positions, covariance=0.04**2 * np.eye(24), elders=elders
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_constellation_is_found_wherever_it_is_and_only_if_it_is_there(seed):
    rng = np.random.default_rng(seed)
    places, others = rng.uniform(0, 100, (2, 1000, 2))
    chosen, constellation = constellation_in(places, rng)
    best, *rivals = pairings(constellation, TriangleIndex(places))
    assert len(best.members) >= 10
    # Two landmarks can be closer together than the noise.
    assert np.linalg.norm(places[best.partners] - places[chosen[best.members]], axis=1).max() < 0.3
    assert best.score > 20.0
    assert all(
        other.score < 7.0 for other in rivals + pairings(constellation, TriangleIndex(others))
    )


def test_a_match_in_a_grid_says_nothing():
    places = 2.0 * np.stack(np.meshgrid(range(20), range(20)), axis=-1).reshape(-1, 2)
    _, constellation = constellation_in(places, np.random.default_rng(0))
    found = pairings(constellation, TriangleIndex(places))
    assert found
    assert all(pairing.score < 0.0 for pairing in found)


def filtered(scenario, seed, robot=DEFAULT_ROBOT):
    drive = simulate(scenario, robot, seed=seed)
    run = replay(drive.log, load_model(), FilterSettings(seed=seed))
    return run, np.linalg.norm(run.poses[:, :2] - drive.poses[:, :2], axis=1)


def test_a_long_loop_without_ids_closes_in_half_of_the_drives_or_more():
    runs = [filtered(corridor_loop(), seed) for seed in range(6)]
    assert max(errors[:1100].max() for _, errors in runs) > 12.0
    spreads = [np.sqrt(np.trace(run.covariances[-1, :2, :2])) for run, _ in runs]
    returned = [errors[1100:].min() < 2.0 for _, errors in runs]
    assert np.mean(np.less(spreads, 4.0) & returned) >= 0.5


def test_a_loop_in_a_grid_stays_open_and_says_so():
    for seed in range(2):
        run, errors = filtered(corridor_loop(regular=True), seed)
        assert errors[-1] < 3.0 * np.sqrt(np.trace(run.covariances[-1, :2, :2]))


def room_without_ids(**changes):
    return replace(named_scenario("loop"), measured=measuring(20, ids=False), **changes)


@pytest.mark.parametrize("seed", range(5))
def test_a_robot_that_maps_without_ids_recovers_from_a_kidnapping(seed):
    _, errors = filtered(room_without_ids(kidnap_interval=70.0, duration=110.0), seed)
    assert errors.max() > 5.0
    assert errors[-1] < 0.5


def test_the_sightings_of_a_merged_landmark_go_to_its_partner():
    drive = simulate(room_without_ids(kidnap_interval=70.0, duration=110.0), seed=0)
    estimator = Filter(load_model(), FilterSettings(), keep_history=True)
    estimator.run(estimator.lay_out(drive.log))
    history = estimator.history()
    just_after = history.serials[drive.log.starts[705] : drive.log.starts[730]]
    assert np.isin(just_after, history.landmark_serials).mean() > 0.8
    assert estimator.log_evidence == pytest.approx(history.batch.steps["log_likelihood"].sum())


@pytest.mark.parametrize("seed", range(3))
def test_odometry_that_misjudges_turns_by_a_third_is_learned_without_ids(seed):
    robot = replace(DEFAULT_ROBOT, turn_scale=0.65)
    run, errors = filtered(room_without_ids(duration=90.0), seed, robot)
    assert len(run.landmarks) <= 22
    assert errors[-1] < 0.5
