"""How well the data fit the model, and what that does to the published covariance.

The filter adapts to whatever it is given, so a fault need not show in its innovations. It shows in
how far the filter has had to adapt. The symptoms here measure that.
"""

import math

import numpy as np

from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.models.viewpoint import YAW
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record
from vcsmc_ros.slam.adaptation.sensor import OUTLYING, squared_innovation
from vcsmc_ros.slam.association.update import MATCHED, REJECTED
from vcsmc_ros.slam.particles.particle import LAG, MOTION_TERMS

LIMITS = {
    "rejected": 0.12,  # share of the sightings with an id
    "outlying": 0.35,  # share of those that only the tails of the noise explain
    "unmatched": 0.85,  # share of those without an id
    "range_noise": 4.0,  # these four are factors on the model's standard deviations
    "bearing_noise": 4.0,
    "position_noise": 3.0,
    "heading_noise": 3.0,
    "scale": 0.15,  # log of the ranges' scale over the odometry's or the map's
    "turn_scale": 0.25,
    "crab_angle": 0.2,
    "lag": 0.6,
}
"""Each symptom, with the size that no sound robot was seen to keep up."""
_LIMITS = np.array([*LIMITS.values()])
_REJECTED, _OUTLIER, _UNMATCHED, _SENSOR, _, _ODOMETRY, _, _SCALE, _TURN, _CRAB, _LAG = range(11)
_DISTANCE_ROW, _TURN_ROW, _CRAB_ROW = (
    MOTION_TERMS + ONLINE_MOTION_TERMS.index(name)
    for name in ("distance_scale", "turn_scale", "crab_angle")
)
_RANGE_ROW = ONLINE_SENSOR_TERMS.index("range_scale")

_MEMORY = 60.0
"""Sightings over which a share is taken. In a second, up to `_RATE` scans count as new."""
_RATE = 3.0
_WIDEST = 0.3
"""The most that is added to the pose's standard deviation, in radians and in typical ranges."""

CONSISTENCY = record(
    symptoms=(float, len(LIMITS)),
    last_rejected=int,  # label
)


@compiled
def note_fate(
    consistency: Record, seen: Record, outcome: Record, novelty: float, seconds: float
) -> None:
    """Count what became of a position. One landmark that keeps failing counts once."""
    symptoms, gain = consistency.symptoms, min(max(novelty, _RATE * seconds), 1.0) / _MEMORY
    rejected, compared = outcome.fate == REJECTED, outcome.comparison
    if seen.label == UNLABELLED:
        symptoms[_UNMATCHED] += gain * ((outcome.fate != MATCHED) - symptoms[_UNMATCHED])
    elif not rejected or seen.label != consistency.last_rejected:
        outlying = compared.found and squared_innovation(seen.measurement, compared) > OUTLYING
        symptoms[_REJECTED] += gain * (rejected - symptoms[_REJECTED])
        symptoms[_OUTLIER] += gain * (outlying - symptoms[_OUTLIER])
        if rejected:
            consistency.last_rejected = seen.label


@compiled
def note_adaptation(
    consistency: Record, sensor: Record, kind: int, grade: Record, corrections: Record
) -> None:
    """Set the symptoms that the filter's own estimates show, after a scan from a sensor."""
    symptoms = consistency.symptoms
    for row in range(2):
        symptoms[_SENSOR + row] = math.sqrt(sensor.noise[kind].factors[row])
        symptoms[_ODOMETRY + row] = math.sqrt(grade.factors[row])
    scale = (1.0 + corrections[_DISTANCE_ROW]) * (1.0 + corrections[sensor.terms + _RANGE_ROW])
    symptoms[_SCALE], symptoms[_LAG] = math.log(max(scale, 1e-3)), corrections[sensor.terms + LAG]
    symptoms[_TURN], symptoms[_CRAB] = corrections[_TURN_ROW], corrections[_CRAB_ROW]


@compiled
def widen_if_inconsistent(consistency: Record, length: float, covariance: Record) -> float:
    """Return the worst symptom over its limit. If that is above one, widen a pose's covariance."""
    doubt = 0.0
    for k in range(len(_LIMITS)):
        doubt = max(doubt, abs(consistency.symptoms[k]) / _LIMITS[k])
    for axis in range(3 if doubt > 1.0 else 0):
        stddev = _WIDEST * min(0.5 * doubt, 1.0) * (1.0 if axis == YAW else length)
        covariance[axis, axis] += stddev**2
    return doubt
