"""The robot's model as a vector whose prior is standard normal."""

import math
from dataclasses import replace

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.slam.robot import TERMS, RobotModel

_TINY = 1e-9
_REACH = 5.0
"""Prior standard deviations that a level or a rate may move."""


def _unbounded(name: str, value: float) -> float:
    scale = TERMS[name].scale
    if scale == "linear":
        return value
    value = max(value, _TINY)
    return math.log(value if scale == "log" else value / (1.0 - value))


def coordinate_of(name: str, value: float) -> float:
    """Return how many prior standard deviations a value lies from the default."""
    default = _unbounded(name, getattr(RobotModel, name))
    return (_unbounded(name, value) - default) / TERMS[name].prior_stddev


def value_of(name: str, coordinate: float) -> float:
    """Invert `coordinate_of`, within the term's limits."""
    term = TERMS[name]
    if term.scale != "linear":
        coordinate = min(max(coordinate, -_REACH), _REACH)
    value = _unbounded(name, getattr(RobotModel, name)) + coordinate * term.prior_stddev
    if term.scale != "linear":
        value = math.exp(value) if term.scale == "log" else 1.0 / (1.0 + math.exp(-value))
    return float(min(max(value, term.limits[0]), term.limits[1]))


def to_vector(robot: RobotModel, names: list[str]) -> Floats:
    """Return the coordinates of the named terms."""
    return np.array([coordinate_of(name, getattr(robot, name)) for name in names])


def from_vector(robot: RobotModel, names: list[str], vector: Floats) -> RobotModel:
    """Return `robot` with the named terms set from their coordinates."""
    return replace(robot, **{n: value_of(n, v) for n, v in zip(names, vector, strict=True)})
