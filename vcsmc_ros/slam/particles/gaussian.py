"""A particle's joint Gaussian: adding and removing nodes, and the Kalman correction.

The head's rows of the covariance are whole. A node's rows are kept only from its own columns on,
which halves the work and the memory traffic; `covariance` reads any entry.
"""

from vcsmc_ros.models.measurements.base import FACING
from vcsmc_ros.models.viewpoint import SCALE, SENSED, YAW, X, Y
from vcsmc_ros.numerics.algebra import LANES, add_scaled, cos_and_sin, set_scaled
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, local, record
from vcsmc_ros.slam.particles.particle import MAX_SIZE

REGRESSION = record(
    count=int,
    rows=(int, SENSED),  # of the state
    gain=(float, 2, SENSED),
    cov=(float, 2, 2),
)
"""A node as a linear function of part of the state, plus noise of its own."""

_CORRECTION = record(
    first=(float, MAX_SIZE),  # the state's covariance with each predicted row
    second=(float, MAX_SIZE),
    shift=(float, MAX_SIZE),  # of the mean
    shear=(float, MAX_SIZE),  # of the covariance, by the heading
    heading=(float, MAX_SIZE),  # the heading's corrected row of the covariance
)


@compiled
def row_of(p: Record, node: int) -> int:
    """Return the index of a node's first coordinate. For the node count, it is the size."""
    return int(p.head + 2 * node)


@compiled
def first_column(p: Record, row: int) -> int:
    """Return where the kept part of a row of the covariance starts. Nodes start on even rows."""
    return 0 if row < p.head else row & ~1


@compiled
def covariance(p: Record, i: int, j: int) -> float:
    """Return one entry of the covariance."""
    return float(p.cov[min(i, j), max(i, j)])


@compiled
def find_node(p: Record, slot: int) -> int:
    """Return the node that holds a slot, or NONE."""
    for node in range(p.node_count):
        if p.nodes[node].slot == slot:
            return node
    return NONE


@compiled
def find_label(p: Record, label: int, feature: int) -> int:
    """Return the node that holds a feature of the landmark with an id, or NONE."""
    for node in range(p.node_count):
        if p.nodes[node].label == label and p.nodes[node].feature == feature:
            return node
    return NONE


@compiled
def append_node(p: Record, regression: Record) -> int:
    """Add a node, and return it. Its mean and its track are not set."""
    size, rows, gain = row_of(p, p.node_count), regression.rows, regression.gain
    for j in range(size):
        x = y = 0.0
        for k in range(regression.count):
            value = covariance(p, rows[k], j)
            x, y = x + gain[0, k] * value, y + gain[1, k] * value
        p.cov[j, size], p.cov[j, size + 1] = x, y
    for a in range(2):
        for b in range(a + 1):
            total = regression.cov[a, b]
            for k in range(regression.count):
                total += p.cov[rows[k], size + a] * gain[b, k]
            p.cov[size + a, size + b] = p.cov[size + b, size + a] = total
    p.node_count += 1
    return int(p.node_count - 1)


@compiled
def remove_node(p: Record, node: int) -> None:
    """Marginalise a node out. The last node takes its place."""
    p.node_count -= 1
    target, source = row_of(p, node), row_of(p, p.node_count)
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
def sensed_row(terms: int, column: int) -> int:
    """Return the state's row for one of a Jacobian's first `SENSED` columns.

    `terms` is the first row of the sensor's corrections.
    """
    return column if column < SCALE else terms + column - SCALE


@compiled
def prediction_covariance(
    p: Record, terms: int, a: Record, node_a: int, b: Record, node_b: int
) -> tuple[float, float, float, float]:
    """Return the 2 by 2 covariance of two predictions, row by row, given their Jacobians."""
    start_a, start_b = row_of(p, node_a), row_of(p, node_b)
    rr = rb = br = bb = 0.0
    for k in range(SENSED + 2):
        i = sensed_row(terms, k) if k < SENSED else start_a + k - SENSED
        x, y = covariance(p, i, start_b), covariance(p, i, start_b + 1)
        first = x * b[0, SENSED] + y * b[0, SENSED + 1]
        second = x * b[1, SENSED] + y * b[1, SENSED + 1]
        for j in range(SENSED):
            value = p.cov[sensed_row(terms, j), i]
            first, second = first + value * b[0, j], second + value * b[1, j]
        rr, rb = rr + a[0, k] * first, rb + a[0, k] * second
        br, bb = br + a[1, k] * first, bb + a[1, k] * second
    return rr, rb, br, bb


@compiled
def correct(
    p: Record,
    terms: int,
    h: Record,
    node: int,
    pull: tuple[float, float],
    shrink: tuple[float, float, float],
) -> None:
    """Apply a Kalman correction with the Jacobian `h`. `pull` is S⁻¹ν, and `shrink` is S⁻¹.

    This is the invariant EKF (Barrau and Bonnabel 2015) in ordinary coordinates. Positions move
    along an arc, and the covariance is sheared so that a turn of the whole map about the robot
    stays unobservable at the new estimate.
    """
    size, row, cov, work = row_of(p, p.node_count), row_of(p, node), p.cov, local(_CORRECTION)
    first, second, shear, heading = work.first, work.second, work.shear, work.heading
    for a in range(2):
        along, own = (h[a, SENSED], h[a, SENSED + 1]), (cov[row], cov[row + 1])
        set_scaled(work.second if a else work.first, row, size, along, own)
    for j in range(row):
        x, y = cov[j, row], cov[j, row + 1]
        first[j] = h[0, SENSED] * x + h[0, SENSED + 1] * y
        second[j] = h[1, SENSED] * x + h[1, SENSED + 1] * y
    sensed = (cov[0], cov[1], cov[2], cov[3], cov[terms], cov[terms + 1], cov[terms + 2])
    for a in range(2):
        by = (h[a, 0], h[a, 1], h[a, 2], h[a, 3], h[a, 4], h[a, 5], h[a, 6])
        add_scaled(work.second if a else work.first, 0, size, by, sensed)
    yaw_first = shrink[0] * first[YAW] + shrink[1] * second[YAW]
    yaw_second = shrink[1] * first[YAW] + shrink[2] * second[YAW]
    set_scaled(work.shift, 0, size, pull, (first, second))
    set_scaled(heading, 0, size, (1.0, -yaw_first, -yaw_second), (cov[YAW], first, second))
    for j in range(size, size + -size % LANES):
        first[j] = second[j] = shear[j] = heading[j] = 0.0
    _move_along_arcs(p, work.shift, shear)
    add_scaled(heading, 0, size, (0.5 * heading[YAW],), (shear,))
    for i in range(size):
        x = shrink[0] * first[i] + shrink[1] * second[i]
        y = shrink[1] * first[i] + shrink[2] * second[i]
        factors = (-x, -y, shear[i], heading[i])
        add_scaled(cov[i], first_column(p, i), size, factors, (first, second, heading, shear))


@compiled
def _move_along_arcs(p: Record, shift: Record, shear: Record) -> None:
    half = 0.5 * shift[YAW]
    cos, sin = cos_and_sin(half)
    chord = sin / half if abs(half) > 1e-9 else 1.0
    cos, sin = chord * cos, chord * sin
    for j in range(YAW, p.head):
        p.mean[j] += shift[j]
        shear[j] = 0.0
    for node in range(-1, p.node_count):
        x = X if node < 0 else row_of(p, node)
        y = x + Y
        if node >= 0 and p.nodes[node].feature == FACING:
            p.mean[x] += shift[x]
            shear[x] = shear[y] = 0.0
        else:
            dx, dy = cos * shift[x] - sin * shift[y], sin * shift[x] + cos * shift[y]
            p.mean[x] += dx
            p.mean[y] += dy
            shear[x], shear[y] = -dy, dx
