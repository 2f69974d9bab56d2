"""The smoother's calls of the motion and measurement models, each on a whole array."""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import (
    Linearisation,
    Measurement,
    mode_error,
)
from vcsmc_ros.models.motion import integrate
from vcsmc_ros.models.persistence import correlation, extend, inflation
from vcsmc_ros.models.viewpoint import DELAY, SENSED, Viewpoint, calibrate_sensor, place_sensor
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import Record, Records, Struct, array, record

OBSERVATION = record(
    measurement=Measurement.dtype,
    row=int,  # of its sighting
    step=int,
    node=int,
    sensor=int,
    mount=(float, 4),  # its sensor, from its node
    twist=(float, 3),
    travel=float,
)

RESIDUAL = record(
    error=(float, 2),  # from the mean of the noise, as the modes share it
    precision=(float, 2),  # the weight of each row in a step of least squares
    jacobian=(float, 2, SENSED + 2),
    cost=float,  # zero for a perfect match
)

_OUTLIER = 1e-3
"""Likelihood of an outlier, relative to a perfect match. It falls off as a Cauchy density does, so
that a landmark which starts far from its place is still drawn to it."""
_OUTLIER_VARIANCE = 25.0
WORST_MATCH = -math.log(_OUTLIER)
"""The cost beyond which a sighting is more likely an outlier than not."""


class Work(Struct):
    """Space to work in."""

    base: Floats = array(4)
    viewpoint: Viewpoint
    linear: Linearisation


@entry_point
def integrate_paths(
    model: Records, corrections: Records, paths: Records, ends: Records, displacements: Records
) -> None:
    """Integrate consecutive parts of a path, each up to one of the rows `ends`."""
    for i in range(len(ends)):
        start, before = (ends[i - 1] - 1 if i else 0), displacements[max(i - 1, 0)].velocity
        integrate(model[0], corrections, before, paths[start : ends[i]], displacements[i])


@entry_point
def read_observations(observations: Records, sightings: Records, models: Records) -> None:
    """Fill in each measurement, given its kind. One that its sighting lacks gets no modes."""
    for i in range(len(observations)):
        seen = observations[i]
        sensor.read(
            seen.measurement.kind, models[seen.sensor], sightings[seen.row], seen.measurement
        )


@entry_point
def weigh_repeats(
    observations: Records, features: Records, series: Records, travels: Records, weights: Records
) -> None:
    """Set the share of each observation that does not repeat the earlier ones of its feature."""
    for i in range(len(observations)):
        seen, feature = observations[i], features[i]
        rho, travels[feature] = correlation(seen.travel - travels[feature]), seen.travel
        weights[i] = 1.0 / inflation(series[feature], rho)
        extend(series[feature], rho)


@compiled
def _view_of(seen: Record, poses: Record, models: Record, terms: Record, work: Work) -> None:
    base, view = work.base, work.viewpoint
    for axis in range(3):
        base[axis] = poses[seen.node, axis]
    base[DELAY] = terms[seen.sensor, -1]  # the lag comes last
    place_sensor(base, seen.twist, seen.mount, view)
    calibrate_sensor(models[seen.sensor], terms[seen.sensor], view)


@entry_point
def locate_features(
    observations: Records,
    chosen: Records,
    poses: Records,
    models: Records,
    terms: Records,
    work: Records,
    guesses: Records,
    places: Records,
) -> None:
    """Apply the inverse models. A row of `guesses` is a height, and a share of the hypotheses."""
    view = work[0].viewpoint
    for i in range(len(chosen)):
        m = observations[chosen[i]].measurement
        _view_of(observations[chosen[i]], poses, models, terms, work[0])
        sensor.locate(m.kind, view, m, guesses[i, 0], guesses[i, 1], places[i])


@entry_point
def compare(
    observations: Records,
    chosen: Records,
    poses: Records,
    models: Records,
    terms: Records,
    work: Records,
    targets: Records,
    widening: float,
    residuals: Records,
) -> None:
    """Compare observations with `targets`: two coordinates and a height. Variances are widened."""
    view, linear = work[0].viewpoint, work[0].linear
    for i in range(len(chosen)):
        seen, out = observations[chosen[i]], residuals[i]
        m = seen.measurement
        _view_of(seen, poses, models, terms, work[0])
        sensor.linearise(m.kind, view, m, targets[i, 0], targets[i, 1], targets[i, 2], linear)
        for row in range(2):
            jitter = linear.jacobian[row, DELAY] * models[seen.sensor].lag_noise
            variance = widening * (m.variance[row] + jitter**2)
            out.precision[row] = 1.0 / variance if m.measured[row] else 0.0
            out.error[row] = linear.error[row] if m.measured[row] else 0.0
            for column in range(SENSED + 2):
                out.jacobian[row, column] = linear.jacobian[row, column]
        _share_among_modes(m, out)


@compiled
def _share_among_modes(m: Record, out: Record) -> None:
    """This is the expectation step of EM, after which the problem is one of least squares."""
    error, rest = out.error[0], out.precision[1] * out.error[1] ** 2
    spread = _OUTLIER_VARIANCE + out.precision[0] * error**2 + rest
    total = _OUTLIER * _OUTLIER_VARIANCE / spread
    weight = 2.0 * total / spread
    pull, rows = weight * error, float(m.measured[0] + m.measured[1])
    for k in range(m.mode_count):
        mode = m.modes[k]
        own = mode_error(m, mode, error)
        energy = 0.5 * (out.precision[0] * own**2 + rest) / mode.inflation
        density = mode.weight * math.exp(-energy - 0.5 * rows * math.log(mode.inflation))
        total += density
        weight += density / mode.inflation
        pull += own * density / mode.inflation
    out.cost, out.error[0] = -math.log(total), pull / weight
    for row in range(2):
        out.precision[row] *= weight / total


@entry_point
def invert_blocks(
    starts: Records,
    rows: Records,
    values: Records,
    pivots: Records,
    pairs: Records,
    work: Records,
    blocks: Records,
) -> None:
    """Add to `blocks` the 2 by 2 blocks of (L D Lᵀ)⁻¹ at `pairs`. L is in compressed columns."""
    for i in range(len(pairs)):
        work[pairs[i, 0], 0] = work[pairs[i, 1], 1] = 1.0
        for j in range(min(pairs[i, 0], pairs[i, 1]), len(pivots)):
            a, b = work[j, 0], work[j, 1]
            if a != 0.0 or b != 0.0:
                for k in range(starts[j], starts[j + 1]):
                    work[rows[k], 0] -= values[k] * a
                    work[rows[k], 1] -= values[k] * b
                work[j, 0] = work[j, 1] = 0.0
                blocks[i, 0, 0] += a * a / pivots[j]
                blocks[i, 1, 1] += b * b / pivots[j]
                blocks[i, 0, 1] = blocks[i, 1, 0] = blocks[i, 0, 1] + a * b / pivots[j]
