"""Unsettled landmarks: a ring or a ray of Gaussians, kept until the data picks one of them.

Each particle holds the whole mixture, so no particle has to guess. It is independent of the
pose, and absorbs the motion noise instead. Once compact, it joins the particle's Gaussian.
"""

import math

from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import HYPOTHESES, LOCATION
from vcsmc_ros.models.measurements.polar import range_and_bearing
from vcsmc_ros.models.viewpoint import SENSED, YAW, X, Y
from vcsmc_ros.numerics.algebra import inverse_2x2
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local
from vcsmc_ros.slam.association.innovation import (
    INNOVATION,
    finish_innovation,
    innovation_covariance,
    weigh_modes,
)
from vcsmc_ros.slam.mapping.birth import add_node, start_landmark_track
from vcsmc_ros.slam.mapping.store import Store
from vcsmc_ros.slam.mapping.tracks import record_hit, repeat_inflation
from vcsmc_ros.slam.particles.particle import MAX_MIXTURES

_NEGLIGIBLE = 1e-9
_SETTLED = 0.1
"""A mixture is compact when its spread is this share of its distance."""
_SETTLED_RAY = 0.3
"""Or up to this share, for a ray that motion noise keeps from narrowing. It has no mirror."""


@compiled
def start_mixture(p: Record, scan: Record, seen: Record, store: Store) -> None:
    """Lay a component on each place where an observation's landmark may be."""
    if p.mixture_count == MAX_MIXTURES:
        stalest = 0
        for k in range(MAX_MIXTURES):
            if _claim(p.mixtures[k]) < _claim(p.mixtures[stalest]):
                stalest = k
        remove_mixture(p, stalest)
    m, track = seen.measurement, p.mixtures[p.mixture_count]
    start_landmark_track(track, scan, seen, store)
    for i in range(HYPOTHESES):
        part = p.components[p.mixture_count, i]
        sensor.locate(m.kind, p.viewpoint, m, track.height, i / HYPOTHESES, part.place)
        part.weight = 1.0 / HYPOTHESES
    p.mixture_count += 1


@compiled
def _claim(track: Record) -> float:
    return float(track.last_seen + 5.0 * track.support)


@compiled
def remove_mixture(p: Record, k: int) -> None:
    """Forget a mixture. The last one takes its place."""
    p.mixture_count -= 1
    p.mixtures[k] = p.mixtures[p.mixture_count]
    for i in range(HYPOTHESES):
        p.components[k, i] = p.components[p.mixture_count, i]


@compiled
def blur_mixtures(p: Record, q: Record, step: int) -> None:
    """Add the motion noise `q` to the mixtures, as it appears from the robot."""
    share = 0.25 if p.last_accepted >= step - 5 else 1.0
    position, heading = 0.5 * share * (q[X, X] + q[Y, Y]), share * q[YAW, YAW]
    for k in range(p.mixture_count):
        for i in range(HYPOTHESES):
            place = p.components[k, i].place
            dx, dy = place.x - p.mean[X], place.y - p.mean[Y]
            place.xx += position + heading * dy * dy
            place.xy -= heading * dx * dy
            place.yy += position + heading * dx * dx


@compiled
def _cross(place: Record, h: Record) -> tuple[float, float]:
    """Return the covariance of a component with one predicted row."""
    a, b = h[SENSED], h[SENSED + 1]
    return place.xx * a + place.xy * b, place.xy * a + place.yy * b


@compiled
def _density(view: Record, m: Record, place: Record, height: float, innovation: Record) -> float:
    sensor.linearise(m.kind, view, m, place.x, place.y, height, innovation.linear)
    h = innovation.linear.jacobian
    for entry in range(3):
        x, y = _cross(place, h[entry // 2])
        innovation.spread[entry] = x * h[min(entry, 1), SENSED] + y * h[min(entry, 1), SENSED + 1]
    finish_innovation(m, 0.0, innovation)
    return weigh_modes(m, innovation)


@compiled
def mixture_likelihood(p: Record, m: Record, k: int) -> float:
    """Return the density of a measurement under one mixture."""
    innovation, total = local(INNOVATION), 0.0
    for i in range(HYPOTHESES):
        part = p.components[k, i]
        if part.weight > 0.0:
            total += part.weight * _density(
                p.viewpoint, m, part.place, p.mixtures[k].height, innovation
            )
    return total


@compiled
def update_mixture(p: Record, scan: Record, seen: Record, store: Store, k: int) -> None:
    """Condition a mixture on an observation, and move it into the Gaussian if it has settled."""
    m, track, parts = seen.measurement, p.mixtures[k], p.components[k]
    innovation, whole, total = local(INNOVATION), local(LOCATION), 1e-300
    inflation = repeat_inflation(track, scan, 0.0, 1.0)
    record_hit(track, scan, seen)
    for i in range(HYPOTHESES):
        part = parts[i]
        if part.weight > 0.0:
            density = _density(p.viewpoint, m, part.place, track.height, innovation)
            # Neither the ring's bend nor the pose's error is independent between sightings.
            part.weight *= (density + 0.1 * seen.outlier_density) ** (0.5 / inflation)
            total += part.weight
            _correct(part.place, innovation, inflation, _unshifted_share(m, innovation))
    for i in range(HYPOTHESES):
        parts[i].weight = parts[i].weight / total if parts[i].weight > _NEGLIGIBLE * total else 0.0
    _moments(parts, whole)
    allowed = _SETTLED if m.measured[0] else min(_SETTLED + 0.01 * track.hits, _SETTLED_RAY)
    distance = range_and_bearing(p.viewpoint, whole.x, whole.y)[0]
    if math.sqrt(whole.xx + whole.yy) < allowed * distance:
        add_node(p, scan, m, store, track, whole)
        remove_mixture(p, k)


@compiled
def _unshifted_share(m: Record, innovation: Record) -> float:
    """Return the chance that the error has a mean of zero."""
    total = shifted = 0.0
    for k in range(m.mode_count):
        total += innovation.densities[k]
        shifted += innovation.densities[k] if m.modes[k].shift != 0.0 else 0.0
    return 1.0 - shifted / total if shifted > 0.0 else 1.0


@compiled
def _correct(place: Record, innovation: Record, inflation: float, share: float) -> None:
    xx, xy, yy = innovation_covariance(innovation, inflation, inflation)
    xx, xy, yy, _ = inverse_2x2(xx, xy, yy)
    xx, xy, yy, error = share * xx, share * xy, share * yy, innovation.linear.error
    ax, ay = _cross(place, innovation.linear.jacobian[0])
    bx, by = _cross(place, innovation.linear.jacobian[1])
    gain_x, gain_y = (ax * xx + bx * xy, ax * xy + bx * yy), (ay * xx + by * xy, ay * xy + by * yy)
    place.x += gain_x[0] * error[0] + gain_x[1] * error[1]
    place.y += gain_y[0] * error[0] + gain_y[1] * error[1]
    place.xx -= gain_x[0] * ax + gain_x[1] * bx
    place.xy -= gain_x[0] * ay + gain_x[1] * by
    place.yy -= gain_y[0] * ay + gain_y[1] * by


@compiled
def _moments(parts: Record, whole: Record) -> None:
    whole.x = whole.y = whole.xx = whole.xy = whole.yy = 0.0
    for i in range(HYPOTHESES):
        whole.x += parts[i].weight * parts[i].place.x
        whole.y += parts[i].weight * parts[i].place.y
    for i in range(HYPOTHESES):
        weight, place = parts[i].weight, parts[i].place
        dx, dy = place.x - whole.x, place.y - whole.y
        whole.xx += weight * (place.xx + dx * dx)
        whole.xy += weight * (place.xy + dx * dy)
        whole.yy += weight * (place.yy + dy * dy)
