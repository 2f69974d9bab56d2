"""Moving the robot as one body with all that it has mapped since some landmark, the `oldest`."""

import cmath

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.gaussian import Correction, Regression, add_to_rows, mirror
from vcsmc_ros.slam.particle import Form, Particle


@compiled
def _point(p: Particle, row: int) -> complex:
    return complex(p.mean[row], p.mean[row + 1])


@compiled
def best_motion(p: Particle, pairs: Ints) -> tuple[float, complex]:
    """Return the turn about the origin, and then the shift, that lay some points on others.

    Each of the pairs has the first row of both.
    """
    new = old = product = 0j
    for k in range(len(pairs)):
        own, other = _point(p, pairs[k, 0]), _point(p, pairs[k, 1])
        new, old, product = new + own, old + other, product + other * own.conjugate()
    turn = cmath.phase(len(pairs) * product - old * new.conjugate())
    return turn, (old - cmath.rect(1.0, turn) * new) / len(pairs)


@compiled
def _moving_row(p: Particle, node: int, oldest: int) -> tuple[int, bool]:
    """Return a node's first row if it moves, and whether it has a heading. NONE is the robot."""
    if node == NONE:
        return X, True
    track = p.nodes[node]
    return track.row if track.key >= oldest else NONE, track.size == 3 and track.form != Form.RING


@compiled
def carry(
    p: Particle, oldest: int, turn: float, shift: complex, on: Regression, work: Correction
) -> None:
    """Make such a motion. The errors of the positions turn with it."""
    rotation = cmath.rect(1.0, turn)
    on.count, on.gain[X, X], on.gain[X, Y] = 2, rotation.real - 1.0, -rotation.imag
    on.gain[Y, X], on.gain[Y, Y] = rotation.imag, rotation.real - 1.0
    for node in range(NONE, p.node_count):
        row, has_heading = _moving_row(p, node, oldest)
        if row != NONE:
            on.rows[X], on.rows[Y], moved = row, row + 1, rotation * _point(p, row) + shift
            add_to_rows(p, row, 2, on, work)
            p.mean[row], p.mean[row + 1] = moved.real, moved.imag
            if has_heading:
                p.mean[row + YAW] += turn
        if node == NONE:
            mirror(p, X)
            mirror(p, Y)


@compiled
def set_response(p: Particle, oldest: int, shift: float, turn: float, response: Floats) -> None:
    """Set the change of the state for a small shift along each axis, and a turn about the robot."""
    for j in range(p.size):
        response[X, j] = response[Y, j] = response[YAW, j] = 0.0
    for node in range(NONE, p.node_count):
        row, has_heading = _moving_row(p, node, oldest)
        if row != NONE:
            response[X, row] = response[Y, row + 1] = shift
            response[YAW, row] = turn * (p.mean[Y] - p.mean[row + 1])
            response[YAW, row + 1] = turn * (p.mean[row] - p.mean[X])
            if has_heading:
                response[YAW, row + YAW] = turn
