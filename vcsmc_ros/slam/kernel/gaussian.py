"""A particle's joint Gaussian: adding and removing nodes, and the Kalman correction."""

import math

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import HEAD, NONE, SENSED, YAW, Record, X, Y


@compiled
def row_of(node: int) -> int:
    """Return the index of a node's x coordinate. For the node count, that is the state's size."""
    return HEAD + 2 * node


@compiled
def state_index(entry: int, node: int) -> int:
    """Return the state index of one column of a sighting's Jacobian."""
    return entry if entry < SENSED else row_of(node) + entry - SENSED


@compiled
def find_node(p: Record, column: int) -> int:
    """Return the node that holds a column, or NONE."""
    for node in range(p.node_count):
        if p.nodes[node].column == column:
            return node
    return NONE


@compiled
def append_node(p: Record, sources: Record, gain: Record, count: int, cov: Record) -> int:
    """Add a node that is `gain` times the state at `sources`, plus noise. Its mean is left unset."""
    size = row_of(p.node_count)
    for axis in range(2):
        row = p.cov[size + axis]
        for j in range(size):
            row[j] = 0.0
        for k in range(count):
            weight, source = gain[axis, k], p.cov[sources[k]]
            for j in range(size):
                row[j] += weight * source[j]
        for j in range(size):
            p.cov[j, size + axis] = row[j]
        for other in range(axis + 1):
            total = cov[axis, other]
            for k in range(count):
                total += row[sources[k]] * gain[other, k]
            p.cov[size + axis, size + other] = p.cov[size + other, size + axis] = total
    p.node_count += 1
    return p.node_count - 1


@compiled
def remove_node(p: Record, node: int) -> None:
    """Marginalise a node out. The last node takes its place."""
    p.node_count -= 1
    target, source = row_of(node), row_of(p.node_count)
    for axis in range(2):
        p.mean[target + axis] = p.mean[source + axis]
        for j in range(source + 2):
            p.cov[target + axis, j] = p.cov[source + axis, j]
    for j in range(source):
        p.cov[j, target], p.cov[j, target + 1] = p.cov[j, source], p.cov[j, source + 1]
    p.nodes[node] = p.nodes[p.node_count]


@compiled
def add_multiple(p: Record, target: int, source: int, factor: float) -> None:
    """Update the covariance for the change state[target] += factor * state[source]."""
    size = row_of(p.node_count)
    for j in range(size):
        p.cov[target, j] += factor * p.cov[source, j]
    p.cov[target, target] += factor * p.cov[target, source]
    for j in range(size):
        p.cov[j, target] = p.cov[target, j]


@compiled
def prediction_covariance(p: Record, a: Record, row_a: int, b: Record, row_b: int) -> float:
    """Return the covariance between two rows of two linearised sightings."""
    total, start = 0.0, row_of(b.node)
    for i in range(SENSED + 2):
        row = p.cov[state_index(i, a.node)]
        inner = row[start] * b.jacobian[row_b, SENSED]
        inner += row[start + 1] * b.jacobian[row_b, SENSED + 1]
        for j in range(SENSED):
            inner += row[j] * b.jacobian[row_b, j]
        total += a.jacobian[row_a, i] * inner
    return total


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
    _move_along_arcs(p, shift, shear)
    half_variance = 0.5 * heading[YAW]
    for j in range(size):
        heading[j] += half_variance * shear[j]
    for i in range(size):
        a = shrink[0] * first[i] + shrink[1] * second[i]
        b = shrink[1] * first[i] + shrink[2] * second[i]
        row, s, h = p.cov[i], shear[i], heading[i]
        for j in range(size):
            row[j] += s * heading[j] + h * shear[j] - a * first[j] - b * second[j]


@compiled
def _covariance_with_prediction(p: Record, linear: Record, first: Record, second: Record) -> None:
    size = row_of(p.node_count)
    for j in range(size):
        first[j] = second[j] = 0.0
    for k in range(SENSED + 2):
        row = p.cov[state_index(k, linear.node)]
        a, b = linear.jacobian[0, k], linear.jacobian[1, k]
        for j in range(size):
            first[j] += a * row[j]
            second[j] += b * row[j]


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
