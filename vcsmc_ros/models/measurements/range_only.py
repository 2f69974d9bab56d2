"""A slant range without a bearing, as radios and sonars give. Its beacon lies on a ring."""

import math
from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements import polar
from vcsmc_ros.models.measurements.base import (
    HYPOTHESES,
    Linearisation,
    Location,
    Measurement,
    MeasurementModel,
    add_mode,
    add_tailed_mode,
)
from vcsmc_ros.models.sightings import BEARING, RANGE
from vcsmc_ros.models.terms import rate, terms_of
from vcsmc_ros.models.viewpoint import DEPTH, OFFSET, SCALE, SENSED, Viewpoint, set_pose_derivatives
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record

_THROUGH, _AROUND = 8.0, 0.3
"""A blocked range reads long: through an obstacle by so many standard deviations, or by a
reflection by this share of itself. Each has a spread of 0.4 of that, so that few read short."""
_DETOUR_SPREAD = 0.4
_BURSTINESS = 0.8
"""An obstacle stays in the way for about five ranges."""


@dataclass(frozen=True, kw_only=True)
class BlockingTerms:
    """How often the direct path is blocked."""

    blocked_rate: float = rate(0.05, "Share of ranges without a bearing that read long", most=0.5)


@compiled
def _read(sensor: Record, sighting: Floats, m: Measurement) -> None:
    polar.read_polar(sensor, sighting, m)
    add_tailed_mode(m, 1.0 - sensor.blocked_rate, 0.0, sensor.tail_rate)
    m.burstiness, through = _BURSTINESS, _THROUGH * math.sqrt(m.variance[0])
    for detour in (through, max(_AROUND * m.value[0], 2.0 * through)):
        inflation = (_DETOUR_SPREAD * detour) ** 2 / m.variance[0]
        add_mode(m, 0.5 * sensor.blocked_rate, detour, inflation)


@compiled
def _rise(view: Viewpoint, height: float) -> float:
    """A beacon of unknown height is taken to be level with the sensor."""
    return float(height - view.height) if math.isfinite(height) else 0.0


@compiled
def _linearise(
    view: Viewpoint, m: Measurement, x: float, y: float, height: float, linear: Linearisation
) -> None:
    polar.linearise_polar(view, m, x, y, _rise(view, height), linear)


@compiled
def linearise_ring(
    view: Viewpoint, m: Measurement, x: float, y: float, slack: float, linear: Linearisation
) -> None:
    """Fill in the range's row, where the squared range is `slack` more than that to a point.

    The equation is that of the squared range, over the sum of the measured and the predicted.
    """
    dx, dy, h = x - view.x, y - view.y, linear.jacobian[0]
    gain, squared = polar.range_gain(view, m), dx * dx + dy * dy + slack
    measured = (m.value[0] - view.range_offset) / gain
    predicted = math.sqrt(max(squared, 0.0))
    by_squared = gain / max(abs(measured) + predicted, math.sqrt(m.variance[0]))
    linear.error[0] = by_squared * (measured**2 - squared)
    h[SENSED], h[SENSED + 1], h[SENSED + 2] = (
        2.0 * by_squared * dx,
        2.0 * by_squared * dy,
        by_squared,
    )
    h[SCALE], h[DEPTH], h[OFFSET] = (
        measured,
        0.0,
        2.0 * by_squared / gain * math.copysign(predicted, measured),
    )
    set_pose_derivatives(view, -h[SENSED], -h[SENSED + 1], 0.0, h)


@compiled
def _locate(view: Viewpoint, m: Measurement, height: float, share: float, place: Location) -> None:
    slant, rise = polar.true_range(view, m), _rise(view, height)
    # Under a beacon, a slant range says little of the distance on the ground.
    vague = abs(rise) * math.sqrt(m.variance[0])
    distance = math.sqrt(max(slant**2 - rise**2, vague))
    along = m.variance[0] * (slant / distance) ** 2
    across = (0.5 * math.tau / HYPOTHESES * distance) ** 2
    polar.locate_polar(view, distance, math.tau * share, along, across, place)


MODEL = MeasurementModel(
    needs=(RANGE,),
    lacks=(BEARING,),
    terms=tuple(terms_of(polar.RangeTerms, BlockingTerms)),
    # An antenna and its cable delay the signal, and the speed of sound is seldom known well.
    prior_stddevs={"range_offset": 0.5, "range_scale": 0.05},
    read=_read,
    linearise=_linearise,
    locate=_locate,
)
