"""The correction, and the adding and removing of nodes, against whole matrices."""

import numpy as np
import pytest
from dense import HEAD, assert_gaussian, blank, gaussian_of, particle_of, random_gaussian
from scipy.linalg import expm

from vcsmc_ros.models.viewpoint import SCALE, SENSED, YAW
from vcsmc_ros.slam.gaussian import (
    Correction,
    Regression,
    Ruler,
    add_to_rows,
    append_node,
    correct,
    regress,
    remove_node,
    resize,
)
from vcsmc_ros.slam.particle import FIRST_SENSOR, MOTION_TERMS

SIZES = (2, 3, 2, 3, 2)
NODES = HEAD + np.cumsum([0, *SIZES])[:-1]
POINTS, ANGLES = [0, *NODES], [YAW, NODES[1] + YAW, NODES[3] + YAW]
SIZE = HEAD + sum(SIZES)
NOISE = np.diag([0.02, 0.005])


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def unobservable(mean):
    """Return the state's response to a turn of the whole map, and to a change of its size."""
    turn, growth = np.zeros((2, SIZE))
    for row in POINTS:
        x, y = mean[row : row + 2]
        turn[row : row + 2], growth[row : row + 2] = (-y, x), (x, y)
    turn[ANGLES], scales = 1.0, [MOTION_TERMS, FIRST_SENSOR]
    growth[scales] = (1.0 + mean[scales]) * [1.0, -1.0]
    return np.column_stack([turn, growth])


def ruler_at(mean):
    """Return how both scales tell of the size, so that a growth by one reads as one."""
    return np.array([0.3, -0.7]) / (1.0 + mean[[MOTION_TERMS, FIRST_SENSOR]])


def sighting(mean, node):
    """Return the rows of a range and a bearing, and their Jacobian."""
    rows = np.array(
        [
            *range(SCALE),
            *FIRST_SENSOR + np.arange(SENSED - SCALE),
            *NODES[node] + [0, 1, 2 if SIZES[node] == 3 else 0],
        ]
    )
    gap, h = mean[rows[SENSED:-1]] - mean[:2], np.zeros((2, SENSED + 3))
    h[:, SENSED:-1] = gap / np.hypot(*gap), gap[::-1] * [-1, 1] / (gap @ gap)
    h[:, :2], h[1, YAW], h[0, SCALE] = -h[:, SENSED:-1], -1.0, np.hypot(*gap)
    h[0, [0, 1, SENSED, SENSED + 1]] *= 1.0 + mean[FIRST_SENSOR]
    return rows, h


def update(p, rows, h, error):
    """Correct a particle, and return the plain Kalman filter's shift and covariance."""
    h[1, -1] = 0.0  # only a range depends on a ring's slack
    cov, whole, ruler = gaussian_of(p)[1], h @ np.eye(SIZE)[rows], blank(Ruler)
    ruler.row, (ruler.by_distance, ruler.by_range) = FIRST_SENSOR, ruler_at(p.mean)
    inverse = np.linalg.inv(whole @ cov @ whole.T + NOISE)
    shrink = tuple(inverse[np.triu_indices(2)])
    correct(p, h, rows, tuple(inverse @ error), shrink, ruler, blank(Correction))
    gain = cov @ whole.T @ inverse
    return gain @ error, cov - gain @ whole @ cov


@pytest.mark.parametrize("node", [0, 3, 4])
def test_a_sighting_without_an_error_shrinks_the_covariance_as_kalmans_filter_does(rng, node):
    mean, cov = random_gaussian(rng, SIZE)
    p, rows = particle_of(mean, cov, SIZES), sighting(mean, node)[0]
    _, cov = update(p, rows, rng.normal(size=(2, SENSED + 3)), np.zeros(2))
    assert_gaussian(p, mean, cov)


@pytest.mark.parametrize("node", [0, 3, 4])
def test_a_correction_moves_along_arcs_and_carries_the_turn_and_the_size(rng, node):
    mean, cov = random_gaussian(rng, SIZE)
    p, rows = particle_of(mean, cov, SIZES), sighting(mean, node)[0]
    shift, cov = update(p, rows, rng.normal(size=(2, SENSED + 3)), 2.0 * rng.normal(size=2))

    for row in POINTS:
        twist = [[0, -shift[YAW], shift[row]], [shift[YAW], 0, shift[row + 1]], [0, 0, 0]]
        shift[row : row + 2] = expm(np.array(twist))[:2, 2]
    readings = np.zeros((2, SIZE))
    readings[0, YAW], readings[1, [MOTION_TERMS, FIRST_SENSOR]] = 1.0, ruler_at(mean)
    shear = np.eye(SIZE) + (unobservable(mean + shift) - unobservable(mean)) @ readings
    assert_gaussian(p, mean + shift, shear @ cov @ shear.T)


def test_no_sighting_tells_of_a_turn_of_the_whole_map_or_of_its_size(rng):
    def information(p):
        mean, cov = gaussian_of(p)
        return unobservable(mean).T @ np.linalg.solve(cov, unobservable(mean))

    mean, cov = random_gaussian(rng, SIZE)
    p = particle_of(mean, cov + 0.01 * np.eye(SIZE), SIZES)
    before = information(p)
    for node in rng.integers(len(SIZES), size=20):
        update(p, *sighting(gaussian_of(p)[0], node), 0.2 * rng.normal(size=2))
    assert np.abs(gaussian_of(p)[0] - mean).max() > 0.1
    np.testing.assert_allclose(information(p), before, rtol=1e-6)


def regression(rng, size, rows, mean, cov):
    """Return a regression on some rows, and the Gaussian with its coordinates at the end."""
    on = blank(Regression)
    on.count, on.rows[: len(rows)], on.gain = len(rows), rows, rng.normal(size=on.gain.shape)
    on.mean, on.cov = random_gaussian(rng, 3)
    f = np.vstack([np.eye(SIZE), on.gain[:size, : len(rows)] @ np.eye(SIZE)[rows]])
    cov = f @ cov @ f.T
    cov[SIZE:, SIZE:] += on.cov[:size, :size]
    return on, np.append(mean, on.mean[:size]), cov


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("rows", [[], [0, 1, 2, 3, 11, 12, 13], [*NODES[1] + np.arange(3)]])
def test_a_new_node_is_a_linear_function_of_the_state_plus_noise(rng, size, rows):
    mean, cov = random_gaussian(rng, SIZE)
    p, (on, *expected) = particle_of(mean, cov, SIZES), regression(rng, size, rows, mean, cov)
    append_node(p, size, on)
    assert_gaussian(p, *expected)
    assert (p.node_count, p.nodes[5].row, p.nodes[5].size) == (6, SIZE, size)


@pytest.mark.parametrize("node", [0, 2, 4])
def test_a_point_can_be_given_a_direction_wherever_it_is_in_the_state(rng, node):
    (mean, cov), row = random_gaussian(rng, SIZE), NODES[node] + YAW
    p, (on, mean, cov) = particle_of(mean, cov, SIZES), regression(rng, 1, [YAW, 3], mean, cov)
    resize(p, row, 1)
    regress(p, row, 1, on)
    order = np.insert(np.arange(SIZE), row, SIZE)
    assert_gaussian(p, mean[order], cov[np.ix_(order, order)])
    np.testing.assert_array_equal(p.nodes["row"][:5], NODES + (np.arange(5) > node))


@pytest.mark.parametrize(("row", "size"), [(NODES[2], 2), (NODES[1] + 2, 1)])
def test_a_nodes_error_can_gain_linear_functions_of_the_states(rng, row, size):
    (mean, cov), rows = random_gaussian(rng, SIZE), [0, 2, row, row + 1, NODES[4]]
    p, on = particle_of(mean, cov, SIZES), regression(rng, size, rows, mean, cov)[0]
    add_to_rows(p, row, size, on, blank(Correction))
    f = np.eye(SIZE)
    f[row : row + size] += on.gain[:size, : len(rows)] @ np.eye(SIZE)[rows]
    assert_gaussian(p, mean, f @ cov @ f.T)


def test_the_head_can_grow_for_another_sensor(rng):
    mean, cov = random_gaussian(rng, SIZE)
    p, f = particle_of(mean, cov, SIZES), np.insert(np.eye(SIZE), [HEAD] * 4, 0.0, axis=0)
    resize(p, HEAD, 4)
    p.head += 4
    assert_gaussian(p, f @ mean, f @ cov @ f.T)
    np.testing.assert_array_equal(p.nodes["row"][:5], NODES + 4)


@pytest.mark.parametrize("node", range(len(SIZES)))
def test_removing_a_node_leaves_the_marginal_of_the_rest(rng, node):
    mean, cov = random_gaussian(rng, SIZE)
    p = particle_of(mean, cov, SIZES)
    remove_node(p, node)
    tracks = p.nodes[: p.node_count]
    kept = np.concatenate([np.arange(HEAD), *(NODES[k] + np.arange(SIZES[k]) for k in tracks.key)])
    assert_gaussian(p, mean[kept], cov[np.ix_(kept, kept)])
    np.testing.assert_array_equal(kept[tracks.row], NODES[tracks.key])
    assert sorted([*tracks.key, node]) == [*range(len(SIZES))]
