"""The smoother, against the simulator's truth and against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, room, simulate
from vcsmc_ros.simulation.corridors import corridor_loop
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.smoothing.factors import Factors
from vcsmc_ros.smoothing.graph import graph_of
from vcsmc_ros.smoothing.links import links_of
from vcsmc_ros.smoothing.smoother import SmoothingError, smooth
from vcsmc_ros.smoothing.solver import Solver
from vcsmc_ros.smoothing.unknowns import first_guess


def history_of(log, prior_map=None, **settings):
    estimator = Filter(load_model(), FilterSettings(**settings), prior_map, keep_history=True)
    estimator.run(estimator.lay_out(log))
    return estimator.history()


def shape_error(poses, truth):
    """The RMSE after the best rigid motion, found with complex numbers."""
    a, b = (p[:, :2] @ [1, 1j] - np.mean(p[:, :2] @ [1, 1j]) for p in (poses, truth))
    return np.sqrt(np.mean(np.abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b) ** 2))


@pytest.fixture(scope="module", params=["mixed", "tags"])
def problem(request):
    history = history_of(simulate(named_scenario(request.param), duration=8).log)
    estimate = first_guess(history, graph := graph_of(history))
    return Factors(history, graph, links_of(history), estimate), estimate


def test_the_gradient_is_that_of_the_cost(problem):
    """It leaves out that the lag's share of a variance depends on the estimate."""
    factors, estimate = problem
    _, gradient = factors.normal_equations(factors.linearised(estimate, 1.0))
    for seed in range(5):
        direction = 1e-7 * np.random.default_rng(seed).normal(size=len(gradient))
        up, down = (
            sum(part.cost for part in factors.linearised(estimate.moved(factors.padded(step)), 1.0))
            for step in (direction, -direction)
        )
        assert (down - up) / 2 == pytest.approx(
            gradient @ direction, abs=2e-9 * np.linalg.norm(gradient)
        )


def test_the_covariances_are_blocks_of_the_dense_inverse(problem):
    factors, estimate = problem
    information, _ = factors.normal_equations(factors.linearised(estimate, 1.0))
    size = len(factors.padded(np.zeros(len(factors.free))))
    dense = np.zeros((size, size))
    dense[np.ix_(factors.free, factors.free)] = np.linalg.inv(information.toarray())
    rows = estimate.poses.size + np.arange(estimate.places.size).reshape(-1, 2)
    expected = dense[rows[:, :, None], rows[:, None]]
    np.testing.assert_allclose(
        Solver(factors).covariances(estimate), expected, rtol=1e-3, atol=1e-8
    )


@pytest.mark.parametrize("name", ["loop", "no-ids", "range-only", "bearing-only", "mixed", "tags"])
def test_hindsight_is_closer_to_the_truth(name):
    errors = []
    for seed in range(2):
        drive = simulate(named_scenario(name), seed=seed, duration=75)
        history = history_of(drive.log)
        paths = (history.batch.steps["pose"], smooth(history).poses)
        errors.append([shape_error(poses, drive.poses) for poses in paths])
    online, smoothed = np.mean(errors, axis=0)
    assert smoothed < online


@pytest.mark.parametrize("seed", range(4))
def test_a_long_loop_with_few_tags_is_closed_from_the_odometry(seed):
    """The filter's first lap ends tens of metres from where its last map has the same tags."""
    loop = corridor_loop(ids=True)
    scenario = replace(loop, landmarks=loop.landmarks[::12], measured=loop.measured[::12])
    drive = simulate(scenario, seed=seed)
    history = history_of(drive.log)
    assert shape_error(smooth(history).poses, drive.poses) < 6.0


def test_a_landmark_that_is_far_from_all_its_sightings_is_brought_back():
    history = history_of(simulate(named_scenario("loop"), duration=30).log)
    positions = history.landmarks.positions.copy()
    positions[0] += (-40.0, 25.0)
    astray = replace(history, landmarks=replace(history.landmarks, positions=positions))
    found, expected = (smooth(each).landmarks.positions for each in (astray, history))
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_the_maps_covariances_hold_the_truth():
    scenario, squares = named_scenario("loop"), []
    for seed in range(8):
        found = smooth(
            history_of(simulate(scenario, RobotModel(), seed=seed, duration=30).log)
        ).landmarks
        errors = found.positions - scenario.landmarks[found.ids]
        squares += list(
            np.sum(errors * np.linalg.solve(found.covariances, errors[..., None])[..., 0], 1)
        )
    assert np.mean(np.array(squares) < 5.99) > 0.85
    assert np.mean(squares) > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_in_a_survey_even_the_poses_before_the_robot_found_itself_are_right(seed):
    scenario = room("anchors", seed)
    drive, survey = simulate(scenario, seed=seed, duration=30), scenario.survey()
    result = smooth(history_of(drive.log, survey))
    assert result.landmarks is survey
    assert np.hypot(*(result.poses - drive.poses)[:, :2].T).max() < 0.1


def test_an_extended_map_keeps_the_landmarks_that_were_not_seen():
    scenario = named_scenario("loop")
    survey, log = scenario.survey(), simulate(scenario, duration=8).log
    found = smooth(history_of(log, survey, extend_map=True)).landmarks
    assert found.ids.tolist() == survey.ids.tolist()
    np.testing.assert_allclose(found.positions, survey.positions, atol=0.03)


def test_a_landmark_that_the_filter_mapped_twice_is_merged():
    scenario = replace(named_scenario("no-ids"), movers=np.zeros((0, 2)))
    history = history_of(simulate(scenario, duration=30).log)
    known, keys, twin = history.landmarks, history.keys.copy(), history.keys.max() + 1
    own = np.flatnonzero(keys == history.landmark_keys[0])
    keys[own[len(own) // 2 :]] = twin
    doubled = replace(
        known,
        ids=np.append(known.ids, -999),
        positions=np.vstack([known.positions, known.positions[0] + 0.05]),
        covariances=np.vstack([known.covariances, known.covariances[:1]]),
        heights=None,
        directions=None,
        classes=None,
        seen=None,
    )
    names = np.append(history.landmark_keys, twin)
    split = replace(history, landmarks=doubled, keys=keys, landmark_keys=names)
    assert len(smooth(split).landmarks) == len(smooth(history).landmarks)


def test_a_beacon_whose_mirror_image_fits_too_stays_off_the_map():
    scenario = replace(named_scenario("range-only"), route=np.array([[0.0, 0.0], [40.0, 0.0]]))
    log = simulate(scenario, duration=12).log
    history = history_of(log)
    found = smooth(history).landmarks
    off_the_line = np.flatnonzero(np.abs(scenario.landmarks[:, 1]) > 3)
    assert len(off_the_line) and not set(off_the_line) & set(found.ids.tolist())


def test_a_drive_without_a_lasting_landmark_is_refused_by_name():
    log = simulate(named_scenario("loop"), duration=5).log.keeping_scans(slice(0, 1))
    with pytest.raises(SmoothingError, match="no sighting is of a landmark"):
        smooth(history_of(log))
