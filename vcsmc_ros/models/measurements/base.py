"""What every measurement model provides, and the records that it fills.

A sighting yields a measurement for each model that its columns suit. A measurement has one or two
rows, and is of one feature of a landmark. Its noise is a mixture of Gaussian modes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.viewpoint import SENSED, Viewpoint
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Array, Record, Struct, array

POSITION, FACING = range(2)
"""A landmark's features. Each has two coordinates: x and y, or an angle and an unused one."""

MAX_MODES = 4
TAIL_VARIANCE = 9.0
"""Variance of a measurement in the tail, relative to an ordinary one."""
_SMALLEST_VARIANCE, _LARGEST_VARIANCE = 1e-10, 1e8


class Mode(Struct):
    """One Gaussian of a measurement's noise."""

    weight: float
    shift: float  # the mean of the first row's error
    inflation: float  # of both variances


class Measurement(Struct):
    """What a model has read from a sighting. The rows of a position are its range and bearing."""

    kind: int  # its model's place in `sensor.KINDS`
    feature: int
    level: Floats = array(2)  # factors on the variances, which are set before it is read
    measured: Ints = array(2, of=np.uint8)  # which rows it has
    value: Floats = array(2)
    variance: Floats = array(2)
    mode_count: int
    modes: Array[Mode] = array(MAX_MODES)  # the first is the ordinary one
    burstiness: float  # correlation of being in a shifted mode with its landmark's next one
    outlier_rate: float
    span: float  # of the values that an outlier can take; zero for the sensor's field of view
    determinant: float  # of the correction from the sighting to `value`
    obliquity: float  # 1 - cos(bearing)


class Linearisation(Struct):
    """A measurement beside its prediction."""

    error: Floats = array(2)  # measured less predicted
    jacobian: Floats = array(2, SENSED + 3)  # of the prediction


class Location(Struct):
    """A Gaussian over a feature's coordinates."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float


@dataclass(frozen=True, kw_only=True)
class MeasurementModel:
    """One kind of measurement. The three functions are compiled, and fill their last argument."""

    needs: tuple[int, ...]
    """The columns that a sighting must have. `ID` stands for an id that is not negative."""
    lacks: tuple[int, ...] = ()
    """The columns that it must not have."""
    feature: int = POSITION
    terms: tuple[str, ...]
    """Those of the sensor's terms that a fit can learn from it."""
    prior_stddevs: dict[str, float] = field(default_factory=dict)
    """Where sensors that give only this kind differ from the others."""
    read: Callable[[Record, Floats, Measurement], None]
    """(sensor model, sighting, `Measurement`)."""
    linearise: Callable[[Viewpoint, Measurement, float, float, float, Linearisation], None]
    """(viewpoint, measurement, the feature's two coordinates, its height, `Linearisation`)."""
    locate: Callable[[Viewpoint, Measurement, float, float, Location], None]
    """(viewpoint, measurement, height, share, `Location`): the inverse model.

    Where one measurement does not fix its feature, `share`, from 0 up to 1, runs over the
    `HYPOTHESES` places where it may be.
    """


HYPOTHESES = 32


@compiled
def fixes_feature(m: Measurement) -> bool:
    """Tell whether one such measurement is enough to locate its feature."""
    return bool(m.feature != POSITION or (m.measured[0] and m.measured[1]))


@compiled
def mode_error(m: Measurement, mode: Mode, error: float) -> float:
    """Return the first row's error from the mean of one mode."""
    return float(error - mode.shift) if m.feature == POSITION else wrap(error - mode.shift)


@compiled
def shifted_share(m: Measurement) -> float:
    """Return the weight of the modes that have a shift."""
    share = 0.0
    for k in range(m.mode_count):
        share += m.modes[k].weight * (m.modes[k].shift != 0.0)
    return share


@compiled
def mode_weight(m: Measurement, mode: Mode, burst: float) -> float:
    """Return a mode's weight if a shift is likelier than usual by `burst`."""
    usual = shifted_share(m) if m.burstiness > 0.0 else 0.0
    if usual == 0.0:
        return float(mode.weight)
    return float(mode.weight * (1.0 + max(burst, -usual) / (usual - (mode.shift == 0.0))))


@compiled
def variance_of(stated_stddev: float, modelled: float) -> float:
    """Return the variance that a sighting states, or else the model's."""
    variance = stated_stddev**2 if stated_stddev > 0.0 else modelled
    return min(max(variance, _SMALLEST_VARIANCE), _LARGEST_VARIANCE)


@compiled
def add_mode(m: Measurement, weight: float, shift: float, inflation: float) -> None:
    """Add a mode to a measurement's noise, unless it has no weight."""
    if weight > 0.0:
        mode = m.modes[m.mode_count]
        mode.weight, mode.shift, mode.inflation = weight, shift, inflation
        m.mode_count += 1


@compiled
def add_tailed_mode(m: Measurement, weight: float, shift: float, tail_rate: float) -> None:
    """Add an ordinary mode and its tail."""
    add_mode(m, weight * (1.0 - tail_rate), shift, 1.0)
    add_mode(m, weight * tail_rate, shift, TAIL_VARIANCE)
