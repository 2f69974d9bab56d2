import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.simulation import Scenario, Sensor
from vcsmc_ros.simulation.detector import MOVER_RADIUS, Detector
from vcsmc_ros.simulation.scenario import measuring

EXACT = RobotModel(
    range_noise=0.0,
    range_noise_growth=0.0,
    bearing_noise=0.0,
    tail_rate=0.0,
    outlier_rate=0.0,
    clutter_rate=0.0,
    detection_rate=1.0,
)


def sight(landmarks, robot, *, scans=1, pose=(0.0, 0.0, 0.0), kind=None, **options):
    scenario = Scenario(
        landmarks=np.array(landmarks, float),
        measured=measuring(len(landmarks), **(kind or {})),
        route=np.eye(2),
        **options,
    )
    detector = Detector(scenario, robot, np.random.default_rng(0))
    return np.concatenate([detector.scan(np.array(pose), 0.1 * index) for index in range(scans)])


def test_the_mount_and_the_range_terms_shape_a_sighting():
    mounted = replace(EXACT, mount_x=0.5, mount_y=-1.0, mount_yaw=0.1)
    robot = replace(mounted, range_scale=1.1, range_depth=1.0, range_offset=0.2)
    sensor = Sensor(pose=(0.5, 1.0, -0.1))
    (row,) = sight([[-2.0, 6.0]], robot, pose=(1.0, 1.0, math.pi / 2), sensor=sensor)
    np.testing.assert_allclose(row, [0, 1.1 * 4.0 + 0.2, math.atan2(3, 4), 0, 0])


def test_the_models_correction_undoes_a_cameras_distortion():
    robot = replace(EXACT, bearing_scale=1.1, bearing_bend=0.3, range_tilt=0.1)
    ((_, distance, bearing, _, _),) = sight([[3.0, -4.0]], robot)
    assert 1.1 * bearing + 0.3 * (1 - math.cos(bearing)) == pytest.approx(math.atan2(-4, 3))
    assert distance == pytest.approx(5.0 * (1 + 0.1 * math.sin(bearing)))


def test_a_beacon_has_no_depth_term():
    (row,) = sight([[4.0, 3.0]], replace(EXACT, range_depth=1.0), kind={"bearings": False})
    np.testing.assert_allclose(row, [0, 5.0, np.nan, 0, 0])


def test_only_what_is_in_view_is_sighted():
    landmarks = [[0.1, 0.0], [7.0, 0.0], [2.0, 1.2], [2.0, -1.0], [-2.0, 0.0]]
    assert sight(landmarks, EXACT, sensor=Sensor(field_of_view=1.0))[:, 0].tolist() == [3]


def test_noise_and_misses_are_as_planted():
    noise = {"range_noise": 0.03, "range_noise_growth": 0.01, "bearing_noise": 0.02}
    rows = sight([[4.0, 0.0]] * 10, replace(EXACT, detection_rate=0.6, **noise), scans=500)
    assert len(rows) == pytest.approx(3000, rel=0.04)
    assert stats.kstest((rows[:, 1] - 4.0) / 0.05, "norm").pvalue > 0.001
    assert stats.kstest(rows[:, 2] / 0.02, "norm").pvalue > 0.001


def test_the_tail_has_three_times_the_noise():
    rows = sight([[4.0, 0.0]] * 10, replace(EXACT, bearing_noise=0.01, tail_rate=0.3), scans=300)

    def mixture(angles):
        return 0.7 * stats.norm.cdf(angles / 0.01) + 0.3 * stats.norm.cdf(angles / 0.03)

    assert stats.kstest(rows[:, 2], mixture).pvalue > 0.001


def test_outliers_are_half_misread_and_half_wild():
    rows = sight([[2.0, 0.0], [4.0, 0.0]], replace(EXACT, outlier_rate=0.4), scans=1000)
    wild = rows[:, 2] != 0.0
    misread = ~wild & (rows[:, 1] != 2.0 + 2.0 * rows[:, 0])
    assert [wild.mean(), misread.mean()] == pytest.approx([0.2, 0.2], abs=0.03)


def test_clutter_comes_at_the_planted_rate_and_only_without_ids():
    robot = replace(EXACT, clutter_rate=2.0)
    rows = sight([[-9.0, 0.0]], robot, scans=500, kind={"ids": False})
    assert len(rows) == pytest.approx(1000, rel=0.1)
    assert (rows[:, 0] == -1).all()
    assert len(sight([[-9.0, 0.0]], robot, scans=20)) == 0


def test_a_mover_circles_its_centre():
    movers = np.array([[3.0, 0.0]])
    rows = sight([[-9.0, 0.0]], EXACT, scans=100, kind={"ids": False}, movers=movers)
    points = rows[:, 1] * np.exp(1j * rows[:, 2])
    np.testing.assert_allclose(np.abs(points - 3.0), MOVER_RADIUS)
    assert np.ptp(points.real) > 2.0
