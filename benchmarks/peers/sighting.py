"""The range-and-bearing model that the EKF and FastSLAM share.

Small matrices are tuples, row by row, which numba keeps in registers.
"""

import math

from numba import njit

from vcsmc_ros.arrays import Floats, Ints

Pair = tuple[float, float]
Matrix = tuple[float, float, float, float]

HUBER_THRESHOLD = 2.45
"""Standard deviations, at 95 % in two dimensions, beyond which a sighting is trusted less."""
MATCH_GATE = 25.0
"""A sighting without an id matches within this squared Mahalanobis distance. Real errors have
heavy tails: the textbook's 99.9 % gate, 13.8, did worse on MRCLAM."""
NEW_GATE = 100.0
"""It starts a landmark beyond this one. In between it is ambiguous, and ignored."""
NEW, IGNORED = -1, -2


@njit(cache=True, inline="always")
def innovate(pose: Floats, x: float, y: float, measurement: Floats) -> tuple[Pair, Matrix]:
    """Return a sighting's innovation, and the Jacobian with respect to the landmark at x, y.

    The Jacobian with respect to the pose is its negative, with a third column of (0, -1).
    """
    dx, dy = x - pose[0], y - pose[1]
    square = max(dx * dx + dy * dy, 1e-12)
    distance = math.sqrt(square)
    angle = measurement[1] - math.atan2(dy, dx) + pose[2]
    angle -= math.tau * math.floor(angle / math.tau + 0.5)
    jacobian = (dx / distance, dy / distance, -dy / square, dx / square)
    return (measurement[0] - distance, angle), jacobian


@njit(cache=True, inline="always")
def locate(pose: Floats, measurement: Floats) -> tuple[Pair, Matrix]:
    """Return where a sighting puts its landmark, and the Jacobian with respect to the sighting."""
    cos, sin = math.cos(pose[2] + measurement[1]), math.sin(pose[2] + measurement[1])
    dx, dy = measurement[0] * cos, measurement[0] * sin
    return (pose[0] + dx, pose[1] + dy), (cos, -dy, sin, dx)


@njit(cache=True, inline="always")
def product(a: Matrix, b: Matrix) -> Matrix:
    """Return a b."""
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@njit(cache=True, inline="always")
def transposed(a: Matrix) -> Matrix:
    """Return the transpose."""
    return (a[0], a[2], a[1], a[3])


@njit(cache=True, inline="always")
def sandwich(a: Matrix, b: Matrix) -> Matrix:
    """Return a b aᵀ."""
    return product(product(a, b), transposed(a))


@njit(cache=True, inline="always")
def added(a: Matrix, b: Matrix, scale: float) -> Matrix:
    """Return a + scale b."""
    return (a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2], a[3] + scale * b[3])


@njit(cache=True, inline="always")
def diagonal(values: Floats) -> Matrix:
    """Return the diagonal matrix of two values."""
    return (values[0], 0.0, 0.0, values[1])


@njit(cache=True, inline="always")
def determinant(a: Matrix) -> float:
    """Return the determinant."""
    return a[0] * a[3] - a[1] * a[2]


@njit(cache=True, inline="always")
def inverted(a: Matrix) -> Matrix:
    """Return the inverse."""
    scale = 1.0 / determinant(a)
    return (scale * a[3], -scale * a[1], -scale * a[2], scale * a[0])


@njit(cache=True, inline="always")
def mahalanobis(innovation: Pair, covariance: Matrix) -> float:
    """Return the squared Mahalanobis distance."""
    a, (u, v) = inverted(covariance), innovation
    return a[0] * u * u + (a[1] + a[2]) * u * v + a[3] * v * v


@njit(cache=True, inline="always")
def robust_precision(innovation: Pair, covariance: Matrix) -> Matrix:
    """Return the inverse of an innovation's covariance, widened until the innovation fits it."""
    excess = max(1.0, mahalanobis(innovation, covariance) / HUBER_THRESHOLD**2)
    return inverted(added(covariance, covariance, excess - 1.0))


@njit(cache=True, inline="always")
def verdict(nearest: int, distance: float) -> int:
    """Return the nearest landmark, `NEW` or `IGNORED`, by the squared Mahalanobis distance."""
    if distance < MATCH_GATE:
        return nearest
    return NEW if distance > NEW_GATE else IGNORED


@njit(cache=True, inline="always")
def project(dx: float, dy: float, yaw: float, jacobian: Matrix) -> Pair:
    """Return the change in range and bearing as a landmark shifts from a pose that turns."""
    return jacobian[0] * dx + jacobian[1] * dy, jacobian[2] * dx + jacobian[3] * dy - yaw


@njit(cache=True, inline="always")
def find(ids: Ints, wanted: int) -> int:
    """Return the index of an id, or `NEW`."""
    for index in range(len(ids)):
        if ids[index] == wanted:
            return index
    return NEW


@njit(cache=True, inline="always")
def condition(
    mean: Floats, covariance: Floats, cross: Floats, innovation: Pair, spread: Matrix
) -> None:
    """Make a robust Kalman update in place. `cross` is (2, n): H P. `spread` is H P Hᵀ + R."""
    precision = robust_precision(innovation, spread)
    for row in range(len(mean)):
        by_range = cross[0, row] * precision[0] + cross[1, row] * precision[2]
        by_bearing = cross[0, row] * precision[1] + cross[1, row] * precision[3]
        mean[row] += by_range * innovation[0] + by_bearing * innovation[1]
        for column in range(len(mean)):
            covariance[row, column] -= by_range * cross[0, column] + by_bearing * cross[1, column]
