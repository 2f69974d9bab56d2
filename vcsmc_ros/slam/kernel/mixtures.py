"""Unsettled landmarks: a ring or a ray of Gaussians, kept until the data picks one of them.

Each particle holds the whole mixture, so no particle has to guess. It is independent of the
pose, and absorbs the motion noise instead. Once compact, it joins the particle's Gaussian.
"""

import math

from vcsmc_ros.slam.kernel.algebra import inverse_2x2
from vcsmc_ros.slam.kernel.birth import add_landmark
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import (
    COMPONENTS,
    GUIDING,
    MAX_MIXTURES,
    SENSED,
    YAW,
    Record,
    Store,
    X,
    Y,
)
from vcsmc_ros.slam.kernel.sensing import (
    differentiate,
    finish_linearisation,
    innovation_covariance,
    likelihoods,
    project,
    range_and_bearing,
    true_range,
)
from vcsmc_ros.slam.kernel.store import make_room
from vcsmc_ros.slam.kernel.tracks import record_hit, repeat_inflation, start_track

_RAY_START, _RAY_RATIO = 0.3, 1.2
"""A ray's components run from 0.3 m to 85 m."""
_NEGLIGIBLE = 1e-9
_SETTLED = 0.1
"""A mixture is compact when its spread is this share of its distance."""
_SETTLED_RAY = 0.3
"""Or up to this share, for a ray that motion noise keeps from narrowing. It has no mirror."""
_FEWEST_HITS = 5


@compiled
def start_mixture(p: Record, c: Record, s: Record) -> None:
    """Lay a ring at a sighting's range, or a ray along its bearing."""
    if p.mixture_count == MAX_MIXTURES:
        stalest = 0
        for k in range(MAX_MIXTURES):
            if _claim(p.mixtures[k]) < _claim(p.mixtures[stalest]):
                stalest = k
        remove_mixture(p, stalest)
    start_track(p.mixtures[p.mixture_count], c, s.column, s.label)
    for i in range(COMPONENTS):
        if s.has_range:
            distance, bearing = true_range(p, c, s), math.tau * i / COMPONENTS
            along, across = s.range_variance, (0.5 * math.tau / COMPONENTS * distance) ** 2
        else:
            distance, bearing = _RAY_START * _RAY_RATIO**i, s.bearing
            along = (0.5 * (_RAY_RATIO - 1.0) * distance) ** 2
            across = s.bearing_variance * distance**2
        part = p.components[p.mixture_count, i]
        part.x, part.y = project(c, distance, bearing)
        cos, sin = math.cos(c.scratch.sensor[2] + bearing), math.sin(c.scratch.sensor[2] + bearing)
        part.weight, part.xy = 1.0 / COMPONENTS, (along - across) * cos * sin
        part.xx, part.yy = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
    p.mixture_count += 1


@compiled
def _claim(track: Record) -> float:
    return float(track.last_seen + 5.0 * track.support)


@compiled
def remove_mixture(p: Record, k: int) -> None:
    """Forget a mixture. The last one takes its place."""
    p.mixture_count -= 1
    p.mixtures[k] = p.mixtures[p.mixture_count]
    for i in range(COMPONENTS):
        p.components[k, i] = p.components[p.mixture_count, i]


@compiled
def blur_mixtures(p: Record, c: Record) -> None:
    """Add this step's motion noise to the mixtures, as it appears from the robot."""
    q = c.motion.cov
    corrected = p.last_accepted >= c.step - 5
    share = 0.25 if corrected else 1.0
    position, heading = 0.5 * share * (q[X, X] + q[Y, Y]), share * q[YAW, YAW]
    for k in range(p.mixture_count):
        for i in range(COMPONENTS):
            part = p.components[k, i]
            dx, dy = part.x - p.mean[X], part.y - p.mean[Y]
            part.xx += position + heading * dy * dy
            part.xy -= heading * dx * dy
            part.yy += position + heading * dx * dx


@compiled
def _cross(part: Record, h: Record) -> tuple[float, float]:
    """Return the covariance of a component with one predicted row."""
    a, b = h[SENSED], h[SENSED + 1]
    return part.xx * a + part.xy * b, part.xy * a + part.yy * b


@compiled
def _linearise(p: Record, c: Record, s: Record, part: Record, linear: Record) -> None:
    differentiate(p, c, s, part.x, part.y, linear)
    h = linear.jacobian
    for a in range(2):
        x, y = _cross(part, h[a])
        for b in range(2):
            linear.spread[a, b] = x * h[b, SENSED] + y * h[b, SENSED + 1]
    finish_linearisation(s, linear)


@compiled
def mixture_likelihood(p: Record, c: Record, s: Record, k: int) -> float:
    """Return the density of a sighting under one mixture."""
    linear, total = c.scratch.linear[GUIDING], 0.0
    for i in range(COMPONENTS):
        part = p.components[k, i]
        if part.weight > 0.0:
            _linearise(p, c, s, part, linear)
            ordinary, tail = likelihoods(c, linear)
            total += part.weight * (ordinary + tail)
    return total


@compiled
def update_mixture(p: Record, c: Record, store: Store, s: Record, k: int) -> None:
    """Condition a mixture on a sighting, and move it into the Gaussian if it has settled."""
    linear, total = c.scratch.linear[GUIDING], 1e-300
    inflation = repeat_inflation(p.mixtures[k], c)
    record_hit(p.mixtures[k], c)
    for i in range(COMPONENTS):
        part = p.components[k, i]
        if part.weight > 0.0:
            _linearise(p, c, s, part, linear)
            ordinary, tail = likelihoods(c, linear)
            # Neither the ring's bend nor the pose's error is independent between sightings.
            part.weight *= (ordinary + tail + 0.1 * s.stray_density) ** (0.5 / inflation)
            total += part.weight
            _correct(part, linear, inflation)
    for i in range(COMPONENTS):
        part = p.components[k, i]
        part.weight = part.weight / total if part.weight > _NEGLIGIBLE * total else 0.0
    x, y = _moments(p.components[k], c.scratch.residual)
    spread = math.sqrt(c.scratch.residual[0, 0] + c.scratch.residual[1, 1])
    allowed = _SETTLED if s.has_range else min(_SETTLED + 0.01 * p.mixtures[k].hits, _SETTLED_RAY)
    if spread < allowed * range_and_bearing(c, x, y)[0] and p.mixtures[k].hits >= _FEWEST_HITS:
        make_room(p, c, store, 1)
        p.nodes[add_landmark(p, c, s, x, y, False)] = p.mixtures[k]
        remove_mixture(p, k)


@compiled
def _correct(part: Record, linear: Record, inflation: float) -> None:
    xx, xy, yy, _ = inverse_2x2(*innovation_covariance(linear, inflation))
    ax, ay = _cross(part, linear.jacobian[0])
    bx, by = _cross(part, linear.jacobian[1])
    gain_x, gain_y = (ax * xx + bx * xy, ax * xy + bx * yy), (ay * xx + by * xy, ay * xy + by * yy)
    part.x += gain_x[0] * linear.error[0] + gain_x[1] * linear.error[1]
    part.y += gain_y[0] * linear.error[0] + gain_y[1] * linear.error[1]
    part.xx -= gain_x[0] * ax + gain_x[1] * bx
    part.xy -= gain_x[0] * ay + gain_x[1] * by
    part.yy -= gain_y[0] * ay + gain_y[1] * by


@compiled
def _moments(parts: Record, cov: Record) -> tuple[float, float]:
    x = y = xx = xy = yy = 0.0
    for i in range(COMPONENTS):
        x, y = x + parts[i].weight * parts[i].x, y + parts[i].weight * parts[i].y
    for i in range(COMPONENTS):
        part = parts[i]
        dx, dy = part.x - x, part.y - y
        xx += part.weight * (part.xx + dx * dx)
        xy += part.weight * (part.xy + dx * dy)
        yy += part.weight * (part.yy + dy * dy)
    cov[0, 0], cov[0, 1], cov[1, 0], cov[1, 1] = xx, xy, xy, yy
    return x, y
