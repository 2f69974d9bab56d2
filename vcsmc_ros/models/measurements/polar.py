"""The equations of range and bearing, which the models of a landmark's position share."""

import math
from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements.base import Linearisation, Location, Measurement, variance_of
from vcsmc_ros.models.sightings import BEARING, BEARING_STDDEV, RANGE, RANGE_STDDEV
from vcsmc_ros.models.terms import level, offset
from vcsmc_ros.models.viewpoint import DEPTH, OFFSET, SCALE, SENSED, Viewpoint, set_pose_derivatives
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record

NEAREST = 0.01
"""Metres. Bearings are not linearised closer than this."""


@dataclass(frozen=True, kw_only=True)
class RangeTerms:
    """How ranges err."""

    range_scale: float = offset(1.0, "", "Measured range per true range", 0.05, 0.9)
    range_offset: float = offset(0.0, "m", "Constant added to measured ranges", 0.02, 5.0, size=1)
    range_noise: float = level(0.04, "m", "Range noise at zero range", size=1)
    range_noise_growth: float = level(0.02, "m/m", "Range noise, by range")


@dataclass(frozen=True, kw_only=True)
class BearingTerms:
    """How bearings err."""

    mount_yaw: float = offset(0.0, "rad", "Correction to the sensor's yaw", 0.01, 3.2)
    bearing_scale: float = offset(1.0, "", "True bearing per measured bearing", 0.01, 0.5)
    bearing_bend: float = offset(0.0, "rad", "Bearing error, by 1 - cos(bearing)", 0.05, 0.4)
    bearing_noise: float = level(0.02, "rad", "Bearing noise")


@dataclass(frozen=True, kw_only=True)
class ObliqueTerms:
    """How ranges err by their bearing."""

    range_depth: float = offset(0.0, "", "0 if range is distance, 1 if it is depth", 0.7, 2.0)
    range_tilt: float = offset(0.0, "", "Relative range error, by sin(bearing)", 0.015, 0.5)


@compiled
def read_polar(sensor: Record, sighting: Floats, m: Measurement) -> None:
    """Fill in all but the modes, from whichever of range and bearing were measured."""
    has_range, has_bearing = math.isfinite(sighting[RANGE]), math.isfinite(sighting[BEARING])
    bearing = wrap(sighting[BEARING]) if has_bearing else 0.0
    m.obliquity, tilt = 1.0 - math.cos(bearing), 1.0 + sensor.range_tilt * math.sin(bearing)
    m.measured[0], m.measured[1] = has_range, has_bearing
    m.value[0] = sighting[RANGE] / tilt if has_range else 0.0
    m.value[1] = sensor.bearing_scale * bearing + sensor.bearing_bend * m.obliquity
    m.determinant = (
        sensor.bearing_scale + sensor.bearing_bend * math.sin(bearing) if has_bearing else 1.0
    )
    m.determinant /= tilt if has_range else 1.0
    modelled = sensor.range_noise**2 + (sensor.range_noise_growth * m.value[0]) ** 2
    m.variance[0] = m.level[0] * variance_of(sighting[RANGE_STDDEV], modelled)
    m.variance[1] = m.level[1] * variance_of(sighting[BEARING_STDDEV], sensor.bearing_noise**2)
    m.outlier_rate, m.span, m.mode_count = sensor.outlier_rate, 0.0, 0


@compiled
def range_and_bearing(view: Viewpoint, x: float, y: float) -> tuple[float, float]:
    """Return where a point lies from the sensor, on the ground. The bearing is not wrapped."""
    dx, dy = x - view.x, y - view.y
    return max(math.sqrt(dx * dx + dy * dy), NEAREST), math.atan2(dy, dx) - view.yaw


@compiled
def range_gain(view: Viewpoint, m: Measurement) -> float:
    """Return the measured range per true range, at the measurement's bearing."""
    return float(view.range_scale * max(1.0 - view.range_depth * m.obliquity, 0.05))


@compiled
def true_range(view: Viewpoint, m: Measurement) -> float:
    """Return the distance that a measured range stands for."""
    return float(max((m.value[0] - view.range_offset) / range_gain(view, m), NEAREST))


@compiled
def target(view: Viewpoint, m: Measurement) -> tuple[float, float]:
    """Return the point that a range and a bearing in the sensor's plane stand for."""
    distance, direction = true_range(view, m), view.yaw + m.value[1]
    return view.x + distance * math.cos(direction), view.y + distance * math.sin(direction)


@compiled
def linearise_polar(
    view: Viewpoint, m: Measurement, x: float, y: float, rise: float, linear: Linearisation
) -> None:
    """Fill in both rows, measured or not, for a point that is `rise` above the sensor."""
    distance, bearing = range_and_bearing(view, x, y)
    slant = distance if rise == 0.0 else math.sqrt(distance * distance + rise * rise)
    dx, dy, h = x - view.x, y - view.y, linear.jacobian
    scale, gain = view.range_scale, range_gain(view, m)
    linear.error[0] = m.value[0] - gain * slant - view.range_offset
    linear.error[1] = wrap(m.value[1] - bearing)
    h[0, SENSED], h[0, SENSED + 1] = gain * dx / slant, gain * dy / slant
    h[1, SENSED], h[1, SENSED + 1] = -dy / distance**2, dx / distance**2
    for row in range(2):
        set_pose_derivatives(view, -h[row, SENSED], -h[row, SENSED + 1], -float(row), h[row])
    h[0, SCALE], h[0, DEPTH], h[0, OFFSET] = gain / scale * slant, -scale * slant * m.obliquity, 1.0
    h[1, SCALE] = h[1, DEPTH] = h[1, OFFSET] = 0.0


@compiled
def locate_polar(
    view: Viewpoint, distance: float, bearing: float, along: float, across: float, place: Location
) -> None:
    """Set a location from its variances along and across the line of sight."""
    cos, sin = math.cos(view.yaw + bearing), math.sin(view.yaw + bearing)
    place.x, place.y = view.x + distance * cos, view.y + distance * sin
    place.xx, place.yy = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
    place.xy = (along - across) * cos * sin
