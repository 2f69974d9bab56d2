"""A range and a bearing, both in the sensor's plane."""

from vcsmc_ros.models.measurements import polar
from vcsmc_ros.models.measurements.base import MeasurementModel, add_tailed_mode
from vcsmc_ros.models.sightings import BEARING, RANGE
from vcsmc_ros.models.terms import terms_of
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record


@compiled
def read(sensor: Record, sighting: Record, m: Record) -> None:
    """The noise is Gaussian, with a tail."""
    polar.read_polar(sensor, sighting, m)
    add_tailed_mode(m, 1.0, 0.0, sensor.tail_rate)


@compiled
def linearise(view: Record, m: Record, x: float, y: float, height: float, linear: Record) -> None:
    """With a bearing, a sighting has been projected to the ground, so no height matters."""
    polar.linearise_polar(view, m, x, y, 0.0, linear)


@compiled
def _locate(view: Record, m: Record, height: float, share: float, place: Record) -> None:
    distance = polar.true_range(view, m)
    along = m.variance[0] / polar.range_gain(view, m) ** 2
    polar.locate_polar(view, distance, m.value[1], along, m.variance[1] * distance**2, place)


MODEL = MeasurementModel(
    needs=(RANGE, BEARING),
    terms=tuple(terms_of(polar.RangeTerms, polar.BearingTerms, polar.ObliqueTerms)),
    read=read,
    linearise=linearise,
    locate=_locate,
)
