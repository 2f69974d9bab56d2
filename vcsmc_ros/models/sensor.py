"""The sensor model: its terms, and the list of the kinds of measurement.

Estimators call `read`, `linearise` and `locate` with a measurement's kind, and know none by name.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements import (
    bearing_only,
    polar,
    range_bearing,
    range_only,
    relative_pose,
)
from vcsmc_ros.models.measurements.base import Measurement, MeasurementModel
from vcsmc_ros.models.sightings import ID, WIDTH, widened
from vcsmc_ros.models.terms import Term, level, offset, rate, terms_of
from vcsmc_ros.numerics.compilation import compiled, switch
from vcsmc_ros.numerics.records import Record

KINDS = (range_bearing.MODEL, range_only.MODEL, bearing_only.MODEL, relative_pose.MODEL)


@dataclass(frozen=True, kw_only=True)
class SensorModel(
    relative_pose.OrientationTerms,
    range_only.BlockingTerms,
    polar.ObliqueTerms,
    polar.BearingTerms,
    polar.RangeTerms,
):
    """How one sensor errs: the terms of each kind of measurement, and those of all."""

    lag: float = offset(0.0, "s", "Sighting stamp less the matching odometry stamp", 0.15, 2.0)
    lag_noise: float = level(0.01, "s", "Scatter of the lag, from scan to scan")
    # A mount is measured on the robot, so its error does not grow with the size of the world.
    mount_x: float = offset(0.0, "m", "Correction to the sensor's position, forward", 0.1, 10.0)
    mount_y: float = offset(0.0, "m", "Correction to the sensor's position, left", 0.05, 10.0)
    tail_rate: float = rate(0.05, "Share of sightings with three times the noise", most=0.3)
    outlier_rate: float = rate(0.02, "Share of sightings with an id that are wrong")
    clutter_rate: float = level(0.05, "1/scan", "Sightings that match no known landmark")
    detection_rate: float = rate(0.5, "Chance that a landmark in view is sighted")


_TERMS = terms_of(SensorModel)

ONLINE_SENSOR_TERMS = ("range_scale", "range_depth", "range_offset", "mount_yaw", "lag")
"""The terms that an estimator goes on correcting: those of a Jacobian, and then the lag."""
MOUNT_TERMS = ("mount_x", "mount_y")
"""These are held, and what a fit leaves unsure of them widens the published position."""

KIND_COUNT = len(KINDS)
FEATURE_OF = tuple(kind.feature for kind in KINDS)
_NEEDED = tuple(sum(1 << column for column in kind.needs) for kind in KINDS)
_CHECKED = tuple(sum(1 << column for column in kind.needs + kind.lacks) for kind in KINDS)

_read = switch([kind.read for kind in KINDS])
linearise = switch([kind.linearise for kind in KINDS])
locate = switch([kind.locate for kind in KINDS])


@compiled
def read(kind: int, sensor: Record, sighting: Floats, m: Measurement) -> bool:
    """Fill `m` if the sighting has a measurement of this kind, and tell whether it has."""
    present = 0
    for column in range(WIDTH):
        if sighting[column] >= 0.0 if column == ID else math.isfinite(sighting[column]):
            present |= 1 << column
    if present & _CHECKED[kind] != _NEEDED[kind]:
        return False
    m.kind, m.feature, m.burstiness = kind, FEATURE_OF[kind], 0.0
    _read(kind, sensor, sighting, m)
    return True


def kinds_in(sightings: Floats) -> list[MeasurementModel]:
    """Return the kinds of measurement that sightings hold."""
    sightings = widened(sightings)
    present = np.isfinite(sightings)
    present[:, ID] = sightings[:, ID] >= 0
    masks = np.unique(present @ (1 << np.arange(WIDTH)))
    return [kind for k, kind in enumerate(KINDS) if np.any(masks & _CHECKED[k] == _NEEDED[k])]


def sensor_term(name: str, kinds: list[MeasurementModel], size: float) -> Term:
    """Return a term as it is in a sensor that gives these kinds of measurement, at a size."""
    term = _TERMS[name].at_size(size)
    spreads = [kind.prior_stddevs.get(name, term.prior_stddev) for kind in kinds]
    if not spreads or min(spreads) == term.prior_stddev:
        return term
    (low, high), (least, most) = term.limits, _TERMS[name].limits
    return replace(term, prior_stddev=min(spreads), limits=(min(low, least), max(high, most)))
