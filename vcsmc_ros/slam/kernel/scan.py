"""Reading a scan, and learning from the scans where the sensor can see."""

import math

from vcsmc_ros.slam.kernel.algebra import wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import BEARING_CELLS, NONE, RANGE_CELLS, UNLABELLED, Record
from vcsmc_ros.slam.log import BEARING, BEARING_STDDEV, ID, RANGE, RANGE_STDDEV

_MEMORY = 2000.0
"""Sightings over which the field of view is averaged."""
_PRIOR_CHANCES = 10.0
"""The model's detection rate counts as this many chances in each cell."""
_NEW_LANDMARK_RATE = 0.002
"""New landmarks a scan, at the least."""
_LOG_RING_RATIO = math.log(2.0) / 2
_SMALLEST_VARIANCE, _LARGEST_VARIANCE = 1e-10, 1e8


@compiled
def read_scan(c: Record, sightings: Record, step: Record) -> None:
    """Prepare what is the same for all particles."""
    robot, sensor_pose = c.robot, step.sensor_pose
    c.mount[0], c.mount[1] = sensor_pose[0] + robot.mount_x, sensor_pose[1] + robot.mount_y
    c.mount[2] = sensor_pose[2] + robot.mount_yaw
    c.sighting_count, c.unlabelled = 0, False
    for row in range(step.scan[0], min(step.scan[1], step.scan[0] + len(c.order))):
        s = c.sightings[c.sighting_count]
        s.row = row
        _read_sighting(c, sightings[row], s)
        if s.has_range or s.has_bearing:
            _widen_view(c, s)
            c.order[c.sighting_count] = c.sighting_count
            c.sighting_count += 1
    for j in range(c.sighting_count):
        _set_priors(c, c.sightings[j])
        c.ambiguous = c.unlabelled


@compiled
def _read_sighting(c: Record, row: Record, s: Record) -> None:
    s.label = int(row[ID]) if row[ID] >= 0 else UNLABELLED
    s.column = s.source = NONE
    s.has_range, s.has_bearing = math.isfinite(row[RANGE]), math.isfinite(row[BEARING])
    robot, bearing = c.robot, wrap(row[BEARING]) if s.has_bearing else 0.0
    s.obliquity, tilt = 1.0 - math.cos(bearing), 1.0 + robot.range_tilt * math.sin(bearing)
    s.range = row[RANGE] / tilt if s.has_range else 0.0
    s.bearing = robot.bearing_scale * bearing + robot.bearing_bend * s.obliquity
    s.stretch = (
        robot.bearing_scale + robot.bearing_bend * math.sin(bearing) if s.has_bearing else 1.0
    )
    s.stretch /= tilt if s.has_range else 1.0
    modelled = c.robot.range_noise**2 + (c.robot.range_noise_growth * s.range) ** 2
    s.range_variance = _variance(row[RANGE_STDDEV], modelled)
    s.bearing_variance = _variance(row[BEARING_STDDEV], c.robot.bearing_noise**2)


@compiled
def _variance(stddev: float, modelled: float) -> float:
    return min(max(stddev**2 if stddev > 0.0 else modelled, _SMALLEST_VARIANCE), _LARGEST_VARIANCE)


@compiled
def _widen_view(c: Record, s: Record) -> None:
    if s.has_range:
        c.range_count = min(c.range_count + 1.0, _MEMORY)
        tame = (
            min(s.range, 5.0 * c.mean_range + 1.0) if c.range_count > 1.0 else min(s.range, 100.0)
        )
        c.mean_range += (tame - c.mean_range) / c.range_count
    if s.has_bearing:
        c.bearing_count = min(c.bearing_count + 1.0, _MEMORY)
        c.mean_bearing += (s.bearing - c.mean_bearing) / c.bearing_count
        deviation = abs(s.bearing - c.mean_bearing)
        c.bearing_deviation += (deviation - c.bearing_deviation) / c.bearing_count
    if s.has_range and s.has_bearing:
        ring, sector = cell_of(s.range, s.bearing)
        c.cell_hits[ring, sector] = max(c.cell_hits[ring, sector], 1e-9)


@compiled
def reach(c: Record) -> float:
    """Return about how far the sensor sees, in metres."""
    return max(2.0 * c.mean_range, 1.0) if c.range_count > 0.0 else 10.0


@compiled
def _set_priors(c: Record, s: Record) -> None:
    volume = reach(c) if s.has_range else 1.0
    if s.has_bearing:
        volume *= min(max(4.0 * c.bearing_deviation, 1.0), math.tau)
    if s.label != UNLABELLED:
        s.match_prior = (1.0 - c.robot.outlier_rate) * s.stretch
        s.stray_density = max(c.robot.outlier_rate, 1e-9) / volume
        return
    c.unlabelled = True
    s.match_prior = c.robot.detection_rate
    if s.has_range and s.has_bearing:
        s.match_prior = max(detection_chance(c, *cell_of(s.range, s.bearing)), 0.05)
    s.stray_density = (c.robot.clutter_rate + _NEW_LANDMARK_RATE) / volume


@compiled
def cell_of(distance: float, bearing: float) -> tuple[int, int]:
    """Return a point's cell in the polar grid. Each ring is 1.41 times as far as the last."""
    ring = min(max(math.log(max(distance, 0.1)) / _LOG_RING_RATIO + 2.0, 0.0), RANGE_CELLS - 1.0)
    return int(ring), int((wrap(bearing) / math.tau + 0.5) * BEARING_CELLS) % BEARING_CELLS


@compiled
def detection_chance(c: Record, ring: int, sector: int) -> float:
    """Return the chance that a landmark in a cell is sighted: zero until something has been."""
    hits = c.cell_hits[ring, sector]
    if hits == 0.0:
        return 0.0
    prior = _PRIOR_CHANCES * c.robot.detection_rate
    return float(min((hits + prior) / (c.cell_chances[ring, sector] + _PRIOR_CHANCES), 0.95))
