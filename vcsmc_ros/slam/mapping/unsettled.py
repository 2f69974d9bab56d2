"""Unsettled landmarks: those that ranges alone, or bearings alone, have not yet fixed.

Each is a node of the Gaussian from its first sighting, so its second corrects the pose. A ring or
a ray is far from Gaussian in x and y, but nearly so in other coordinates, which are taken from the
robot's present position:

- A ray's are its bearing and its inverse depth (Civera, Davison and Montiel 2008).
- A ring's are x, y and the squared range, in which trilateration is linear. Its mean starts at its
  centre, and stays between the mirror images until the robot turns. The node's third coordinate is
  the slack: the squared range, less the squared distance to the mean.

The nodes are held in x and y all the same. `follow_correction` redoes each correction in the
other coordinates, and carries the covariance along.
"""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.viewpoint import OFFSET, SCALE, YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.slam.gaussian import (
    Correction,
    Regression,
    Ruler,
    add_to_rows,
    covariance,
    project,
    resize,
    shift_and_shrink,
    size_of,
)
from vcsmc_ros.slam.particle import MOTION_TERMS, SLACK, Form, Particle, Track
from vcsmc_ros.slam.scan import Scan

_SETTLED = 0.2
"""A ray, or a ring, is fixed when its spread is this share of its distance."""
_FARTHEST, _MOST_GROWTH = 15.0, 3.0
"""The most that a ray's depth may be, in reaches of the sensor and over its last depth."""
_RELATED = 7
"""Rows of the state that `_relate` uses."""


@compiled
def _relate(p: Particle, row: int, ruler: Ruler, on: Regression) -> tuple[float, float]:
    """Return a node's offset from the base. Set `on` to its error, less the map's turn and size."""
    x, y, on.count = p.mean[row] - p.mean[X], p.mean[row + 1] - p.mean[Y], _RELATED
    rows = (row + 0, row + 1, X, Y, YAW, MOTION_TERMS, ruler.row + 0)
    by_x = (1.0, 0.0, -1.0, 0.0, y, -x * ruler.by_distance, -x * ruler.by_range)
    by_y = (0.0, 1.0, 0.0, -1.0, -x, -y * ruler.by_distance, -y * ruler.by_range)
    for k in range(_RELATED):
        on.rows[k], on.gain[0, k], on.gain[1, k] = rows[k], by_x[k], by_y[k]
    return x, y


@compiled
def _spread(p: Particle, on: Regression) -> tuple[float, float, float]:
    """Return the covariance of that error, as xx, xy, yy."""
    xx = xy = yy = 0.0
    for i in range(_RELATED):
        a = b = 0.0
        for j in range(_RELATED):
            value = covariance(p, on.rows[i], on.rows[j])
            a, b = a + value * on.gain[0, j], b + value * on.gain[1, j]
        xx, xy, yy = xx + on.gain[0, i] * a, xy + on.gain[0, i] * b, yy + on.gain[1, i] * b
    return xx, xy, yy


@compiled
def _rise(p: Particle, track: Track) -> float:
    return track.height - p.viewpoint.height if math.isfinite(track.height) else 0.0


@compiled
def blur(p: Particle, q: Floats, ruler: Ruler, on: Regression) -> None:
    """Add the products of the motion noise `q` and the landmarks' own errors, which are large.

    The whole variance of the position stands for that along any one direction.
    """
    position, heading, cov = q[X, X] + q[Y, Y], q[YAW, YAW], p.cov
    for node in range(p.node_count):
        row, form = p.nodes[node].row, p.nodes[node].form
        if form == Form.POINT:
            continue
        (x, y), (xx, xy, yy) = _relate(p, row, ruler, on), _spread(p, on)
        if form == Form.RAY:
            across = position * (xx + yy) / (x * x + y * y + 1e-12) ** 2
            xx, xy, yy = across * y * y, -across * x * y, across * x * x
        else:
            # Noise in the odometry narrows a ring falsely, but its slack shows how wide it is.
            slack = p.mean[row + SLACK] - _rise(p, p.nodes[node]) ** 2
            more = max(slack / (xx + yy + 1e-12), 1.0)
            xx, xy, yy = more * xx, more * xy, more * yy
            cov[row + SLACK, row + SLACK] += 4.0 * position * (xx + yy)
            xx, xy, yy = heading * yy, -heading * xy, heading * xx
            cov[row, row + SLACK] -= 2.0 * (x * xx + y * xy)
            cov[row + 1, row + SLACK] -= 2.0 * (x * xy + y * yy)
            cov[row + SLACK, row + SLACK] += 4.0 * (x * x * xx + 2.0 * x * y * xy + y * y * yy)
        cov[row, row] += xx
        cov[row, row + 1] += xy
        cov[row + 1, row + 1] += yy


@compiled
def follow_correction(p: Particle, scan: Scan, work: Correction, on: Regression) -> None:
    """Bend the correction that has just shifted the mean by `work.shift`."""
    ruler, shift = scan.ruler, work.shift
    for node in range(p.node_count):
        row, form = p.nodes[node].row, p.nodes[node].form
        if form == Form.POINT:
            continue
        now = complex(*_relate(p, row, ruler, on))
        carried = complex(math.cos(shift[YAW]), math.sin(shift[YAW])) * (
            1.0 + size_of(ruler, shift)
        )
        before = (now - complex(shift[row] - shift[X], shift[row + 1] - shift[Y])) * carried
        if form == Form.RAY:
            _bend_ray(p, row, before, now, scan, on)
            add_to_rows(p, row, 2, on, work)
        else:
            _bend_ring(p, row + SLACK, before, now, ruler, shift, on)
            add_to_rows(p, row + SLACK, 1, on, work)


@compiled
def _bend_ring(
    p: Particle,
    row: int,
    before: complex,
    now: complex,
    ruler: Ruler,
    shift: Floats,
    on: Regression,
) -> None:
    """Keep a ring's squared range linear, by its slack. Set `on` to what the slack's error gains.

    A longer range with a lesser offset reads the same, so that direction is carried along too.
    """
    moved, offset, old = now - before, _offset_row(ruler), p.mean[row] - shift[row]
    p.mean[row] += shift[offset] ** 2 - abs(moved) ** 2
    for k in range(_RELATED):
        on.gain[0, k] = -2.0 * (moved.real * on.gain[0, k] + moved.imag * on.gain[1, k])
    _add_size(ruler, 2.0 * (p.mean[row] - old), on.gain[0])
    longer = math.sqrt(max(abs(now) ** 2 + p.mean[row], 0.0))
    longer -= math.sqrt(max(abs(before) ** 2 + old, 0.0))
    on.count, on.rows[_RELATED], on.gain[0, _RELATED] = _RELATED + 1, offset, -2.0 * longer


@compiled
def _offset_row(ruler: Ruler) -> int:
    return ruler.row + OFFSET - SCALE


@compiled
def _add_size(ruler: Ruler, factor: float, gain: Floats) -> None:
    """Add a multiple of the error of the map's size to a function of the rows of `_relate`."""
    gain[_RELATED - 2] += factor * ruler.by_distance
    gain[_RELATED - 1] += factor * ruler.by_range


@compiled
def _bend_ray(
    p: Particle, row: int, before: complex, now: complex, scan: Scan, on: Regression
) -> None:
    """Move a ray's mean by inverse depth and bearing, and set `on` to what its error gains."""
    distance = abs(before) + 1e-9
    change, along = (now - before) * before.conjugate() / distance**2, before / distance
    growth = 1.0 / max(1.0 - change.real, distance / (_FARTHEST * scan.reach), 1.0 / _MOST_GROWTH)
    turn = growth * complex(math.cos(change.imag), math.sin(change.imag))
    extra = turn * before - now
    p.mean[row] += extra.real
    p.mean[row + 1] += extra.imag
    for k in range(_RELATED):
        error = complex(on.gain[0, k], on.gain[1, k])
        own = error * along.conjugate()
        gained = turn * along * complex(growth * own.real, own.imag) - error
        if on.rows[k] == YAW:
            gained += 1j * extra
        on.gain[0, k], on.gain[1, k] = gained.real, gained.imag
    _add_size(scan.ruler, extra.real, on.gain[0])
    _add_size(scan.ruler, extra.imag, on.gain[1])


@compiled
def settle(p: Particle, track: Track, scan: Scan, work: Correction, on: Regression) -> None:
    """Make a landmark a plain point if it is fixed. Its slack is then known to be its height's."""
    row, slack, ruler = track.row, track.row + SLACK, scan.ruler
    (x, y), (xx, xy, yy) = _relate(p, row, ruler, on), _spread(p, on)
    is_ring = track.form == Form.RING
    squared = x * x + y * y + (p.mean[slack] if is_ring else 0.0)
    if not xx + yy < _SETTLED**2 * squared:
        return
    track.form = Form.POINT
    if is_ring:
        for k in range(_RELATED):
            on.gain[0, k] = 0.0
        on.rows[0], on.gain[0, 0] = slack, 1.0
        _add_size(ruler, -2.0 * p.mean[slack], on.gain[0])
        # The slack also holds the squares of the errors of the position and of the range offset.
        offset = p.cov[_offset_row(ruler), _offset_row(ruler)]
        variance = project(p, on, 0, work.first) + 2.0 * (xx**2 + 2.0 * xy**2 + yy**2 + offset**2)
        pull = (_rise(p, track) ** 2 + xx + yy - offset - p.mean[slack]) / variance
        for j in range(p.size):
            work.shift[j], work.second[j] = pull * work.first[j], 0.0
        shift_and_shrink(p, (1.0 / variance, 0.0, 0.0), ruler, work)
        follow_correction(p, scan, work, on)
        resize(p, slack, -1)
        track.size = 2
