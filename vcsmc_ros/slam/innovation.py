"""The innovation of a measurement against a landmark, and which landmarks are worth comparing."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import (
    MAX_MODES,
    POSITION,
    Linearisation,
    Measurement,
    fixes_feature,
    mode_error,
    mode_weight,
    shifted_share,
)
from vcsmc_ros.models.measurements.polar import target
from vcsmc_ros.models.measurements.range_only import linearise_ring
from vcsmc_ros.models.sightings import ANY_CLASS
from vcsmc_ros.models.viewpoint import DELAY, DEPTH, MOUNT_YAW, SCALE, SENSED, YAW, X, Y
from vcsmc_ros.numerics.algebra import normal_density, squared_distance
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array
from vcsmc_ros.slam.gaussian import covariance
from vcsmc_ros.slam.particle import MAX_NODES, SLACK, Form, Particle, Track
from vcsmc_ros.slam.scan import Observation, Scan

GATE = 25.0
"""Squared distance, in a bound on its variance, beyond which a landmark is not compared."""


class Innovation(Struct):
    """A measurement beside its prediction from one node."""

    node: int
    rows: Ints = array(SENSED + 3, of=int)  # of the state, for the Jacobian's columns
    linear: Linearisation
    spread: Floats = array(3)  # covariance of the prediction: xx, xy, yy
    noise: Floats = array(2)  # variances
    densities: Floats = array(MAX_MODES)  # of each mode, times its weight


class Candidates(Struct):
    """The nodes that an observation may be of."""

    count: int
    nodes: Ints = array(MAX_NODES, of=int)


@compiled
def sensed_row(scan: Scan, column: int) -> int:
    """Return the state's row for one of a Jacobian's first `SENSED` columns."""
    return column if column < SCALE else scan.ruler.row + column - SCALE


@compiled
def classes_agree(a: int, b: int) -> bool:
    """Tell whether two classes can be those of one landmark."""
    return a == b or min(a, b) == ANY_CLASS


@compiled
def is_candidate(scan: Scan, seen: Observation, track: Track) -> bool:
    """An id names its landmark. Without one, any unused one of its class will do."""
    if track.form == Form.RING and (
        seen.measurement.measured[1] or seen.measurement.feature != POSITION
    ):
        return False
    if seen.has_id:
        return track.key == seen.key
    alike = classes_agree(seen.category, track.category)
    return alike and not track.is_anchor and track.last_seen < scan.step


@compiled
def match_weight(seen: Observation, track: Track) -> float:
    """Return the prior weight of an observation's being of a landmark."""
    return seen.match_prior * (1.0 if seen.has_id else track.presence)


@compiled
def find_candidates(p: Particle, scan: Scan, seen: Observation, candidates: Candidates) -> None:
    """List the nodes that are worth comparing with an observation."""
    m, cov, candidates.count = seen.measurement, p.cov, 0
    gated = not seen.has_id and fixes_feature(m)
    x = y = own = 0.0
    if gated:
        x, y = target(p.viewpoint, m)
        scale, depth = sensed_row(scan, SCALE), sensed_row(scan, DEPTH)
        yaw = sensed_row(scan, MOUNT_YAW)
        angular = cov[scale, scale] + cov[depth, depth] * m.obliquity**2 + cov[yaw, yaw]
        angular += cov[DELAY, DELAY] * scan.twist[YAW] ** 2 + 5.0 * m.variance[1]
        own = m.value[0] ** 2 * angular + 5.0 * m.variance[0]
        own += cov[DELAY, DELAY] * scan.twist[X] ** 2
    for node in range(p.node_count):
        track = p.nodes[node]
        if is_candidate(scan, seen, track) and (m.feature == POSITION or track.size == 3):
            squared = (p.mean[track.row] - x) ** 2 + (p.mean[track.row + 1] - y) ** 2
            if not gated or squared <= GATE * (own + relative_variance(p, track.row)):
                candidates.nodes[candidates.count] = node
                candidates.count += 1


@compiled
def relative_variance(p: Particle, row: int) -> float:
    """Return the total variance of a landmark's position, as seen from the base."""
    cov, arm_x, arm_y = p.cov, p.mean[row] - p.mean[X], p.mean[row + 1] - p.mean[Y]
    return float(
        cov[row, row] + cov[row + 1, row + 1] + cov[X, X] + cov[Y, Y]
        - 2.0 * (cov[X, row] + cov[Y, row + 1])
        + 2.0 * arm_y * (cov[YAW, row] - cov[YAW, X])
        - 2.0 * arm_x * (cov[YAW, row + 1] - cov[YAW, Y])
        + (arm_x * arm_x + arm_y * arm_y) * cov[YAW, YAW]
    )  # fmt: skip


@compiled
def innovate(p: Particle, scan: Scan, m: Measurement, node: int, innovation: Innovation) -> None:
    """Compare a measurement with one of the particle's nodes."""
    track, rows, spread = p.nodes[node], innovation.rows, innovation.spread
    for k in range(SENSED):
        rows[k] = sensed_row(scan, k)
    for k in range(2):
        rows[SENSED + k] = track.row + (k if m.feature == POSITION else YAW)
    x, y, innovation.node = p.mean[rows[SENSED]], p.mean[rows[SENSED + 1]], node
    linear, h, slack = innovation.linear, innovation.linear.jacobian, 0.0
    rows[SENSED + 2], h[0, SENSED + 2] = track.row + SLACK, 0.0
    if track.form == Form.RING:
        slack = p.mean[track.row + SLACK]
        linearise_ring(p.viewpoint, m, x, y, slack, linear)
    else:
        sensor.linearise(m.kind, p.viewpoint, m, x, y, track.height, linear)
    if m.feature == POSITION and not scan.frozen:
        # A mount or a height is too short to serve as a ruler, so it grows with the map.
        for row in range(2):
            by_size = h[row, SENSED] * (x - p.mean[X]) + h[row, SENSED + 1] * (y - p.mean[Y])
            h[row, SCALE] = (by_size + 2.0 * h[row, SENSED + 2] * slack) / p.viewpoint.range_scale
    spread[0], spread[1], _, spread[2] = prediction_covariance(p, innovation, innovation)
    for row in range(2):
        innovation.noise[row] = m.variance[row]
        if not m.measured[row]:
            _blank(innovation, row)


@compiled
def prediction_covariance(
    p: Particle, a: Innovation, b: Innovation
) -> tuple[float, float, float, float]:
    """Return the 2 by 2 covariance of two predictions, row by row."""
    g, h = a.linear.jacobian, b.linear.jacobian
    rr = rb = br = bb = 0.0
    for i in range(SENSED + 2 + (g[0, SENSED + 2] != 0.0)):
        row = a.rows[i]
        x, y = covariance(p, row, b.rows[SENSED]), covariance(p, row, b.rows[SENSED + 1])
        first = x * h[0, SENSED] + y * h[0, SENSED + 1]
        second = x * h[1, SENSED] + y * h[1, SENSED + 1]
        if h[0, SENSED + 2] != 0.0:
            first += covariance(p, row, b.rows[SENSED + 2]) * h[0, SENSED + 2]
        for j in range(SENSED):
            value = p.cov[np.uint64(b.rows[j]), np.uint64(row)]
            first, second = first + value * h[0, j], second + value * h[1, j]
        rr, rb = rr + g[0, i] * first, rb + g[0, i] * second
        br, bb = br + g[1, i] * first, bb + g[1, i] * second
    return rr, rb, br, bb


@compiled
def _blank(innovation: Innovation, row: int) -> None:
    """Give a row that was not measured a density of one, and no effect on the state."""
    innovation.linear.error[row] = innovation.noise[row] = innovation.spread[1] = 0.0
    innovation.spread[2 * row] = 1.0 / math.tau
    for k in range(SENSED + 2):
        innovation.linear.jacobian[row, k] = 0.0


@compiled
def innovation_covariance(innovation: Innovation, factor: float) -> tuple[float, float, float]:
    """Return S as xx, xy, yy, with a factor on the sensor's variances."""
    spread, noise = innovation.spread, innovation.noise
    return spread[0] + factor * noise[0], spread[1], spread[2] + factor * noise[1]


@compiled
def squared_innovation(m: Measurement, innovation: Innovation) -> float:
    """Return the normalised squared innovation, for each row."""
    (xx, xy, yy), error = innovation_covariance(innovation, 1.0), innovation.linear.error
    return squared_distance(error[0], error[1], xx, xy, yy) / float(m.measured[0] + m.measured[1])


@compiled
def weigh_modes(m: Measurement, burst: float, innovation: Innovation) -> float:
    """Set the density of each mode of the noise, and return their sum."""
    error, total = innovation.linear.error, 0.0
    for k in range(m.mode_count):
        mode = m.modes[k]
        xx, xy, yy = innovation_covariance(innovation, mode.inflation)
        density = normal_density(mode_error(m, mode, error[0]), error[1], xx, xy, yy)
        innovation.densities[k] = mode_weight(m, mode, burst) * density
        total += innovation.densities[k]
    return total


@compiled
def unshifted_density(m: Measurement, innovation: Innovation) -> float:
    """Return the sum of the densities of the modes whose error has a mean of zero."""
    total = 0.0
    for k in range(m.mode_count):
        total += innovation.densities[k] * (m.modes[k].shift == 0.0)
    return total


@compiled
def next_burst(m: Measurement, unshifted: float) -> float:
    """Return a track's next `burst`, given the chance that this error had no shift.

    Being shifted or not is a Markov chain over a landmark's measurements. An outlier is shifted.
    """
    return m.burstiness * (1.0 - unshifted - shifted_share(m))
