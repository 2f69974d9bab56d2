"""Errors that persist: a sensor repeats its error until its viewpoint changes.

A share of a measurement's variance is taken to be a Gauss-Markov process in the robot's travel, and
the rest to be white. Estimators do not hold that process. They widen each measurement so that a
series of them tells as much of a constant as it would under the full model.
"""

import math

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct

PERSISTENCE = 0.5
"""The share of the variance that persists. From one place, any number of sightings count as two."""
FADING = 0.06
"""Travel in which the correlation of the persistent error falls to 1 / e."""
_TURN = 0.5
"""A radian of turn changes a viewpoint as much as driving this share of the typical range."""


class Series(Struct):
    """What the earlier measurements of one quantity say of the next one's error. It starts as 0."""

    explained: float  # share of the persistent variance that the earlier errors explain
    leak: float  # share of a constant that would have been taken for persistent error


@compiled
def travel_of(distance: float, turn: float, typical_range: float) -> float:
    """Return by how much a motion changes the viewpoint. It has no unit."""
    return distance / typical_range + _TURN * abs(turn)


@compiled
def correlation(travel: float) -> float:
    """Return the correlation of the persistent errors at two viewpoints."""
    return math.exp(-travel / FADING)


@compiled
def inflation(series: Series, rho: float) -> float:
    """Return the factor on the variance of the next measurement, whose correlation is `rho`."""
    news = max(1.0 - rho * series.leak, 1e-6)
    return float((1.0 - PERSISTENCE * rho * rho * series.explained) / (news * news))


@compiled
def extend(series: Series, rho: float) -> None:
    """Add that measurement to the series. This is a Kalman filter of the persistent error."""
    explained, leak = rho * rho * series.explained, rho * series.leak
    gain = PERSISTENCE * (1.0 - explained) / (1.0 - PERSISTENCE * explained)
    series.explained, series.leak = explained + gain * (1.0 - explained), leak + gain * (1.0 - leak)
