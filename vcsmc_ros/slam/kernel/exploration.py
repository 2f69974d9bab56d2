"""Where the sensor has looked, and so where an undiscovered landmark could still be.

Without this, a new landmark is so unlikely that a particle would rather bend its path to an old
one.
"""

import math

from vcsmc_ros.slam.kernel.algebra import wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import UNLABELLED, VIEWS, Record
from vcsmc_ros.slam.kernel.scan import cell_of, detection_chance, reach
from vcsmc_ros.slam.kernel.sensing import project, true_range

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


@compiled
def note_view(c: Record) -> None:
    """Count a scan from where `scratch.sensor` is."""
    x, y, yaw = c.scratch.sensor[0], c.scratch.sensor[1], c.scratch.sensor[2]
    view = c.views[(c.view_count - 1) % VIEWS]
    moved = max(math.hypot(x - view.x, y - view.y) / reach(c), abs(wrap(yaw - view.yaw)))
    if c.view_count == 0 or moved > _NEW_VIEW:
        view = c.views[c.view_count % VIEWS]
        view.x, view.y, view.yaw, view.scans = x, y, yaw, 0
        c.view_count += 1
    view.scans += 1


@compiled
def expect_discoveries(p: Record, c: Record) -> None:
    """Raise the density of a new landmark for each sighting that points at unexplored ground."""
    for j in range(c.sighting_count):
        s = c.sightings[j]
        if s.label == UNLABELLED and s.has_range and s.has_bearing:
            x, y = project(c, true_range(p, c, s), s.bearing)
            density = _DENSITY * s.range / reach(c) ** 2
            density /= (1.0 + _exposure(c, x, y) / _THOROUGH) ** 2
            s.stray_density += s.match_prior * density


@compiled
def _exposure(c: Record, x: float, y: float) -> float:
    """Return how often a landmark at a point would have been sighted by now."""
    total, farthest = 0.0, (_SURE_REACH * reach(c)) ** 2
    for k in range(min(c.view_count, VIEWS)):
        view = c.views[(c.view_count - 1 - k) % VIEWS]
        dx, dy = x - view.x, y - view.y
        if dx * dx + dy * dy < farthest:
            ring, sector = cell_of(math.sqrt(dx * dx + dy * dy), math.atan2(dy, dx) - view.yaw)
            total += view.scans * detection_chance(c, ring, sector)
            if total > _EXHAUSTED:
                break
    return total
