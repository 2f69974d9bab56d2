"""What a sensor can see and where it has looked, as learned from its scans.

The second says where an undiscovered landmark could still be. Without it, a new landmark is so
unlikely that a particle would rather bend its path to an old one.
"""

import math

from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record

_RINGS, _SECTORS = 16, 32
_LOG_RING_RATIO = math.log(2.0) / 2
_MEMORY = 2000.0
"""Sightings over which the field of view is averaged."""
_PRIOR_CHANCES = 10.0
"""The model's detection rate counts as this many chances in each cell."""
_VIEWS = 2048
"""The sensor's latest poses that are remembered."""
_NEW_VIEW = 0.15
"""Radians, or share of the sensor's reach, by which it moves before a view is another."""
_DENSITY = 20.0
"""Landmarks expected in a square of unexplored ground, whose side is the sensor's reach."""
_THOROUGH = 2.0
"""Expected sightings after which a place has only a quarter of that left. It falls off slowly,
since what hides a landmark once tends to hide it again."""
_EXHAUSTED = 100 * _THOROUGH
_SURE_REACH = 0.65
"""Share of its reach within which a view counts. Beyond, detection falls off too steeply for the
polar grid to follow."""

COVERAGE = record(
    detection_rate=float,  # the model's
    size=float,  # of the world
    range_count=float,
    mean_range=float,
    bearing_count=float,
    mean_bearing=float,
    bearing_deviation=float,
    hits=(float, _RINGS, _SECTORS),
    chances=(float, _RINGS, _SECTORS),
    views=(record(x=float, y=float, yaw=float, scans=int), _VIEWS),  # a ring buffer
    view_count=int,
)


@compiled
def note_position(coverage: Record, m: Record) -> None:
    """Widen the field of view by a measurement of a position."""
    c, distance, bearing = coverage, m.value[0], m.value[1]
    if m.measured[0]:
        c.range_count = min(c.range_count + 1.0, _MEMORY)
        tame = min(distance, 5.0 * c.mean_range + c.size if c.range_count > 1.0 else 100.0 * c.size)
        c.mean_range += (tame - c.mean_range) / c.range_count
    if m.measured[1]:
        c.bearing_count = min(c.bearing_count + 1.0, _MEMORY)
        c.mean_bearing += (bearing - c.mean_bearing) / c.bearing_count
        deviation = abs(bearing - c.mean_bearing)
        c.bearing_deviation += (deviation - c.bearing_deviation) / c.bearing_count
    if m.measured[0] and m.measured[1]:
        ring, sector = _cell_of(distance / coverage.size, bearing)
        c.hits[ring, sector] = max(c.hits[ring, sector], 1e-9)


@compiled
def note_chance(coverage: Record, distance: float, bearing: float, seen: bool, odds: float) -> None:
    """Count a landmark that was sighted, or that was missed and had these odds of being there."""
    ring, sector = _cell_of(distance / coverage.size, bearing)
    coverage.hits[ring, sector] += seen
    coverage.chances[ring, sector] += 1.0 if seen else odds


@compiled
def note_view(coverage: Record, view: Record) -> None:
    """Count a scan from a viewpoint."""
    last = coverage.views[(coverage.view_count - 1) % _VIEWS]
    shift = math.hypot(view.x - last.x, view.y - last.y) / reach(coverage)
    if coverage.view_count == 0 or max(shift, abs(wrap(view.yaw - last.yaw))) > _NEW_VIEW:
        last = coverage.views[coverage.view_count % _VIEWS]
        last.x, last.y, last.yaw, last.scans = view.x, view.y, view.yaw, 0
        coverage.view_count += 1
    last.scans += 1


@compiled
def reach(coverage: Record) -> float:
    """Return about how far the sensor sees, in metres."""
    return float(
        max(2.0 * coverage.mean_range, coverage.size)
        if coverage.range_count > 0.0
        else 10.0 * coverage.size
    )


@compiled
def span_of(coverage: Record, m: Record) -> float:
    """Return the size of the field of view, in the rows that a measurement has."""
    span = reach(coverage) if m.measured[0] else 1.0
    if m.measured[1]:
        span *= min(max(4.0 * coverage.bearing_deviation, 1.0), math.tau)
    return span


@compiled
def _cell_of(distance: float, bearing: float) -> tuple[int, int]:
    """Return a point's cell in the polar grid. Each ring is 1.41 times as far as the last."""
    ring = math.log(distance) / _LOG_RING_RATIO + 2.0 if distance > 0.5 else 0.0
    sector = int((wrap(bearing) / math.tau + 0.5) * _SECTORS) % _SECTORS
    return int(min(ring, _RINGS - 1.0)), sector


@compiled
def detection_chance(coverage: Record, distance: float, bearing: float) -> float:
    """Return the chance that a landmark there is sighted: zero until something has been."""
    ring, sector = _cell_of(distance / coverage.size, bearing)
    hits = coverage.hits[ring, sector]
    if hits == 0.0:
        return 0.0
    prior = _PRIOR_CHANCES * coverage.detection_rate
    return float(min((hits + prior) / (coverage.chances[ring, sector] + _PRIOR_CHANCES), 0.95))


@compiled
def exposure_of(coverage: Record, x: float, y: float) -> float:
    """Return how often a landmark at a point would have been sighted so far."""
    exposure, farthest = 0.0, (_SURE_REACH * reach(coverage)) ** 2
    for k in range(min(coverage.view_count, _VIEWS)):
        view = coverage.views[(coverage.view_count - 1 - k) % _VIEWS]
        dx, dy = x - view.x, y - view.y
        if dx * dx + dy * dy < farthest:
            distance, bearing = math.sqrt(dx * dx + dy * dy), math.atan2(dy, dx) - view.yaw
            exposure += view.scans * detection_chance(coverage, distance, bearing)
            if exposure > _EXHAUSTED:
                break
    return exposure


@compiled
def undiscovered_density(coverage: Record, exposure: float) -> float:
    """Return how many landmarks a square metre may hold that were never sighted."""
    return _DENSITY / (reach(coverage) * (1.0 + exposure / _THOROUGH)) ** 2
