"""The likelihood of a laser scan, given the scanner's pose among walls.

Both the scan and the walls are rows of x, y and a unit normal, which faces the scanner. A return's
error is its distance from the tangent of the nearest wall, so a corridor says nothing of the way
along it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.network import FEATURES
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Array, Struct, array

CELL = 0.1
"""Metres. A field tells which wall is nearest to each square of this side."""
WIDTH = 0.05
"""Metres. At this error a return's density, which is a Student's t, has fallen to a quarter."""
STRAY = 0.02
"""The density of a return from something that is not on the map, over that of a perfect one."""
BEAMS = 20.0
"""A scan counts as so many independent returns, since neighbours share the map's errors."""
MOST_RETURNS = 160
"""In a likelihood. Its product cannot underflow."""
BENDING = (0.02, 0.02, 0.008)
"""Standard deviations by which a place's far end is out of place: in x, y and yaw. The last
allows for a bias of the matching, which adds up over a long loop."""
SHAPE = FEATURES - 3
"""The proposal's features that are of the likelihood. The other three are of the prior."""
_SKID = (0.15, 0.3)
"""Metres and radians by which a robot may move in a slip, whatever its odometry says."""


class Field(NamedTuple):
    """Walls, with a table of the nearest one."""

    surfels: NDArray[np.float32]
    """(n, 5): short pieces of wall, each with the number of returns that it is the mean of."""
    nearest: NDArray[np.int32]
    """(rows, columns): the index of a surfel, or NONE if there is none near."""
    closeness: NDArray[np.uint8]
    """(rows, columns): 255 on a surfel, and falling to zero."""
    left: float
    bottom: float
    two_sided: bool
    """The normals may face either way."""


class View(NamedTuple):
    """A field, and the returns of a scan that are compared with it."""

    field: Field
    returns: Floats


NO_VIEW = View(
    Field(
        np.zeros((0, 5), np.float32),
        np.zeros((0, 0), np.int32),
        np.zeros((0, 0), np.uint8),
        0.0,
        0.0,
        False,
    ),
    np.zeros((0, 4)),
)


class Match(Struct):
    """Where the likelihood of a scan peaks in a place, and its shape there."""

    place: int  # a key, or NONE for walls that are given in the frame of the map
    pose: Floats = array(3)  # of the scanner
    shown: Floats = array(3, 3)  # shrinks an error from there in the directions that no wall shows
    information: Floats = array(3, 3)  # the curvature of the log likelihood
    covariance: Floats = array(3, 3)  # its inverse
    log_mass: float  # of the likelihood, if it were that Gaussian
    shape: Floats = array(SHAPE)  # how it departs from that
    fixes_position: bool  # as a corridor does not
    distortion: Floats = array(3, 3)  # covariance by which the place's walls may be out of place
    stray: float  # the density of this pose if the scan is not of this place at all


MOST_MATCHES = 2
"""Of a scan: with the place that the robot is in, and with an older one."""


class Matched(Struct):
    """What a filter made of one scan's walls, for a replay that does not match it again."""

    count: int
    matches: Array[Match] = array(MOST_MATCHES)
    place: int  # the key of one that it started, or zero


NO_MATCHES, NO_VIEWS = Match.zeros(0).reshape(0, MOST_MATCHES), (NO_VIEW, NO_VIEW)
NO_RETURNS = np.zeros((0, 4), np.float32)


@compiled
def skid_variances(step: Floats) -> tuple[float, float, float]:
    """Return what a slip adds to the pose's variances. The odometry's whole step may be false."""
    position = _SKID[0] ** 2 + step[0] ** 2 + step[1] ** 2
    return position, position, _SKID[1] ** 2 + step[2] ** 2


@compiled
def facing(field: Field, x: float, y: float, normal_x: float, normal_y: float) -> int:
    """Return the surfel that is nearest to a point, or NONE if it faces another way."""
    row, column = (y - field.bottom) / CELL, (x - field.left) / CELL
    if not (0.0 <= row < field.nearest.shape[0] and 0.0 <= column < field.nearest.shape[1]):
        return NONE
    index = int(field.nearest[int(row), int(column)])
    if index == NONE:
        return NONE
    agreement = field.surfels[index, 2] * normal_x + field.surfels[index, 3] * normal_y
    return index if _agree(agreement, field.two_sided) else NONE


@compiled
def _agree(cosine: float, two_sided: bool) -> bool:
    return (abs(cosine) if two_sided else cosine) > 0.5


@compiled
def offset_from(field: Field, index: int, x: float, y: float) -> float:
    """Return how far a point is in front of a surfel."""
    wall = field.surfels
    return float(wall[index, 2] * (x - wall[index, 0]) + wall[index, 3] * (y - wall[index, 1]))


@compiled
def log_likelihood(view: View, x: float, y: float, yaw: float) -> float:
    """Return that of the returns, for a scanner at a pose in the field's frame.

    It has `facing` and `offset_from` written out, since passing arrays takes seven times as long.
    """
    field, returns, product = view.field, view.returns, 1.0
    cos, sin, nearest, wall = math.cos(yaw), math.sin(yaw), field.nearest, field.surfels
    for k in range(len(returns)):
        a, b, normal_a, normal_b = returns[k, 0], returns[k, 1], returns[k, 2], returns[k, 3]
        u, v, density = x + cos * a - sin * b, y + sin * a + cos * b, STRAY
        row, column = (v - field.bottom) / CELL, (u - field.left) / CELL
        is_inside = 0.0 <= row < nearest.shape[0] and 0.0 <= column < nearest.shape[1]
        j = nearest[int(row), int(column)] if is_inside else NONE
        if j != NONE:
            normal = (cos * normal_a - sin * normal_b, sin * normal_a + cos * normal_b)
            if _agree(wall[j, 2] * normal[0] + wall[j, 3] * normal[1], field.two_sided):
                offset = wall[j, 2] * (u - wall[j, 0]) + wall[j, 3] * (v - wall[j, 1])
                density += 1.0 / (1.0 + (offset / WIDTH) ** 2) ** 2
        product *= density
    return math.log(product) * BEAMS / max(len(returns), BEAMS)


@compiled
def log_likelihood_near(view: View, match: Match, x: float, y: float, yaw: float) -> float:
    """Return it at an error from a match's peak. Along a corridor, all but noise is flat."""
    pose, by = match.pose, match.shown
    return log_likelihood(
        view,
        pose[0] + by[0, 0] * x + by[0, 1] * y + by[0, 2] * yaw,
        pose[1] + by[1, 0] * x + by[1, 1] * y + by[1, 2] * yaw,
        pose[2] + by[2, 0] * x + by[2, 1] * y + by[2, 2] * yaw,
    )
