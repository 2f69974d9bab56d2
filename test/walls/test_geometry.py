"""From beams to surfaces, matches and grids, against exact geometry."""

import numpy as np
import pytest

from vcsmc_ros.maps.grid import FREE, OCCUPIED, UNKNOWN
from vcsmc_ros.models.walls import Match
from vcsmc_ros.numerics.geometry import between, transform
from vcsmc_ros.walls.atlas import Atlas
from vcsmc_ros.walls.drawing import draw_grid
from vcsmc_ros.walls.field import Place
from vcsmc_ros.walls.matching import Placed, follow, seen_through
from vcsmc_ros.walls.peaks import describe, log_likelihoods
from vcsmc_ros.walls.surfaces import on_surfaces, returns_of

ORIGIN = np.zeros(3)
ROOM, CORRIDOR = (-2.0, 5.0, -3.0, 1.5), (-1e3, 1e3, -1.0, 1.0)


def scan(box, pose, noise=0.01, seed=0):
    """Return what a scanner with a range of 8 m sees from inside a box."""
    bearings = np.linspace(-np.pi, np.pi, 720, endpoint=False) + 1e-4
    cos, sin = np.cos(bearings + pose[2]), np.sin(bearings + pose[2])
    ranges = np.minimum(
        (np.where(cos > 0, box[1], box[0]) - pose[0]) / cos,
        (np.where(sin > 0, box[3], box[2]) - pose[1]) / sin,
    ) + np.random.default_rng(seed).normal(0.0, noise, 720)
    ends = (ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))[ranges < 8.0]
    return returns_of(ends, np.zeros(len(ends), bool))


def field_of(box):
    place = Place()
    place.add(on_surfaces(scan(box, ORIGIN, seed=99)), ORIGIN)
    return place.field


def cell_at(grid, x, y):
    column, row, _ = between(grid.origin, [x, y, 0.0]) / grid.resolution
    return grid.cells[int(row), int(column)]


def test_normals_are_those_of_the_walls_and_face_the_scanner():
    returns = on_surfaces(scan(ROOM, ORIGIN, noise=0.0))
    ahead = returns[(returns[:, 0] > 4.99) & (np.abs(returns[:, 1]) < 1.0)]
    np.testing.assert_allclose(ahead[:, 2:], np.tile([-1.0, 0.0], (len(ahead), 1)), atol=1e-4)
    assert len(ahead) > 15 and np.all(np.sum(returns[:, :2] * returns[:, 2:], axis=1) < 0.0)


def test_beams_that_gave_a_landmark_are_not_matched_again():
    ends = np.column_stack([np.ones(60), np.linspace(-1.0, 1.0, 60)])
    assert np.all(on_surfaces(returns_of(ends, ends[:, 1] > 0.0))[:, 1] < 0.0)


@pytest.mark.parametrize("seed", range(10))
def test_a_scan_is_found_after_a_slip_of_half_a_metre_and_a_radian(seed):
    pose = np.random.default_rng(seed).uniform(-1.0, 1.0, 3) * [0.5, 0.5, 1.0]
    fit = follow(field_of(ROOM), on_surfaces(scan(ROOM, pose, seed=seed)), ORIGIN)
    assert np.all(np.abs(fit.pose - pose) < [0.01, 0.01, 0.003])


@pytest.mark.parametrize("seed", range(10))
def test_a_corridor_tells_the_way_across_it_and_not_along_it(seed):
    pose = np.array([0.5, 0.1, 0.05])
    fit = follow(field_of(CORRIDOR), on_surfaces(scan(CORRIDOR, pose, seed=seed)), pose)
    along = np.linalg.eigh(fit.covariance[:2, :2])[1][:, 1]
    assert abs(along[0]) > 0.999 and fit.covariance[0, 0] > 100.0
    assert np.linalg.eigvalsh(fit.covariance[:2, :2])[0] < 0.02**2


def test_a_match_has_about_the_mass_that_a_sum_over_poses_gives():
    fit, matches = follow(field_of(ROOM), on_surfaces(scan(ROOM, ORIGIN)), ORIGIN), Match.zeros()
    describe(Placed(fit, 0, (0.0, 0.0, 0.0)), matches, 0)
    steps = 0.5 * np.sqrt(np.diag(matches["covariance"][0]))
    errors = (np.indices((31,) * 3).reshape(3, -1).T - 15) * steps
    values = log_likelihoods(fit.view, fit.pose + errors @ matches["shown"][0].T)
    mass = np.logaddexp.reduce(values) + np.log(steps).sum()
    assert matches["log_mass"][0] == pytest.approx(mass, abs=0.4)


def test_furniture_hides_walls_but_a_wrong_pose_sees_through_them():
    field, smaller, larger = field_of(ROOM), (-2.0, 3.0, -3.0, 1.5), (-2.0, 5.0, -3.0, 3.0)
    assert seen_through(field, on_surfaces(scan(smaller, ORIGIN)), ORIGIN) == 0.0
    assert seen_through(field, on_surfaces(scan(larger, ORIGIN)), ORIGIN) > 0.2


def test_a_grid_has_the_walls_and_not_somebody_who_walked_by():
    poses = np.column_stack([np.linspace(0.0, 2.0, 10), np.zeros(10), np.linspace(0.0, 1.0, 10)])
    scans = [scan(ROOM, pose, seed=k) for k, pose in enumerate(poses)]
    scans[0] = np.vstack([scans[0], np.float32([[1.02, -1.02, 0.0, 0.0]])])
    assert cell_at(draw_grid(poses[:1], scans[:1]), 1.02, -1.02) == OCCUPIED
    grid = draw_grid(poses, scans)
    assert cell_at(grid, 1.02, -1.02) == FREE and grid.cells[0, 0] == UNKNOWN
    walls = grid.centres(*np.nonzero(grid.cells == OCCUPIED))
    assert np.abs(walls[:, [0, 0, 1, 1]] - ROOM).min(axis=1).max() < 0.08
    assert len(walls) > 0.95 * 23.0 / grid.resolution


def test_a_given_grid_keeps_its_cells_when_it_is_extended():
    first = draw_grid(ORIGIN[None], [scan(ROOM, ORIGIN)])
    elsewhere = np.array([-12.0, -9.0, 0.4])
    both = draw_grid(elsewhere[None], [scan(ROOM, ORIGIN)], first)
    for point in first.centres(*np.nonzero(first.cells == OCCUPIED)):
        assert cell_at(both, *point) == OCCUPIED
    assert cell_at(both, *transform(elsewhere, [1.0, 0.0])) == FREE


@pytest.mark.parametrize("drift", [5.0, 20.0])
def test_an_old_room_is_found_after_a_drift_that_is_beyond_one_search(drift):
    def foresee(keys):
        return np.tile([drift, 0.0, 0.1, 8.0, 0.1], (len(keys), 1))

    atlas, pose = Atlas(), np.array([0.4, -0.3, 0.05])
    atlas.record(scan(ROOM, ORIGIN), 0, 1, foresee)
    atlas.leave()
    (placed,), _ = atlas.match(on_surfaces(scan(ROOM, pose, seed=1)), foresee)
    np.testing.assert_allclose(placed.fit.pose, pose, atol=0.02)
