"""A place's node. It is an anchor at the scanner's pose in the place's first scan."""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.viewpoint import (
    MOUNT_YAW,
    SCALE,
    SENSED,
    YAW,
    Viewpoint,
    X,
    Y,
    set_pose_derivatives,
)
from vcsmc_ros.models.walls import BENDING
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.gaussian import Regression, append_node, covariance, find_node
from vcsmc_ros.slam.mapping.activation import start_anchor
from vcsmc_ros.slam.mapping.dormant import wake
from vcsmc_ros.slam.mapping.store import Store, find_slot
from vcsmc_ros.slam.particle import SENSOR_YAW, Particle
from vcsmc_ros.slam.scan import Scan, update_viewpoint


@compiled
def relate(p: Particle, view: Viewpoint, terms: int, row: int, on: Regression) -> None:
    """Set `on` to a viewpoint's pose in the frame of the node at a row, or of the map if NONE.

    `terms` is its sensor's first row. The node takes the Jacobian's columns of the range terms.
    """
    origin = (0.0, 0.0, 0.0) if row == NONE else (p.mean[row], p.mean[row + 1], p.mean[row + 2])
    cos, sin = math.cos(origin[YAW]), math.sin(origin[YAW])
    x, y, own = view.x - origin[X], view.y - origin[Y], SCALE
    on.mean[X], on.mean[Y] = cos * x + sin * y, cos * y - sin * x
    on.mean[YAW], on.count = view.yaw - origin[YAW], SENSED
    for k in range(MOUNT_YAW):
        on.rows[k] = k if k < own else max(row, 0) + k - own
    on.rows[MOUNT_YAW], moves = terms + SENSOR_YAW, 0.0 if row == NONE else 1.0
    for a in range(3):
        by_x, by_y, by_yaw = ((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0))[a]
        set_pose_derivatives(view, by_x, by_y, by_yaw, on.gain[a])
        on.gain[a, own + X], on.gain[a, own + Y] = -moves * by_x, -moves * by_y
        on.gain[a, own + YAW] = moves * (on.mean[Y], -on.mean[X], -1.0)[a]
        on.cov[a, X] = on.cov[a, Y] = on.cov[a, YAW] = 0.0


@compiled
def covariance_of(p: Particle, on: Regression, result: Floats) -> None:
    """Set `result` to the covariance of a pose that `relate` has given."""
    for a in range(3):
        result[a, X] = result[a, Y] = result[a, YAW] = 0.0
    for i in range(on.count):
        x = y = yaw = 0.0
        for j in range(on.count):
            value = covariance(p, on.rows[i], on.rows[j])
            x, y = x + value * on.gain[X, j], y + value * on.gain[Y, j]
            yaw += value * on.gain[YAW, j]
        for a in range(3):
            for b in range(3):
                result[a, b] += on.gain[a, i] * (x, y, yaw)[b]


@compiled
def error_of(pose: Floats, on: Regression, axis: int) -> float:
    """Return by how much a pose is beyond the one that `relate` has given."""
    error = float(pose[axis] - on.mean[axis])
    return wrap(error) if axis == YAW else error


@compiled
def wake_place(p: Particle, scan: Scan, store: Store, key: int, on: Regression) -> int:
    """Return the row of a place, or NONE for the walls of a given map."""
    if key == NONE:
        return NONE
    if find_node(p, key) == NONE:
        wake(p, store, scan.step, find_slot(store, key), on)
    return p.nodes[find_node(p, key)].row


@compiled
def found_place(p: Particle, scan: Scan, store: Store, key: int, on: Regression) -> None:
    """Start a place where the scanner is. All the scans in the last one shared its bend."""
    for axis in range(3 if scan.among_walls else 0):
        p.cov[axis, axis] += BENDING[axis] ** 2
    start_anchor(p, scan, store, key)
    update_viewpoint(p, scan)
    relate(p, p.viewpoint, scan.ruler.row, NONE, on)
    append_node(p, 3, on)
