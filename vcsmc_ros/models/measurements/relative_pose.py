"""The direction in which a tag faces. With the tag's position, that is its whole planar pose.

The image of a planar tag fits two poses, which mirror each other about the line of sight. A
detector sometimes reports the wrong one, so the noise has a mode at each.
"""

import math
from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements.base import (
    FACING,
    Linearisation,
    Location,
    Measurement,
    MeasurementModel,
    add_tailed_mode,
    variance_of,
)
from vcsmc_ros.models.sightings import BEARING, DIRECTION, ID
from vcsmc_ros.models.terms import level, rate, terms_of
from vcsmc_ros.models.viewpoint import SENSED, Viewpoint, set_pose_derivatives
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record


@dataclass(frozen=True, kw_only=True)
class OrientationTerms:
    """How the orientations of tags err."""

    orientation_noise: float = level(0.08, "rad", "Noise of the direction in which a tag faces")
    flip_rate: float = rate(0.1, "Share of orientations that are the mirror image", most=0.5)
    orientation_outlier_rate: float = rate(0.05, "Share of orientations that are wrong")


@compiled
def _read(sensor: Record, sighting: Floats, m: Measurement) -> None:
    m.measured[0], m.measured[1] = True, False
    m.value[0], m.value[1] = sighting[DIRECTION], 0.0
    m.variance[0], m.variance[1] = m.level[0] * variance_of(0.0, sensor.orientation_noise**2), 0.0
    m.outlier_rate, m.span = sensor.orientation_outlier_rate, math.tau
    m.determinant, m.obliquity, m.mode_count = 1.0, 0.0, 0
    flip = wrap(2.0 * (sighting[DIRECTION] - sighting[BEARING]))
    add_tailed_mode(m, 1.0 - sensor.flip_rate, 0.0, sensor.tail_rate)
    add_tailed_mode(m, sensor.flip_rate, flip, sensor.tail_rate)


@compiled
def _linearise(
    view: Viewpoint, m: Measurement, x: float, y: float, height: float, linear: Linearisation
) -> None:
    """The feature's first coordinate, `x`, is the direction in the map."""
    linear.error[0], linear.error[1] = wrap(m.value[0] - (x - view.yaw)), 0.0
    for row in range(2):
        for column in range(SENSED + 2):
            linear.jacobian[row, column] = 1.0 if column == SENSED + row else 0.0
    set_pose_derivatives(view, 0.0, 0.0, -1.0, linear.jacobian[0])


@compiled
def _locate(view: Viewpoint, m: Measurement, height: float, share: float, place: Location) -> None:
    place.x, place.xx = view.yaw + m.value[0], m.variance[0]
    place.y = place.xy = place.yy = 0.0


MODEL = MeasurementModel(
    needs=(ID, BEARING, DIRECTION),
    feature=FACING,
    terms=tuple(terms_of(OrientationTerms)),
    read=_read,
    linearise=_linearise,
    locate=_locate,
)
