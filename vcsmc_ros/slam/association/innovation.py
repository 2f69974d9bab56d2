"""The innovation of a measurement against a landmark, and its density."""

import math

from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import (
    LINEARISATION,
    MAX_MODES,
    mode_error,
    mode_weight,
    shifted_share,
)
from vcsmc_ros.models.viewpoint import SENSED
from vcsmc_ros.numerics.algebra import normal_density
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record
from vcsmc_ros.slam.particles.gaussian import prediction_covariance, row_of

_UNMEASURED_VARIANCE = 1.0 / math.tau
"""With this variance and no error, a row that was not measured has density one."""

INNOVATION = record(
    linear=LINEARISATION,
    spread=(float, 3),  # covariance of the prediction: xx, xy, yy
    noise=(float, 2),  # variances
    densities=(float, MAX_MODES),  # of each mode, times its weight
    node=int,
    burst=float,  # its track's
)


@compiled
def innovate(p: Record, terms: int, m: Record, node: int, innovation: Record) -> None:
    """Compare a measurement with one of the particle's nodes."""
    row, linear, spread = row_of(p, node), innovation.linear, innovation.spread
    sensor.linearise(
        m.kind, p.viewpoint, m, p.mean[row], p.mean[row + 1], p.nodes[node].height, linear
    )
    h, innovation.node = linear.jacobian, node
    spread[0], spread[1], _, spread[2] = prediction_covariance(p, terms, h, node, h, node)
    finish_innovation(m, p.nodes[node].burst, innovation)


@compiled
def finish_innovation(m: Record, burst: float, innovation: Record) -> None:
    """Set the noise, given the spread, and blank a row that was not measured.

    A prediction that is wide across the line of sight is an arc, not an ellipse. The variances of
    the second-order terms keep a precise sensor from fixing the first, crude correction in place.
    """
    linear, spread = innovation.linear, innovation.spread
    across, innovation.burst = min(spread[2], 1.0), burst
    innovation.noise[0] = m.variance[0] + linear.curvature[0] * across * across
    innovation.noise[1] = m.variance[1] + linear.curvature[1] * across * spread[0]
    for row in range(2):
        if not m.measured[row]:
            linear.error[row] = innovation.noise[row] = spread[1] = 0.0
            spread[2 * row] = _UNMEASURED_VARIANCE
            for k in range(SENSED + 2):
                linear.jacobian[row, k] = 0.0


@compiled
def innovation_covariance(
    innovation: Record, first: float, second: float
) -> tuple[float, float, float]:
    """Return S as xx, xy, yy, with these factors on the sensor's variances."""
    spread, noise = innovation.spread, innovation.noise
    return spread[0] + first * noise[0], spread[1], spread[2] + second * noise[1]


@compiled
def weigh_modes(m: Record, innovation: Record) -> float:
    """Set the density of each mode of the noise, and return their sum."""
    error, total = innovation.linear.error, 0.0
    for k in range(m.mode_count):
        mode = m.modes[k]
        xx, xy, yy = innovation_covariance(innovation, mode.inflation, mode.inflation)
        density = normal_density(mode_error(m, mode, error[0]), error[1], xx, xy, yy)
        innovation.densities[k] = mode_weight(m, mode, innovation.burst) * density
        total += innovation.densities[k]
    return total


@compiled
def next_burst(m: Record, innovation: Record, scale: float) -> float:
    """Return a track's next `burst`. Each mode's chance is `scale` times its density.

    Being shifted or not is a Markov chain over a landmark's measurements. An outlier is shifted.
    """
    shifted = 1.0
    for k in range(m.mode_count):
        shifted -= scale * innovation.densities[k] * (m.modes[k].shift == 0.0)
    return float(m.burstiness * (shifted - shifted_share(m)))
