"""Planar poses as (..., 3) arrays of x, y and yaw."""

import numpy as np
from numpy.typing import ArrayLike

from vcsmc_ros.arrays import Floats


def wrap(angle: ArrayLike) -> Floats:
    """Return the equivalent angle in [-π, π)."""
    return (np.asarray(angle, dtype=float) + np.pi) % (2 * np.pi) - np.pi


def transform(pose: ArrayLike, points: ArrayLike) -> Floats:
    """Map (..., 2) points from the frame of `pose` to the frame that `pose` is given in."""
    pose, points = np.asarray(pose, dtype=float), np.asarray(points, dtype=float)
    cos, sin = np.cos(pose[..., 2]), np.sin(pose[..., 2])
    x, y = points[..., 0], points[..., 1]
    return np.stack([pose[..., 0] + cos * x - sin * y, pose[..., 1] + sin * x + cos * y], axis=-1)


def compose(a: ArrayLike, b: ArrayLike) -> Floats:
    """Return the pose reached by `b` from `a`."""
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    return np.concatenate([transform(a, b[..., :2]), wrap(a[..., 2:] + b[..., 2:])], axis=-1)


def between(a: ArrayLike, b: ArrayLike) -> Floats:
    """Return `b` in the frame of `a`."""
    a = np.asarray(a, dtype=float)
    return compose(a * [0.0, 0.0, -1.0], np.asarray(b, dtype=float) - a * [1.0, 1.0, 0.0])


def inverse(a: ArrayLike) -> Floats:
    """Return the pose that undoes `a`."""
    return between(a, np.zeros(3))


def ellipse_factors(xx: Floats, xy: Floats, yy: Floats) -> Floats:
    """Return the (..., 3) entries of 2 by 2 Cholesky factors. A covariance may be singular."""
    first = np.sqrt(np.maximum(xx, 1e-18))
    shear = xy / first
    return np.stack([first, shear, np.sqrt(np.maximum(yy - shear**2, 0.0))], axis=-1)
