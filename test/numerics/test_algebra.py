"""The small compiled helpers agree with numpy."""

import numpy as np

from vcsmc_ros.numerics.algebra import cos_and_sin


def test_the_series_for_small_angles_is_as_exact_as_the_library():
    angles = np.random.default_rng(0).uniform(-0.3, 0.3, 500)
    expected = np.column_stack([np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose([*map(cos_and_sin, angles)], expected, rtol=1e-15)
