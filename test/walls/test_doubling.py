"""A map's scans are tested against each other."""

import numpy as np
import pytest

from vcsmc_ros.numerics.geometry import compose
from vcsmc_ros.walls.doubling import find_doubling
from vcsmc_ros.walls.surfaces import returns_of

HALF_SIDES = np.array([4.0, 3.0])
ANGLES = np.linspace(-np.pi, np.pi, 720, endpoint=False)


def scan_at(pose, walker=None):
    """Return that of a rectangular room, in which somebody may stand a metre off at a bearing."""
    ways = np.column_stack([np.cos(ANGLES + pose[2]), np.sin(ANGLES + pose[2])]) + 1e-12
    ranges = ((np.sign(ways) * HALF_SIDES - pose[:2]) / ways).min(axis=1)
    if walker is not None:
        ranges[np.abs(ANGLES - walker) < 0.2] = 1.0
    ends = ranges[:, None] * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
    return returns_of(ends, np.zeros(len(ends), bool))


def laps(count):
    turn = np.linspace(0.0, 4.0 * np.pi, count)
    return np.column_stack([2.0 * np.cos(turn), 1.5 * np.sin(turn), turn])


@pytest.mark.parametrize("walker", [None, 2.0])
def test_a_true_map_is_sound_even_with_somebody_beside_the_robot(walker):
    poses = laps(120)
    assert find_doubling(poses, [scan_at(pose, walker) for pose in poses]) is None


@pytest.mark.parametrize("error", [(0.6, 0.5, 0.0), (0.0, 0.0, 0.3)])
def test_a_second_lap_that_is_out_of_place_is_found(error):
    poses = laps(120)
    scans = [scan_at(pose) for pose in poses]
    poses[60:] = compose(np.array(error), poses[60:])
    found = find_doubling(poses, scans)
    assert found.position.tolist() in poses[:, :2].tolist()


def test_a_few_scans_are_not_judged():
    poses = laps(20)
    assert find_doubling(poses * [-1.0, 1.0, 0.5], [scan_at(pose) for pose in poses]) is None
