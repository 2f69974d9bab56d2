from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.datasets import poses_at
from benchmarks.scoring import aligned_rmse, map_error, path_error, registration_error
from vcsmc_ros.numerics.geometry import compose, transform

FRAME = np.array([3.0, -2.0, 2.5])


def noisy_copy(seed):
    rng = np.random.default_rng(seed)
    reference = rng.normal(0, 5, (40, 2))
    return transform(rng.normal(0, 3, 3), 1.1 * reference + rng.normal(0, 0.3, (40, 2))), reference


@pytest.mark.parametrize("seed", range(5))
def test_the_error_agrees_with_scipys_alignment(seed):
    points, reference = noisy_copy(seed)
    centred = (np.pad(each - each.mean(axis=0), ((0, 0), (0, 1))) for each in (points, reference))
    _, root_sum = Rotation.align_vectors(*centred)
    assert aligned_rmse(points, reference) == pytest.approx(root_sum / np.sqrt(40))


@pytest.mark.parametrize("seed", range(3))
def test_a_map_without_ids_is_placed_and_paired_by_its_shape(seed):
    rng = np.random.default_rng(seed)
    survey = rng.uniform(-5, 5, (15, 2))
    points = transform(FRAME, survey + rng.normal(0, 0.1, survey.shape))
    with_false_ones = rng.permutation(np.vstack([points, points[:2] + 3.0]))
    expected = aligned_rmse(points, survey)
    assert registration_error(with_false_ones, survey) == pytest.approx(expected)


def test_the_error_agrees_with_evo():
    cross_check = pytest.importorskip("benchmarks.cross_check", reason="evo is not installed")
    assert aligned_rmse(*noisy_copy(0)) == pytest.approx(cross_check.evo_rmse(*noisy_copy(0)))


def test_a_mirror_image_is_not_aligned_away():
    _, reference = noisy_copy(0)
    assert aligned_rmse(reference * [1, -1], reference) > 5


def test_the_truth_scores_zero_in_any_frame(loop):
    assert path_error(loop, compose(FRAME, loop.truth.path[:, 1:])) < 1e-9


def test_between_estimates_the_tracked_point_follows_odometry(loop):
    odometry = loop.log.odometry
    path = np.column_stack([odometry[:, 0], compose(odometry[:, 1:], [2.0, 0.5, 0.0])])
    dataset = replace(loop, truth=replace(loop.truth, path=path, tracked_point=(2.0, 0.5)))
    stamps = loop.log.stamps[::50]
    assert path_error(dataset, compose(FRAME, poses_at(odometry, stamps)), stamps) < 1e-9


@pytest.mark.parametrize("ids", [np.arange(20)[::-1], -1 - np.arange(20)])
def test_a_map_is_paired_by_id_or_else_by_place(loop, ids):
    survey = loop.truth.survey
    positions = survey.positions + np.random.default_rng(0).normal(0, 0.05, (20, 2))
    estimate = replace(survey, ids=ids, positions=transform(FRAME, positions[::-1]))
    error = map_error(loop, estimate, compose(FRAME, loop.truth.path[:, 1:]))
    assert error == pytest.approx(aligned_rmse(positions, survey.positions))
