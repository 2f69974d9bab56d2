"""Each reader is checked by predicting the log's own sightings from its truth."""

import numpy as np
import pytest

from benchmarks import datasets
from benchmarks.excerpts import excerpt
from benchmarks.scoring import path_error
from vcsmc_ros.errors import InputError
from vcsmc_ros.numerics.geometry import compose, inverse, transform, wrap


def sightings_and_truth(dataset):
    log, survey = dataset.log, dataset.truth.survey
    places = dict(zip(survey.ids, survey.positions, strict=True))
    sensors = compose(datasets.poses_at(dataset.truth.path, log.stamps), log.sensor_poses)
    listed = np.isin(log.sightings[:, 0], survey.ids)
    viewpoints, rows = (
        np.repeat(sensors, np.diff(log.starts), axis=0)[listed],
        log.sightings[listed],
    )
    x, y = transform(inverse(viewpoints), [places[identity] for identity in rows[:, 0]]).T
    return rows, x, y


def odometry_error(dataset, scans):
    part = excerpt(dataset, 0, scans, "start")
    return path_error(part, datasets.poses_at(part.log.odometry, part.log.stamps))


def test_mrclam_keeps_its_depth_for_the_fit_to_find(public_data):
    dataset = datasets.mrclam(public_data, 1)
    rows, x, y = sightings_and_truth(dataset)
    assert np.median(np.abs(wrap(rows[:, 2] - np.arctan2(y, x)))) < 0.02
    assert np.std(rows[:, 1] / x) < 0.7 * np.std(rows[:, 1] / np.hypot(x, y))
    assert (np.diff(dataset.log.odometry[:, 0]) > 0).all()
    assert odometry_error(dataset, 100) < 0.3


def test_mrclam_9_has_a_survey_and_no_true_path(public_data):
    dataset = datasets.mrclam(public_data, 4, number=9)
    assert len(dataset.truth.path) == 0
    assert np.isin(dataset.log.sightings[:, 0], dataset.truth.survey.ids).mean() > 0.95


def test_mrclam_without_ids_and_with_other_robots(public_data):
    bare = datasets.mrclam(public_data, 1, ids=False).log.sightings
    cluttered = datasets.mrclam(public_data, 1, other_robots=True).log.sightings
    assert (bare[:, 0] == -1).all()
    assert len(cluttered) > len(bare)
    np.testing.assert_array_equal(cluttered[cluttered[:, 0] >= 0, 1:], bare[:, 1:])


def test_the_woods_laser_is_ahead_of_the_base(public_data):
    dataset = datasets.woods(public_data)
    rows, x, y = sightings_and_truth(dataset)
    assert np.median(np.abs(rows[:, 1] - np.hypot(x, y))) < 0.03
    assert odometry_error(dataset, 1000) < 0.6


@pytest.mark.parametrize("number", [1, 2])
def test_plaza_ranges_stay_seven_per_cent_long(public_data, number):
    dataset = datasets.plaza(public_data, number)
    rows, x, y = sightings_and_truth(dataset)
    assert np.median(rows[:, 1] / np.hypot(x, y)) == pytest.approx(1.07, abs=0.01)
    assert np.isnan(rows[:, 2]).all()
    assert odometry_error(dataset, 300) < 2.0


def test_victoria_park_agrees_with_gps_before_it_drifts(public_data):
    dataset = datasets.victoria_park(public_data, max_range=30)
    assert dataset.log.sightings[:, 1].max() <= 30
    assert np.abs(dataset.log.sightings[:, 2]).max() < np.pi / 2 + 0.01
    assert odometry_error(dataset, 150) < 2.0


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Plaza1\.mat is missing"):
        datasets.plaza(tmp_path, 1)
