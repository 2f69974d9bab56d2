import numpy as np

from vcsmc_ros.numerics.geometry import between, compose, inverse, transform, wrap


def matrix(pose):
    x, y, yaw = pose
    return np.array([[np.cos(yaw), -np.sin(yaw), x], [np.sin(yaw), np.cos(yaw), y], [0, 0, 1]])


def test_operations_agree_with_homogeneous_matrices():
    for a, b in np.random.default_rng(0).normal(0, 5, (50, 2, 3)):
        np.testing.assert_allclose(matrix(compose(a, b)), matrix(a) @ matrix(b), atol=1e-12)
        np.testing.assert_allclose(matrix(inverse(a)), np.linalg.inv(matrix(a)), atol=1e-12)
        np.testing.assert_allclose(matrix(a) @ matrix(between(a, b)), matrix(b), atol=1e-12)
        np.testing.assert_allclose(transform(a, b[:2]), (matrix(a) @ [*b[:2], 1])[:2], atol=1e-12)


def test_wrap_keeps_the_direction():
    angles = np.random.default_rng(0).normal(0, 50, 100)
    assert np.all(np.abs(wrap(angles)) <= np.pi)
    np.testing.assert_allclose(np.exp(1j * wrap(angles)), np.exp(1j * angles), atol=1e-12)
