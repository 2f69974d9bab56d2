"""Where the best particle expects the scanner to be, in each of some places."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.motion import integrate
from vcsmc_ros.models.viewpoint import (
    DELAY,
    YAW,
    X,
    Y,
    calibrate_sensor,
    mount_sensor,
    place_sensor,
)
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import NONE, Array
from vcsmc_ros.slam.gaussian import find_node
from vcsmc_ros.slam.mapping.dormant import locate_in_root
from vcsmc_ros.slam.mapping.store import Node, Store, find_slot
from vcsmc_ros.slam.particle import LAG, MOTION_TERMS, Particle
from vcsmc_ros.slam.places.nodes import covariance_of, relate
from vcsmc_ros.slam.shared import Shared


@entry_point
def foresee(
    particles: Array[Particle],
    block: Array[Shared],
    store: Store,
    path: Floats,
    sensor: int,
    sensor_pose: Floats,
    keys: Ints,
) -> Floats:
    """Return a row for each place, after an odometry path that follows the last step.

    A row is the scanner's pose in that place, and its standard deviations of position and yaw.
    """
    shared, found = block[0], np.empty((len(keys), 5))
    p, node, work = particles[shared.estimate.best], shared.activation.node, shared.placing
    _look_ahead(p, shared, path, sensor, sensor_pose)
    for k in range(len(keys)):
        root = _root_of(p, store, keys[k], node)
        relate(p, shared.viewpoint, shared.sensors[sensor].terms, root, work.relation)
        covariance_of(p, work.relation, work.spread)
        x, y = work.relation.mean[X] - node.mean[X], work.relation.mean[Y] - node.mean[Y]
        cos, sin = math.cos(node.mean[YAW]), math.sin(node.mean[YAW])
        found[k, X], found[k, Y] = cos * x + sin * y, cos * y - sin * x
        found[k, YAW] = wrap(work.relation.mean[YAW] - node.mean[YAW])
        position, yaw = node.cov[YAW, YAW] * (x * x + y * y), 0.0
        for cov in (work.spread, node.cov, shared.ahead.cov):
            position, yaw = position + cov[X, X] + cov[Y, Y], yaw + cov[YAW, YAW]
        found[k, 3], found[k, 4] = math.sqrt(abs(position)), math.sqrt(abs(yaw))
    return found


@compiled
def _look_ahead(p: Particle, shared: Shared, path: Floats, sensor: int, stated: Floats) -> None:
    motion, corrections, d = shared.calibration.motion, shared.estimate.corrections, shared.ahead
    integrate(motion, corrections[MOTION_TERMS:], shared.odometer.displacement.velocity, path, d)
    base, mount, source = np.empty(4), np.empty(4), shared.sensors[sensor]
    cos, sin = math.cos(p.mean[YAW]), math.sin(p.mean[YAW])
    base[X] = p.mean[X] + cos * d.delta[X] - sin * d.delta[Y]
    base[Y] = p.mean[Y] + sin * d.delta[X] + cos * d.delta[Y]
    base[YAW] = p.mean[YAW] + d.delta[YAW]
    base[DELAY] = motion.response_time + corrections[source.terms + LAG]
    mount_sensor(source.model, stated, mount)
    place_sensor(base, d.velocity.twist, mount, shared.viewpoint)
    calibrate_sensor(source.model, p.mean[source.terms :], shared.viewpoint)


@compiled
def _root_of(p: Particle, store: Store, key: int, node: Node) -> int:
    """Return the row that a place hangs from, or NONE, and set `node` to its pose in that frame."""
    awake = find_node(p, key)
    if key != NONE and awake == NONE:
        return locate_in_root(p, store, find_slot(store, key), node)
    for a in range(3):
        node.mean[a] = node.cov[a, X] = node.cov[a, Y] = node.cov[a, YAW] = 0.0
    return NONE if key == NONE else p.nodes[awake].row
