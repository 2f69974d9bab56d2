"""How well the data fit the model, and what that does to the published covariance.

The filter adapts to whatever it is given, so a fault need not show in its innovations. It shows in
how far the filter has had to adapt. The symptoms here measure that.
"""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import CENTRE_X
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.models.viewpoint import YAW
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct, array
from vcsmc_ros.slam.association import Fate, Outcome
from vcsmc_ros.slam.innovation import squared_innovation
from vcsmc_ros.slam.noise import OdometryNoise
from vcsmc_ros.slam.particle import LAG, MOTION_TERMS, SENSOR_YAW
from vcsmc_ros.slam.scan import Observation, Scan, Sensor

LIMITS = {
    "rejected": 0.12,  # share of the sightings with an id
    "outlying": 0.35,  # share of those, and of scans, that only the tails of the noise explain
    "unmatched": 0.85,  # share of those without an id
    "range_noise": 4.0,  # these four are factors on the model's standard deviations
    "bearing_noise": 4.0,
    "position_noise": 3.0,
    "heading_noise": 3.0,
    "scale": 0.15,  # log of the ranges' scale over the odometry's or the map's
    "turn_scale": 0.25,
    "crab_angle": 0.2,
    "lag": 0.6,
    "centre": 0.3,  # metres or, without walls, a tenth of the typical range if that is more
}
"""Each symptom, with the size that no sound robot was seen to keep up."""
_LIMITS = np.array([*LIMITS.values()])
_HARMLESS = tuple([*LIMITS].index(name) for name in ("position_noise", "heading_noise"))
"""While walls give the pose."""
_MEMORY = 60.0
"""Sightings over which a share is taken. In a second, up to three scans count as new."""
_OUTLYING = 12.0
"""A row's squared innovation, in its variance, beyond which it is an outlier and says no more."""
_WIDEST = 0.3
"""The most that is added to the pose's standard deviation, in radians and in typical ranges."""


class Consistency(Struct):
    """Running measures of the fit."""

    symptoms: Floats = array(len(LIMITS))
    last_rejected: int  # key
    surprise: float  # mean normalised squared innovation of the landmarks that come back into view


@compiled
def note_outcome(
    consistency: Consistency, scan: Scan, seen: Observation, outcome: Outcome, seconds: float
) -> None:
    """Count what became of a position. One landmark that keeps failing counts once."""
    rejected, outlying, unmatched = 0, 1, 2
    symptoms, gain = consistency.symptoms, min(max(scan.weight, 3.0 * seconds), 1.0) / _MEMORY
    squared = squared_innovation(seen.measurement, outcome.innovation) if outcome.compared else 0.0
    if not seen.has_id:
        symptoms[unmatched] += gain * ((outcome.fate != Fate.MATCHED) - symptoms[unmatched])
    elif outcome.fate != Fate.REJECTED or seen.key != consistency.last_rejected:
        symptoms[rejected] += gain * ((outcome.fate == Fate.REJECTED) - symptoms[rejected])
        symptoms[outlying] += gain * ((squared > _OUTLYING) - symptoms[outlying])
    if outcome.fate == Fate.REJECTED:
        consistency.last_rejected = seen.key
    elif outcome.compared and not scan.fits_walls:
        # A landmark that stayed in view says little, since the filter has been following it.
        gain = 2.0 * min(2.0 * outcome.travel, 1.0) ** 2 / _MEMORY
        consistency.surprise += gain * (min(squared, _OUTLYING) - consistency.surprise)


@compiled
def note_match(consistency: Consistency, scan: Scan, squared: float) -> None:
    """Count a scan's match with walls."""
    symptoms, gain, outlying, unmatched = consistency.symptoms, scan.share / _MEMORY, 1, 2
    symptoms[outlying] += gain * ((squared > 2.0 * _OUTLYING) - symptoms[outlying])
    symptoms[unmatched] -= gain * symptoms[unmatched]


@compiled
def note_adaptation(
    consistency: Consistency, scan: Scan, sensor: Sensor, noise: OdometryNoise, corrections: Floats
) -> None:
    """Set the symptoms that the filter's own estimates show, after a scan from a sensor.

    While the walls fit, poles that fit loosely are the legs of chairs, and no fault of the robot's.
    """
    kind = scan.observations[0].measurement.kind
    symptoms, motion, own = (
        consistency.symptoms,
        corrections[MOTION_TERMS:],
        corrections[sensor.terms :],
    )
    for row in range(2):
        symptoms[3 + row] = 1.0 if scan.fits_walls else math.sqrt(sensor.levels[kind, row].factor)
        symptoms[5 + row] = math.sqrt(noise.levels[row].factor)
    symptoms[7] = math.log(max((1.0 + motion[0]) * (1.0 + own[0]), 1e-3))
    symptoms[8], symptoms[9], symptoms[10] = motion[1], motion[3] - own[SENSOR_YAW], own[LAG]
    size = 1.0 if scan.fits_walls else max(0.5 * scan.reach / REFERENCE_RANGE, 1.0)
    symptoms[11] = math.hypot(motion[CENTRE_X], motion[CENTRE_X + 1]) / size


def worst_symptoms(symptoms: Floats) -> Floats:
    """Return the greatest of each row over its limit, harmless ones included."""
    return np.asarray((np.abs(symptoms) / _LIMITS).max(axis=-1))


@compiled
def widen_if_inconsistent(consistency: Consistency, scan: Scan, covariance: Floats) -> float:
    """Return the worst symptom over its limit. If that is above one, widen a pose's covariance."""
    worst, length = 0.0, 0.5 * scan.reach
    for k in range(len(_LIMITS)):
        if not (scan.fits_walls and k in _HARMLESS):
            worst = max(worst, abs(consistency.symptoms[k]) / _LIMITS[k])
    for axis in range(3 if worst > 1.0 else 0):
        stddev = _WIDEST * min(0.5 * worst, 1.0) * (1.0 if axis == YAW else length)
        covariance[axis, axis] += stddev**2
    return worst
