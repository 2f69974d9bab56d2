"""Averaging the beams of a noisy scanner, against the true ranges of a box with a post in it."""

import numpy as np
import pytest

from vcsmc_ros.walls.denoising import denoised, no_kinks
from vcsmc_ros.walls.surfaces import on_surfaces, returns_of

BEARINGS = np.linspace(-np.pi, np.pi, 720, endpoint=False)
STEP, RAYS = BEARINGS[1] - BEARINGS[0], np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
BOX = 5.0 / np.abs(RAYS).max(axis=1)


def noisy(ranges, share, seed):
    return ranges * (1.0 + share * np.random.default_rng(seed).normal(size=len(ranges)))


def share_facing_their_wall(ranges):
    """Of the returns that are taken for a surface, to within a fifth of a radian."""
    surfaces = on_surfaces(returns_of(ranges[:, None] * RAYS, np.zeros(len(ranges), bool)))
    axes = np.abs(surfaces[:, :2]).argmax(axis=1)
    return np.mean(np.abs(surfaces[np.arange(len(axes)), 2 + axes]) > np.cos(0.2))


@pytest.mark.parametrize("seed", range(5))
def test_a_good_scanners_ranges_stay_as_they_are(seed):
    ranges = noisy(BOX, 0.002, seed)
    np.testing.assert_allclose(denoised(ranges, STEP, no_kinks()), ranges)


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_scanners_walls_get_their_direction_back(seed):
    ranges = noisy(BOX, 0.02, seed)
    averaged = denoised(ranges, STEP, no_kinks())
    assert np.std(averaged - BOX) < 0.5 * np.std(ranges - BOX)
    assert abs(np.mean(averaged - BOX)) < 0.02
    assert share_facing_their_wall(ranges) < 0.3 < 0.7 < share_facing_their_wall(averaged)


@pytest.mark.parametrize("seed", range(5))
def test_an_edge_stays_sharp_and_a_missing_beam_stays_missing(seed):
    truth = np.where(np.abs(BEARINGS - 1.0) < 0.05, 2.0, BOX)
    truth[::7] = np.nan
    averaged = denoised(noisy(truth, 0.02, seed), STEP, no_kinks())
    np.testing.assert_allclose(averaged, truth, rtol=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_clutter_in_a_quarter_of_the_view_blurs_no_wall(seed):
    is_wall = 0.5 * np.pi > BEARINGS
    ranges = np.where(is_wall, noisy(BOX, 0.002, seed), noisy(BOX, 0.1, seed))
    averaged = denoised(ranges, STEP, no_kinks())
    assert np.std((averaged - BOX)[is_wall]) < np.std((ranges - BOX)[is_wall]) + 1e-9
