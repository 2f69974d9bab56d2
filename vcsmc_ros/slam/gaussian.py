"""A particle's joint Gaussian: adding and removing nodes, and the Kalman correction.

The head's rows of the covariance are whole. A node's are kept only from the diagonal on, which
halves the work and the memory traffic; `covariance` reads any entry.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.viewpoint import MOUNT_YAW, SCALE, SENSED, YAW, X, Y
from vcsmc_ros.numerics.algebra import cos_and_sin
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Struct, array
from vcsmc_ros.slam.particle import (
    FIRST_SENSOR,
    MAX_NODES,
    MAX_SIZE,
    MOTION_TERMS,
    SENSOR_ROWS,
    Particle,
)


class Regression(Struct):
    """Up to three coordinates as a linear function of part of the state, plus their own noise."""

    count: int
    rows: Ints = array(SENSED + 1, of=int)  # of the state
    gain: Floats = array(3, SENSED + 1)
    mean: Floats = array(3)
    cov: Floats = array(3, 3)


class Correction(Struct):
    """Vectors as long as the state, for a correction to work in."""

    first: Floats = array(MAX_SIZE)  # the state's covariance with each predicted row
    second: Floats = array(MAX_SIZE)
    shift: Floats = array(MAX_SIZE)  # of the mean
    turned: Floats = array(MAX_SIZE)  # how that changes the effect of a turn of the whole map
    grown: Floats = array(MAX_SIZE)  # and that of a change of its size
    heading: Floats = array(MAX_SIZE)  # the state's covariance with the heading
    sizing: Floats = array(MAX_SIZE)  # and with the map's size


class Ruler(Struct):
    """The size of the map, as a linear function of the odometry's scale and a sensor's."""

    row: int  # of the sensor's scale
    by_distance: float
    by_range: float


@compiled
def find_node(p: Particle, key: int) -> int:
    """Return the node that has a key, or NONE."""
    for node in range(p.node_count):
        if p.nodes[node].key == key:
            return node
    return NONE


@compiled
def is_full(p: Particle) -> bool:
    """Tell whether a particle might have no room for another node."""
    return p.node_count == MAX_NODES or p.size + 3 > MAX_SIZE


@compiled
def covariance(p: Particle, i: int, j: int) -> float:
    """Return one entry of the covariance."""
    return float(p.cov[np.uint64(min(i, j)), np.uint64(max(i, j))])


@compiled
def columns(first: int, last: int) -> range:
    """Return a range that is widened to whole vectors of the processor, so that its loop is quick.

    What lies beyond the size, or before a node's diagonal, is never used.
    """
    return range(np.uint64(first & ~3), np.uint64((last + 3) & ~3))


@compiled
def kept_columns(p: Particle, row: int) -> range:
    """Return those of a row of the covariance."""
    return columns(0 if row < p.head else row, p.size)


@compiled
def mirror(p: Particle, row: int) -> None:
    """Copy a row of the head into its column."""
    for j in range(p.head):
        p.cov[j, np.uint64(row)] = p.cov[np.uint64(row), j]


@compiled
def resize(p: Particle, row: int, change: int) -> None:
    """Insert so many rows of zeros at a row or, if that is negative, marginalise them out."""
    size, cov, first = p.size + change, p.cov, row + max(change, 0)
    for k in range(size if first < size else 0):
        i = size - 1 - k if change > 0 else k
        if not row <= i < first:
            source, start = i if i < row else i - change, max(i, first)
            p.mean[i], ours, theirs = p.mean[source], cov[i], cov[source]
            for step in range(size - start):
                j = size - 1 - step if change > 0 else start + step
                ours[np.uint64(j)] = theirs[np.uint64(j - change)]
    p.size = size
    forget(p, row, row + change)
    for node in range(p.node_count):
        if p.nodes[node].row >= row:
            p.nodes[node].row += change


@compiled
def forget(p: Particle, first: int, last: int) -> None:
    """Make some rows exactly zero."""
    for i in range(first, last):
        p.mean[i] = 0.0
        for j in range(p.size):
            p.cov[i, j] = p.cov[j, i] = 0.0


@compiled
def regress(p: Particle, row: int, size: int, on: Regression) -> None:
    """Define some rows, which are zero, by a regression on earlier ones."""
    for a in range(size):
        own, p.mean[row + a] = p.cov[row + a], on.mean[a]
        own[row + a] = project(p, on, a, own)
        for b in range(a + 1):
            own[row + b] += on.cov[a, b]
        for j in range(row + a):
            p.cov[j, row + a] = own[j]


@compiled
def project(p: Particle, on: Regression, a: int, cross: Floats) -> float:
    """Set `cross` to the state's covariance with one of some linear functions. Return its own."""
    for j in range(p.size):
        cross[j] = 0.0
    for k in range(on.count):
        gain, source = on.gain[a, k], np.uint64(on.rows[k])
        diagonal = np.uint64(0 if on.rows[k] < p.head else on.rows[k])
        for j in range(np.uint64(0), diagonal):
            cross[j] += gain * p.cov[j, source]
        for j in range(diagonal, np.uint64(p.size)):
            cross[j] += gain * p.cov[source, j]
    return _applied(on, a, cross)


@compiled
def _applied(on: Regression, a: int, vector: Floats) -> float:
    total = 0.0
    for k in range(on.count):
        total += on.gain[a, k] * vector[on.rows[k]]
    return total


@compiled
def add_to_rows(p: Particle, row: int, size: int, on: Regression, work: Correction) -> None:
    """Add linear functions of the state's error to that of one or two of a node's rows."""
    crosses = (work.first, work.second)
    for a in range(size):
        project(p, on, a, crosses[a])
    for a in range(size):
        for j in range(p.size):
            added = crosses[a][j]
            if row + a <= j < row + size:
                added += crosses[j - row][row + a] + _applied(on, j - row, crosses[a])
            if not row <= j < row + a:
                p.cov[min(j, row + a), max(j, row + a)] += added


@compiled
def append_node(p: Particle, size: int, on: Regression) -> None:
    """Give coordinates to the first unused track, which the caller has filled in."""
    track, row = p.nodes[p.node_count], p.size
    resize(p, row, size)
    regress(p, row, size, on)
    track.row, track.size = row, size
    p.node_count += 1


@compiled
def remove_node(p: Particle, node: int) -> None:
    """Marginalise a node out."""
    p.node_count -= 1
    row, size, last = p.nodes[node].row, p.nodes[node].size, p.nodes[p.node_count]
    if size != last.size:
        for later in range(node, p.node_count):
            p.nodes[later] = p.nodes[later + 1]
        resize(p, row, -size)
        return
    p.size -= size  # the last node takes its place, which is much quicker
    for a in range(size):
        p.mean[row + a] = p.mean[last.row + a]
        for j in range(p.size):
            source = j if not row <= j < row + size else last.row + j - row
            p.cov[min(j, row + a), max(j, row + a)] = covariance(p, source, last.row + a)
    p.nodes[node] = last
    p.nodes[node].row = row


@compiled
def correct(
    p: Particle,
    h: Floats,
    rows: Ints,
    pull: tuple[float, float],
    shrink: tuple[float, float, float],
    ruler: Ruler,
    work: Correction,
) -> None:
    """Apply a Kalman correction, whose Jacobian `h` is by some rows.

    `pull` is S⁻¹ν, and `shrink` is S⁻¹ as xx, xy, yy.
    """
    first, second, cov, x, y = work.first, work.second, p.cov, rows[SENSED], rows[SENSED + 1]
    own = (h[0, SENSED], h[0, SENSED + 1], h[1, SENSED], h[1, SENSED + 1])
    for j in columns(x, p.size):
        a, b = cov[np.uint64(x), j], cov[np.uint64(y), j]
        first[j], second[j] = own[0] * a + own[1] * b, own[2] * a + own[3] * b
    for j in range(y):
        a, b = cov[j, np.uint64(x)] if j < x else cov[x, x], cov[j, np.uint64(y)]
        first[j], second[j] = own[0] * a + own[1] * b, own[2] * a + own[3] * b
    for j in range(p.size if h[0, SENSED + 2] != 0.0 else 0):
        first[j] += h[0, SENSED + 2] * covariance(p, rows[SENSED + 2], j)
    sensor = cov[rows[SCALE] :]
    is_askew = cov[rows[MOUNT_YAW], rows[MOUNT_YAW]] > 0.0
    for out, by in ((first, h[0]), (second, h[1])):
        a, b, c, d, e, f, g = by[0], by[1], by[2], by[3], by[4], by[5], by[6]
        for j in columns(0, p.size):
            out[j] += a * cov[0, j] + b * cov[1, j] + c * cov[2, j] + d * cov[3, j]
        for j in columns(0, p.size if e != 0.0 or f != 0.0 or g != 0.0 else 0):
            out[j] += e * sensor[0, j] + f * sensor[1, j] + g * sensor[2, j]
        for j in columns(0, p.size if is_askew else 0):
            out[j] += by[MOUNT_YAW] * sensor[3, j]
    for j in columns(0, p.size):
        work.shift[j] = pull[0] * first[j] + pull[1] * second[j]
    shift_and_shrink(p, shrink, ruler, work)


@compiled
def shift_and_shrink(
    p: Particle, shrink: tuple[float, float, float], ruler: Ruler, work: Correction
) -> None:
    """Move the mean by `work.shift`, and take `shrink` of both vectors out of the covariance.

    No sighting shows a turn of the whole map, or a change of its size. Those two directions depend
    on the mean, so the covariance is sheared to carry them along; otherwise the filter would grow
    sure of them. For the turn this is the invariant EKF (Barrau and Bonnabel 2015).
    """
    size, cov, first, second = p.size, p.cov, work.first, work.second
    turned, grown, heading, sizing = work.turned, work.grown, work.heading, work.sizing
    _move_along_arcs(p, work)
    by_distance, by_range = ruler.by_distance, ruler.by_range
    yaw = _product(shrink, first[YAW], second[YAW])
    scale = _product(shrink, size_of(ruler, first), size_of(ruler, second))
    of_yaw, of_distance, of_range = cov[YAW], cov[MOTION_TERMS], cov[ruler.row]
    for j in columns(0, size):
        heading[j] = of_yaw[j] - yaw[0] * first[j] - yaw[1] * second[j]
    for j in columns(0, size):
        before = by_distance * of_distance[j] + by_range * of_range[j]
        sizing[j] = before - scale[0] * first[j] - scale[1] * second[j]
    for j in range(size, size + -size % 4):
        first[j] = second[j] = turned[j] = grown[j] = heading[j] = sizing[j] = 0.0
    both = (0.5 * heading[YAW], 0.5 * sizing[YAW], 0.5 * size_of(ruler, sizing))
    for j in columns(0, size):
        x, y = _product(both, turned[j], grown[j])
        heading[j] += x
        sizing[j] += y
    for i in range(size):
        x, y = _product(shrink, first[i], second[i])
        row, t, h, g, s = cov[i], turned[i], heading[i], grown[i], sizing[i]
        for j in kept_columns(p, i):
            carried = row[j] + t * heading[j] + h * turned[j] + g * sizing[j] + s * grown[j]
            row[j] = carried - x * first[j] - y * second[j]


@compiled
def _product(matrix: tuple[float, float, float], x: float, y: float) -> tuple[float, float]:
    return matrix[0] * x + matrix[1] * y, matrix[1] * x + matrix[2] * y


@compiled
def size_of(ruler: Ruler, vector: Floats) -> float:
    """Return the relative change of the map's size in a change of the state."""
    return float(ruler.by_distance * vector[MOTION_TERMS] + ruler.by_range * vector[ruler.row])


@compiled
def chord(turn: float) -> tuple[float, float]:
    """Return the end of an arc of unit length that starts along x, and turns by so much."""
    cos, sin = cos_and_sin(0.5 * turn)
    length = 2.0 * sin / turn if math.fabs(turn) > 1e-9 else 1.0
    return length * cos, length * sin


@compiled
def _move_along_arcs(p: Particle, work: Correction) -> None:
    """Positions follow the turn, so that a large correction moves a part of the map rigidly."""
    (cos, sin), shift = chord(work.shift[YAW]), work.shift
    for j in columns(0, p.size):
        work.turned[j] = work.grown[j] = 0.0
    work.grown[MOTION_TERMS] = shift[MOTION_TERMS]
    for row in range(FIRST_SENSOR, p.head, SENSOR_ROWS):
        work.grown[row] = -shift[row]
    for node in range(-1, p.node_count):
        x = np.uint64(X if node < 0 else p.nodes[node].row)
        y = x + np.uint64(Y)
        shift[x], shift[y] = cos * shift[x] - sin * shift[y], sin * shift[x] + cos * shift[y]
        work.turned[x], work.turned[y] = -shift[y], shift[x]
        work.grown[x], work.grown[y] = shift[x], shift[y]
    for j in range(p.size):
        p.mean[j] += shift[j]
