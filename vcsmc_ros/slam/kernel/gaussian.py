"""A particle's joint Gaussian: adding and removing nodes, and the Kalman correction.

The head's rows of the covariance are whole. A node's rows are kept only from its own columns on,
which halves the work and the memory traffic; `covariance` reads any entry.
"""

import math

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import HEAD, NONE, SENSED, YAW, Record, X, Y
from vcsmc_ros.slam.kernel.simd import LANES, add_scaled


@compiled
def row_of(node: int) -> int:
    """Return the index of a node's x coordinate. For the node count, that is the state's size."""
    return HEAD + 2 * node


@compiled
def first_column(row: int) -> int:
    """Return where the kept part of a row of the covariance starts."""
    return 0 if row < HEAD else row - (row - HEAD) % 2


@compiled
def covariance(p: Record, i: int, j: int) -> float:
    """Return one entry of the covariance."""
    return float(p.cov[min(i, j), max(i, j)])


@compiled
def find_node(p: Record, column: int) -> int:
    """Return the node that holds a column, or NONE."""
    for node in range(p.node_count):
        if p.nodes[node].column == column:
            return node
    return NONE


@compiled
def append_node(p: Record, sources: Record, gain: Record, count: int, cov: Record) -> int:
    """Add a node that is `gain` times the state at `sources`, plus noise. Its mean is not set."""
    size = row_of(p.node_count)
    for j in range(size):
        x = y = 0.0
        for k in range(count):
            value = covariance(p, sources[k], j)
            x, y = x + gain[0, k] * value, y + gain[1, k] * value
        p.cov[j, size], p.cov[j, size + 1] = x, y
    for a in range(2):
        for b in range(a + 1):
            total = cov[a, b]
            for k in range(count):
                total += p.cov[sources[k], size + a] * gain[b, k]
            p.cov[size + a, size + b] = p.cov[size + b, size + a] = total
    p.node_count += 1
    return int(p.node_count - 1)


@compiled
def remove_node(p: Record, node: int) -> None:
    """Marginalise a node out. The last node takes its place."""
    p.node_count -= 1
    target, source = row_of(node), row_of(p.node_count)
    for axis in range(2):
        p.mean[target + axis] = p.mean[source + axis]
        for j in range(target):
            p.cov[j, target + axis] = p.cov[j, source + axis]
        for j in range(2):
            p.cov[target + axis, target + j] = p.cov[source + axis, source + j]
        for j in range(target + 2, source):
            p.cov[target + axis, j] = p.cov[j, source + axis]
    p.nodes[node] = p.nodes[p.node_count]


@compiled
def swing(p: Record, axis: int, lever: float) -> None:
    """Update the covariance for the change position[axis] += lever * yaw."""
    add_scaled(p.cov[axis], 0, row_of(p.node_count), (lever,), (p.cov[YAW],))
    p.cov[axis, axis] += lever * p.cov[axis, YAW]
    for j in range(HEAD):
        p.cov[j, axis] = p.cov[axis, j]


@compiled
def prediction_covariance(p: Record, a: Record, b: Record) -> tuple[float, float, float, float]:
    """Return the 2 by 2 covariance of two linearised sightings, row by row."""
    start_a, start_b, h = row_of(a.node), row_of(b.node), b.jacobian
    rr = rb = br = bb = 0.0
    for k in range(SENSED + 2):
        i = k if k < SENSED else start_a + k - SENSED
        x, y = covariance(p, i, start_b), covariance(p, i, start_b + 1)
        first = x * h[0, SENSED] + y * h[0, SENSED + 1]
        second = x * h[1, SENSED] + y * h[1, SENSED + 1]
        for j in range(SENSED):
            first, second = first + p.cov[j, i] * h[0, j], second + p.cov[j, i] * h[1, j]
        rr, rb = rr + a.jacobian[0, k] * first, rb + a.jacobian[0, k] * second
        br, bb = br + a.jacobian[1, k] * first, bb + a.jacobian[1, k] * second
    return rr, rb, br, bb


@compiled
def correct(
    p: Record,
    work: Record,
    linear: Record,
    pull: tuple[float, float],
    shrink: tuple[float, float, float],
) -> None:
    """Apply a Kalman correction, where `pull` is S⁻¹ν and `shrink` is S⁻¹ as xx, xy, yy.

    This is the invariant EKF (Barrau and Bonnabel 2015) in ordinary coordinates. Positions move
    along an arc, and the covariance is sheared so that a turn of the whole map about the robot
    stays unobservable at the new estimate.
    """
    size = row_of(p.node_count)
    first, second, shift, shear, heading = work[0], work[1], work[2], work[3], work[4]
    _covariance_with_prediction(p, linear, first, second)
    yaw_first = shrink[0] * first[YAW] + shrink[1] * second[YAW]
    yaw_second = shrink[1] * first[YAW] + shrink[2] * second[YAW]
    for j in range(size):
        shift[j] = pull[0] * first[j] + pull[1] * second[j]
        heading[j] = p.cov[YAW, j] - yaw_first * first[j] - yaw_second * second[j]
    for j in range(size, size + -size % LANES):
        first[j] = second[j] = shear[j] = heading[j] = 0.0
    _move_along_arcs(p, shift, shear)
    add_scaled(heading, 0, size, (0.5 * heading[YAW],), (shear,))
    for i in range(size):
        a = shrink[0] * first[i] + shrink[1] * second[i]
        b = shrink[1] * first[i] + shrink[2] * second[i]
        factors = (-a, -b, shear[i], heading[i])
        add_scaled(p.cov[i], first_column(i), size, factors, (first, second, heading, shear))


@compiled
def _covariance_with_prediction(p: Record, linear: Record, first: Record, second: Record) -> None:
    size, row, cov, h = row_of(p.node_count), row_of(linear.node), p.cov, linear.jacobian
    for j in range(size):
        x, y = (cov[j, row], cov[j, row + 1]) if j < row else (cov[row, j], cov[row + 1, j])
        first[j] = h[0, SENSED] * x + h[0, SENSED + 1] * y
        second[j] = h[1, SENSED] * x + h[1, SENSED + 1] * y
    head = (cov[0], cov[1], cov[2], cov[3], cov[4], cov[5])
    add_scaled(first, 0, size, (h[0, 0], h[0, 1], h[0, 2], h[0, 3], h[0, 4], h[0, 5]), head)
    add_scaled(second, 0, size, (h[1, 0], h[1, 1], h[1, 2], h[1, 3], h[1, 4], h[1, 5]), head)


@compiled
def _move_along_arcs(p: Record, shift: Record, shear: Record) -> None:
    half = 0.5 * shift[YAW]
    chord = math.sin(half) / half if abs(half) > 1e-9 else 1.0
    cos, sin = chord * math.cos(half), chord * math.sin(half)
    for j in range(YAW, HEAD):
        p.mean[j] += shift[j]
        shear[j] = 0.0
    for node in range(-1, p.node_count):
        x = X if node < 0 else row_of(node)
        y = x + Y
        dx, dy = cos * shift[x] - sin * shift[y], sin * shift[x] + cos * shift[y]
        p.mean[x] += dx
        p.mean[y] += dy
        shear[x], shear[y] = -dy, dx
