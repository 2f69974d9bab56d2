"""The one estimator of noise: a posterior over a factor on the model's variance.

A sensor's evidence is its innovations. The odometry's is gathered over an interval of travel, since
from one scan to the next a sensor's persistent error looks like motion noise. Two rows of each
Gaussian sum the interval's noise, and the sightings correct these like any other.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import Displacement
from vcsmc_ros.models.viewpoint import YAW
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Array, Struct, array
from vcsmc_ros.slam.particle import DRIFT, Particle

_FACTORS = np.exp(np.linspace(-9.0, 7.0, 65))
"""The grid on which a posterior is held."""
_MEMORY = 200.0
"""Data over which the evidence fades."""
_INTERVAL = 0.3
"""The odometer's travel over which one datum of its noise is gathered."""
_SENSOR_DOWN, _POSITION_DOWN = (0.2, 0.6), (0.1, 1.0)
"""Standard deviations of the prior of a factor's logarithm below zero, by whether it `may_fall`.
Above zero it is one, and so it is either way for the heading: a gyro is far better than wheels."""


class Level(Struct):
    """How noisy one quantity is."""

    log_likelihoods: Floats = array(len(_FACTORS))
    factor: float  # on the model's variance
    news: float  # information that has come since the last datum


class OdometryNoise(Struct):
    """The levels of position and of heading."""

    levels: Array[Level] = array(2)
    may_fall: bool  # that of position is free to fall below the model's
    start: float  # the odometer's travel at the start of the interval
    variances: Floats = array(2)  # of the interval's noise, at those levels


@compiled
def add_datum(
    level: Level, error: float, modelled: float, rest: float, stray: float, down: float
) -> None:
    """Learn from an error whose variance is the factor times `modelled`, plus `rest`.

    `stray` is its density as an outlier. The factor becomes the posterior's geometric mean.
    """
    peak = -math.inf
    for k in range(len(_FACTORS)):
        variance = _FACTORS[k] * modelled + rest
        tail = 1.0 + error**2 / (3.0 * variance)
        student = 1.0 / (tail * tail * math.sqrt(tail * math.tau * variance))
        level.log_likelihoods[k] *= 1.0 - 1.0 / _MEMORY
        level.log_likelihoods[k] += math.log(student + stray + 1e-300)
        peak = max(peak, level.log_likelihoods[k] + _log_prior(k, down))
    total = moment = 0.0
    for k in range(len(_FACTORS)):
        log_posterior = level.log_likelihoods[k] + _log_prior(k, down) - peak
        if log_posterior > -12.0:
            weight = math.exp(log_posterior)
            total, moment = total + weight, moment + weight * _log_factor(k)
    level.factor = math.exp(moment / total)


@compiled
def _log_factor(k: int) -> float:
    return math.log(_FACTORS[0]) + k * math.log(_FACTORS[1] / _FACTORS[0])


@compiled
def _log_prior(k: int, down: float) -> float:
    return -0.5 * (_log_factor(k) / (down if _FACTORS[k] < 1.0 else 1.0)) ** 2


@compiled
def learn_sensor(
    level: Level,
    error: float,
    modelled: float,
    rest: float,
    stray: float,
    novelty: float,
    may_fall: bool,
) -> None:
    """Learn from one row of an innovation. Of those that repeat each other, only one is taken."""
    level.news += novelty
    if level.news >= 1.0 and math.isfinite(error + rest):
        level.news -= 1.0
        add_datum(level, error, modelled, max(rest, 0.0), stray, _SENSOR_DOWN[int(may_fall)])


@compiled
def note_motion(noise: OdometryNoise, d: Displacement) -> None:
    """Add a step to the interval."""
    for k in range(2):
        noise.variances[k] += d.cov[YAW * k, YAW * k]


@compiled
def learn_odometry(noise: OdometryNoise, best: Particle, travel: float) -> bool:
    """If the interval is complete, learn from it and start the next. Tell whether it was.

    The first are short, since the priors are reviewed after each and much is learned early.
    """
    if travel - noise.start <= min(_INTERVAL, 0.5 * noise.start):
        return False
    for k in range(2):
        # The sightings amount to one measurement of the interval's noise, with this gain.
        level, row = noise.levels[k], DRIFT + k
        gain = 1.0 - best.cov[row, row] / best.drift_variance[k]
        if 1e-9 < gain < 1.0:
            down = 1.0 if k else _POSITION_DOWN[int(noise.may_fall)]
            modelled = noise.variances[k] / level.factor
            add_datum(level, best.mean[row] / gain, modelled, best.cov[row, row] / gain, 0.0, down)
        noise.variances[k] = 0.0
    noise.start = travel
    return True
