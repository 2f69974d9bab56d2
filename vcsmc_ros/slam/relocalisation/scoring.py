"""How well poses explain recent measurements, by the measurement models."""

import math

from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import (
    HYPOTHESES,
    LINEARISATION,
    MEASUREMENT,
    mode_error,
)
from vcsmc_ros.models.viewpoint import VIEWPOINT, place_sensor
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import NONE, Record, Records, local, record

_OUTLIER = 0.02
"""Likelihood of a measurement that matches nothing, relative to a perfect match."""

CLUE = record(
    measurement=MEASUREMENT,
    label=int,
    category=int,
    mount=(float, 4),  # its sensor, on the base as it is now
    viewpoint=VIEWPOINT,  # at the origin, with its sensor's height and range terms
)

FIT = record(score=float, information=(float, 3, 3), gradient=(float, 3))
"""A pose's log likelihood, relative to every clue's being an outlier, and its derivatives."""

_BASE = record(pose=(float, 4), twist=(float, 3))
_MATCH = record(linear=LINEARISATION, odds=float, blocked=float, precision=(float, 2))
"""The odds of a clue's best match, and of its being blocked, against its being an outlier."""


@entry_point
def score_poses(
    poses: Records, clues: Records, targets: Records, features: Records, fits: Records
) -> None:
    """Add to `fits`. `targets` (poses, clues, choices) lists the features that a clue may be of."""
    base, view, match, linear = local(_BASE), local(VIEWPOINT), local(_MATCH), local(LINEARISATION)
    for i in range(len(poses)):
        for a in range(3):
            base.pose[a], base.pose[3], base.twist[a] = poses[i, a], 0.0, 0.0
        for j in range(len(clues)):
            clue, m, match.odds, match.blocked = clues[j], clues[j].measurement, 0.0, 0.0
            view.range_scale, view.range_depth = (
                clue.viewpoint.range_scale,
                clue.viewpoint.range_depth,
            )
            view.range_offset = clue.viewpoint.range_offset
            place_sensor(base.pose, base.twist, clue.mount, view)
            for k in range(targets.shape[2]):
                if targets[i, j, k] != NONE:
                    place, track = (
                        features[targets[i, j, k]].place,
                        features[targets[i, j, k]].track,
                    )
                    sensor.linearise(m.kind, view, m, place.x, place.y, track.height, linear)
                    _keep_better(m, linear, match)
            fits[i].score += math.log1p(match.odds + match.blocked)
            if match.odds > 0.0:
                _add_match(match, fits[i])


@compiled
def _keep_better(m: Record, linear: Record, match: Record) -> None:
    """The clue's variances are wide already, so only the modes without inflation count.

    A range that reads long may be one of a burst, and its beacon is then at any shorter distance.
    """
    if m.burstiness > 0.0 and linear.error[0] > 0.0:
        width = math.sqrt(math.tau * m.variance[0])
        match.blocked = m.burstiness * width / (width + abs(m.value[0])) / _OUTLIER
    for k in range(m.mode_count):
        mode = m.modes[k]
        first, second = mode_error(m, mode, linear.error[0]), linear.error[1]
        along = 1.0 / m.variance[0] if m.measured[0] else 0.0
        across = 1.0 / m.variance[1] if m.measured[1] else 0.0
        energy = 0.5 * (first**2 * along + second**2 * across)
        if mode.inflation == 1.0 and energy < 50.0:
            odds = mode.weight / m.modes[0].weight * math.exp(-energy) / _OUTLIER
            if odds > match.odds:
                match.linear, match.odds = linear, odds
                match.linear.error[0], match.precision[0], match.precision[1] = first, along, across


@compiled
def _add_match(match: Record, fit: Record) -> None:
    share = match.odds / (1.0 + match.odds + match.blocked)
    for row in range(2):
        h, weight = match.linear.jacobian[row], match.precision[row] * share
        for a in range(3):
            fit.gradient[a] += weight * h[a] * match.linear.error[row]
            for b in range(3):
                fit.information[a, b] += weight * h[a] * h[b]


@entry_point
def locate_clue(clues: Records, heights: Records, places: Records) -> None:
    """Set `places` (heights, `HYPOTHESES`) to the first clue's landmark, from its sensor."""
    m = clues[0].measurement
    for i in range(len(heights)):
        for k in range(HYPOTHESES):
            sensor.locate(m.kind, clues[0].viewpoint, m, heights[i], k / HYPOTHESES, places[i, k])
