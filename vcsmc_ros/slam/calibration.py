"""Giving the filter a model: its terms, and the priors of what it goes on estimating."""

from dataclasses import astuple, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.measurements import range_bearing
from vcsmc_ros.models.measurements.base import MeasurementModel
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import (
    HEADING_NOISE,
    HEADING_TERMS,
    ONLINE_MOTION_TERMS,
    POSITION_NOISE,
    MotionModel,
)
from vcsmc_ros.models.network import OUTPUTS
from vcsmc_ros.models.robot import TERMS
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS, kinds_in, sensor_term
from vcsmc_ros.models.sightings import BEARING, RANGE, WIDTH, Source
from vcsmc_ros.models.size import size_of
from vcsmc_ros.models.viewpoint import DELAY
from vcsmc_ros.numerics.records import Record, Records
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.particles.particle import (
    COMMANDED,
    DRIFT,
    FIRST_SENSOR,
    GRADES,
    INERTIAL,
    LAG,
    MAX_SENSORS,
    MOTION_TERMS,
    SENSOR_ROWS,
)

_VARIANCES = np.array([[1.0, 1.0], [1.0, 0.06], [1.0, 0.001], [1.0, 2.0]])
"""Of each grade's position and heading, relative to the model's. The inertial grade's heading needs
no calibration. The last is for odometry that only repeats the commands, and may misjudge turns by a
third. It is tried only without ids, where the others would be lost before they had learned that."""
_CHANCE = np.array([0.6, 0.25, 0.15, 0.1])

_CRAB_TERM = ONLINE_MOTION_TERMS.index("crab_angle")
_CRAB = MOTION_TERMS + _CRAB_TERM

_DEFAULT_MARGIN = 0.5
"""Stands for `Model.margin` in the default model, whose noise is broad already."""
_SIZING_SIGHTINGS = 32
"""The size of the world is taken from so many of the first sightings."""
_OTHER_SIZE = 2.5
"""The ratio at which it is worth taking up the model again."""
_SCANNER_NOISE = {"range_noise": 0.04, "range_noise_growth": 0.01, "bearing_noise": 0.015}
_SCANNER_STDDEVS = {"range_depth": 0.0, "range_offset": 0.05}
"""Until a fit knows better. A laser measures true distances, at any size of the world. But a
pole's centre is inferred, and going round it shows by how much that is off."""


class Calibration:
    """Owns the model's part of the filter's memory. `parts` is a record of `step.PARTS`."""

    def __init__(
        self, particles: Records, parts: Record, settings: FilterSettings, *, has_map: bool
    ) -> None:
        self._particles, self._parts, self._settings = particles, parts, settings
        self._has_map, self._sensors = has_map, parts["sensors"]
        self.grades = parts["odometry"]["grades"]
        self._sensors["terms"] = FIRST_SENSOR + SENSOR_ROWS * np.arange(MAX_SENSORS)
        particles["head"] = FIRST_SENSOR + SENSOR_ROWS
        self.sources: list[Source] = []
        """Of the sensors, in the order of their first scans."""
        self._kinds: list[list[MeasurementModel]] = []
        """Of measurement, in those scans."""
        self._swept = [False] * MAX_SENSORS
        self._first_sightings, self._size = np.zeros((0, WIDTH)), 1.0
        self.grade_count = COMMANDED
        """The first so many grades are dealt."""

    @property
    def wants_sightings(self) -> bool:
        """Whether the size of the world is still being taken from the data."""
        return self._given.size is None and len(self._first_sightings) < _SIZING_SIGHTINGS

    @property
    def has_sightings(self) -> bool:
        """Whether any have been noted for that."""
        return len(self._first_sightings) > 0

    @property
    def is_graded(self) -> bool:
        """A fitted model says how good the odometry is. Without one, the particles find out."""
        return self._given.size is None and self._settings.online_calibration

    @property
    def has_learned(self) -> bool:
        """Whether the robot has been tracked far enough to tell anything of its odometry."""
        return bool(self._parts["odometry"]["start"] > 0.0)

    @property
    def grade(self) -> int:
        """That of the best particle."""
        return int(self._particles["grade"][self._parts["population"]["best"]])

    def set_model(self, model: Model) -> None:
        """Take up a model, and forget the calibration that was estimated against the last one."""
        self._given, proposal = model, self._parts["proposal"]
        proposal["weights"]["hidden"] = model.network.hidden
        proposal["weights"]["output"][:, :OUTPUTS] = model.network.output
        learned = self._settings.proposal == "learned"
        proposal["exponent"] = model.network.exponent if learned else 1.0
        proposal["slip_rate"] = model.motion.slip_rate
        self._particles["grade"] *= self.is_graded
        self._parts["estimate"]["surprise"] = 1.0
        self._calibrate()

    def note_sightings(self, sightings: Floats) -> None:
        """Take the size of the world from the sightings so far, before the filter uses these."""
        self._first_sightings = np.vstack([self._first_sightings, sightings])
        size = size_of(self._first_sightings)
        if max(size / self._size, self._size / size) > _OTHER_SIZE:
            self._size = size
            self._calibrate()

    def deal_grades(self, ranks: Ints) -> Floats:
        """Give the particles grades by turns, and return the log of each one's prior share."""
        self._particles["grade"] = grades = ranks % self.grade_count * self.is_graded
        self._calibrate_motion_terms()
        shares: Floats = np.log(_CHANCE[grades] / np.bincount(grades)[grades])
        return shares

    def sensor_of(self, source: Source, sightings: Floats, *, swept: bool = False) -> int:
        """Return the index of a source's sensor. A new source shows its kind by its sightings.

        Sources beyond `MAX_SENSORS` share the last sensor.
        """
        if source in self.sources:
            return self.sources.index(source)
        if len(self.sources) < MAX_SENSORS:
            if self.sources:
                self._widen_head()
            held = self._holds_crab_angle
            self.sources.append(source)
            self._kinds.append([range_bearing.MODEL] if swept else kinds_in(sightings))
            self._swept[len(self.sources) - 1] = swept
            if self._holds_crab_angle != held:
                self._reset_terms(slice(_CRAB, _CRAB + 1), self._motion_stddevs()[:, [_CRAB_TERM]])
            self._parts["sensor_count"] = len(self.sources)
            self._calibrate_sensor(len(self.sources) - 1)
        return len(self.sources) - 1

    def corrections(self) -> dict[Key, float]:
        """Return the estimated error of each online term of the model."""
        values = self._parts["estimate"]["corrections"].tolist()
        found = dict(zip(map(Key, ONLINE_MOTION_TERMS), values[MOTION_TERMS:], strict=False))
        for source, row in zip(self.sources, self._sensors["terms"].tolist(), strict=False):
            values[row + LAG] -= self.model.motion.response_time
            keys = (Key(name, self.model.entry_for(source)) for name in ONLINE_SENSOR_TERMS)
            found |= dict(zip(keys, values[row:], strict=False))
        return found

    def learned_model(self) -> Model:
        """Return the model in use, with the odometry's noise as the best particle has it."""
        terms = self.grades["model"][self.grade]
        return replace(
            self.model, motion=MotionModel(**{n: float(terms[n]) for n in terms.dtype.names})
        )

    def _calibrate(self) -> None:
        self.model = model = self._given.at_size(self._given.size or self._size)
        """At the size of the world."""
        odometry, usual = self._parts["odometry"], _VARIANCES**self.is_graded
        odometry["model"] = self.grades["model"] = astuple(model.motion)
        odometry["log_likelihoods"], self._sensors["coverage"]["size"] = 0.0, model.size
        self.grades["usual"] = self.grades["factors"] = usual
        for names, factors in zip((POSITION_NOISE, HEADING_NOISE), usual.T, strict=True):
            for name in names:
                self.grades["model"][name] *= np.sqrt(factors)
        self._calibrate_motion_terms()
        reset_block(
            self._particles, slice(DELAY, DELAY + 1), model.motion.response_time, np.zeros((1, 1))
        )
        for index in range(max(len(self.sources), 1)):
            self._calibrate_sensor(index)

    def _calibrate_motion_terms(self) -> None:
        self._reset_terms(slice(MOTION_TERMS, DRIFT), self._motion_stddevs())

    def _motion_stddevs(self) -> Floats:
        stddevs = np.zeros((GRADES, len(ONLINE_MOTION_TERMS)))
        for column, name in enumerate(ONLINE_MOTION_TERMS):
            prior = TERMS[name].at_size(self.model.size or 1.0).prior_stddev
            prior *= name != "pivot_turn"
            if name != "distance_scale" or not self._holds_scale("odometry"):
                stddevs[:, column] = self.model.uncertainty.get(Key(name), prior)
            stddevs[INERTIAL, column] *= name not in HEADING_TERMS
            if name in ("turn_scale", "pivot_turn"):
                stddevs[COMMANDED, column] = TERMS["pivot_turn"].prior_stddev
        stddevs[:, _CRAB_TERM] *= not self._holds_crab_angle
        return stddevs

    @property
    def _holds_crab_angle(self) -> bool:
        """In a map made from ranges alone, it would only turn the whole path."""
        needs = {column for kinds in self._kinds for kind in kinds for column in kind.needs}
        return not self._has_map and RANGE in needs and BEARING not in needs

    def _holds_scale(self, reference: str) -> bool:
        """A map fixes the scale. Without one, the reference must."""
        return not self._has_map and self._settings.scale_reference == reference

    def _calibrate_sensor(self, index: int) -> None:
        sensor, own = self._sensors[index], self._kinds[index] if self._kinds else []
        least = min((kind.least_size for kind in own), default=0.0)
        model = self._given.at_size(self._given.size or max(self._size, least))
        entry = model.entry_for(self.sources[index] if self.sources else Source())
        terms, first = model.sensors[entry], int(sensor["terms"])
        is_new_scanner = self._swept[index] and not self._given.size
        terms = replace(terms, **_SCANNER_NOISE) if is_new_scanner else terms
        sensor["model"], sensor["excess_lag"] = astuple(terms), terms.lag - model.reference_lag
        sensor["coverage"]["detection_rate"] = terms.detection_rate
        margin = self._given.margin if self._given.size else _DEFAULT_MARGIN
        sensor["least_level"] = margin**self._settings.online_calibration
        sensor["noise"], sensor["noise"]["factors"] = 0.0, 1.0
        stddevs = {
            name: model.uncertainty.get(
                Key(name, entry), sensor_term(name, own, model.size or 1.0).prior_stddev
            )
            for name in ONLINE_SENSOR_TERMS
        }
        pairs = zip(self.sources, self._kinds, strict=True)
        ranging = [s.topic for s, kinds in pairs if any(RANGE in kind.needs for kind in kinds)]
        if self._holds_scale("range") and (not ranging or ranging[0] == self.sources[index].topic):
            stddevs["range_scale"] = 0.0
        has_bearings = any(BEARING in kind.needs for kind in own)
        if has_bearings and not self._has_map:  # or the offset would change the size of the map
            stddevs["range_offset"] = 0.0
        stddevs |= _SCANNER_STDDEVS if is_new_scanner else {}
        self._reset_terms(
            slice(first, first + SENSOR_ROWS), np.tile([*stddevs.values()], (GRADES, 1))
        )
        sensor["samples_offset"] = bool(own) and not has_bearings and not self._has_map
        delay = model.motion.response_time
        self._particles["mean"][:, first + LAG] = self._parts["estimate"]["corrections"][
            first + LAG
        ] = delay

    def _reset_terms(self, block: slice, stddevs: Floats) -> None:
        """`stddevs` has a row for each grade."""
        spreads = self.grades["uncertainty"][:, block] = stddevs * self._settings.online_calibration
        self._parts["estimate"]["corrections"][block] = 0.0
        variances = spreads[self._particles["grade"], :, None] ** 2 * np.eye(stddevs.shape[1])
        reset_block(self._particles, block, 0.0, variances)

    def _widen_head(self) -> None:
        """Move every node down, to make room for another sensor's corrections."""
        particles = self._particles
        head, mean, cov = particles["head"][0], particles["mean"], particles["cov"]
        size = head + 2 * particles["node_count"].max()
        old, new = slice(head, size), slice(head + SENSOR_ROWS, size + SENSOR_ROWS)
        mean[:, new] = mean[:, old]
        cov[:, :size, new] = cov[:, :size, old]
        cov[:, new, new] = cov[:, old, new]
        particles["head"] += SENSOR_ROWS


def reset_block(particles: Records, block: slice, mean: Floats | float, covariance: Floats) -> None:
    """Give some rows of the head a Gaussian that is independent of all the others."""
    size, cov = particles["head"][0] + 2 * particles["node_count"].max(), particles["cov"]
    cov[:, block, :size] = cov[:, :size, block] = 0.0
    cov[:, block, block] = covariance
    particles["mean"][:, block] = mean
