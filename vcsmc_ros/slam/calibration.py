"""Calibration in the state: the priors of the corrections, and the motion model in use.

A term is often nearly exact, as a gyro's scale is, and now and then far off, as the turns of
odometry that only repeats the commands are. So its prior is a mixture of three Gaussians. Each
particle holds one Gaussian in its place: that which gives the same posterior mean. It is changed as
the evidence comes in, exactly and in both directions, so no early sighting decides it for good.
"""

import math
from dataclasses import astuple, replace
from typing import NamedTuple

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.measurements.base import MeasurementModel
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS, MotionModel
from vcsmc_ros.models.sensor import MOUNT_TERMS, ONLINE_SENSOR_TERMS
from vcsmc_ros.models.sightings import BEARING, RANGE, Source
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.models.viewpoint import OFFSET, SCALE, YAW
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Struct, array
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.gaussian import Correction, Ruler, forget, resize, shift_and_shrink
from vcsmc_ros.slam.noise import OdometryNoise
from vcsmc_ros.slam.particle import (
    DRIFT,
    FIRST_SENSOR,
    MAX_HEAD,
    MOTION_TERMS,
    SENSOR_ROWS,
    SENSOR_YAW,
    Particle,
)
from vcsmc_ros.slam.scan import Scan, Sensor

_PRIORS = {
    "distance_scale": 0.04,
    "turn_scale": 0.05,
    "curvature": 0.01,
    "crab_angle": 0.01,
    "pivot_turn": 0.05,
    "centre_x": 0.03,
    "centre_y": 0.02,
    "range_scale": 0.03,
    "range_depth": 0.2,
    "range_offset": 0.0,
    "mount_yaw": 0.015,
    "lag": 0.05,
}
"""Usual standard deviations of the corrections, until a fit or a kind of sensor knows better."""
_MIXTURE = ((0.3, 0.001), (0.6, 1.0), (0.1, 36.0))
"""The chance that a term is nearly exact, usual or far off, and the factor on its variance."""
_RULERS = {False: 0.005, True: 0.012}
"""The same of the scale of the sensor that gives a new map its size, if it has bearings, by whether
it reads ids. One that does infers the range from a tag's size, and so may be far off."""
_ASKEW = 0.005
"""Radians by which a sensor's yaw may be off. That passes for a crab angle, and turns a new map."""
_CURVATURE, _CRAB = (
    MOTION_TERMS + ONLINE_MOTION_TERMS.index(n) for n in ("curvature", "crab_angle")
)
_SCANNER = (
    {"range_noise": 0.04, "range_noise_growth": 0.01, "bearing_noise": 0.015},
    {"range_depth": 0.0, "range_offset": 0.05},
)
"""A laser scanner's terms and priors. It measures true distances, but infers a pole's centre."""


class Traits(NamedTuple):
    """What a sensor's first scan shows of it."""

    kinds: tuple[MeasurementModel, ...] = ()
    has_ids: bool = False
    swept: bool = False
    """It is a laser scanner."""

    def measures(self, column: int) -> bool:
        """Tell whether its sightings have a column."""
        return any(column in kind.needs for kind in self.kinds)

    @property
    def fixes_landmarks(self) -> bool:
        """Whether it has both ranges and bearings."""
        return self.measures(RANGE) and self.measures(BEARING)

    @property
    def is_sure(self) -> bool:
        """Whether its sightings name and fix their landmarks, so too little noise loses none."""
        return self.has_ids and self.fixes_landmarks


class Calibration(Struct):
    """What all particles share of the robot's model. The arrays are by the rows of the head."""

    given: MotionModel
    is_fitted: bool  # so its lengths are the robot's own
    size: float  # the factor on them that is in use
    noise: OdometryNoise
    motion: MotionModel  # with the noise that has been learned
    head: int  # rows that the sensors so far need
    priors: Floats = array(MAX_HEAD)  # the usual variances
    is_wary: bool  # the map starts as rings or rays, whose errors could pass for a rare event
    is_new: bool  # the corrections were estimated against another model
    is_due: bool  # for a review of the priors, and a new interval of the odometry's noise


def set_motion(calibration: Calibration, model: Model) -> None:
    """Take up a motion model, and forget what was estimated against the last one."""
    calibration["given"] = calibration["motion"] = astuple(model.motion)
    calibration["is_fitted"], calibration["is_new"] = model.size is not None, True
    calibration["noise"]["levels"] = 0.0
    calibration["noise"]["levels"]["factor"] = 1.0


def set_motion_priors(
    calibration: Calibration,
    model: Model,
    settings: FilterSettings,
    sensors: list[Traits],
    maps: bool,
) -> None:
    """Set those that suit the sensors so far."""
    stddevs = {n: model.uncertainty.get(Key(n), _PRIORS[n]) for n in ONLINE_MOTION_TERMS}
    if maps and settings.scale_reference == "odometry":
        stddevs["distance_scale"] = 0.0
    if maps and not any(own.measures(BEARING) for own in sensors):
        stddevs["crab_angle"] = 0.0  # it would only turn the map
    calibration["is_wary"] = maps and not any(own.fixes_landmarks for own in sensors)
    calibration["noise"]["may_fall"] = any(own.is_sure for own in sensors)
    _set_priors(calibration, MOTION_TERMS, stddevs, settings)


def set_sensor(
    calibration: Calibration,
    sensor: Sensor,
    model: Model,
    settings: FilterSettings,
    source: Source,
    traits: Traits,
    *,
    is_ruler: bool,
) -> None:
    """Take up a sensor's model. One that `is_ruler` gives a new map its size."""
    entry, priors = model.entry_for(source), dict(_PRIORS)
    terms, sensor["may_fall"] = model.sensors[entry], traits.is_sure
    for name in ONLINE_SENSOR_TERMS:
        own = [kind.prior_stddevs.get(name, priors[name]) for kind in traits.kinds]
        priors[name] = min(own, default=priors[name])
    if traits.swept and model.size is None:
        terms, priors = replace(terms, **_SCANNER[0]), priors | _SCANNER[1]
    if is_ruler and traits.measures(BEARING):
        priors["range_scale"] = _RULERS[traits.has_ids]
    sensor["model"], sensor["excess_lag"] = astuple(terms), terms.lag - model.reference_lag
    sensor["coverage"]["detection_rate"] = terms.detection_rate
    sensor["mount_variance"] = sum(
        model.uncertainty.get(Key(n, entry), 0) ** 2 for n in MOUNT_TERMS
    )
    sensor["has_ranges"] = traits.measures(RANGE)
    sensor["levels"], sensor["levels"]["factor"] = 0.0, 1.0
    stddevs = {n: model.uncertainty.get(Key(n, entry), priors[n]) for n in ONLINE_SENSOR_TERMS}
    if is_ruler and settings.scale_reference == "range":
        stddevs["range_scale"] = 0.0
    _set_priors(calibration, int(sensor["terms"]), stddevs, settings)
    calibration["head"] = max(calibration["head"], sensor["terms"] + SENSOR_ROWS)


def set_yaw_priors(
    calibration: Calibration,
    model: Model,
    settings: FilterSettings,
    sensors: dict[Source, Traits],
) -> None:
    """Let sensors calibrate their yaws against each other. A lone one's passes for a crab angle.

    So does the first laser scanner's, so that TF goes on putting its scans on the map's walls.
    """
    turned = [source for source, own in sensors.items() if own.measures(BEARING)]
    scanners = [source for source in turned if sensors[source].swept]
    free = set(turned) - set(scanners[:1]) if len(turned) > 1 else set()
    for index, source in enumerate(sensors):
        fitted = model.uncertainty.get(Key("mount_yaw", model.entry_for(source)))
        stddev = (fitted or _PRIORS["mount_yaw"]) * (source in free)
        row = FIRST_SENSOR + index * SENSOR_ROWS + SENSOR_YAW
        _set_priors(calibration, row, {"mount_yaw": stddev}, settings)


def _set_priors(
    calibration: Calibration, row: int, stddevs: dict[str, float], settings: FilterSettings
) -> None:
    variances = [stddev**2 * settings.online_calibration for stddev in stddevs.values()]
    calibration["priors"][row : row + len(variances)] = variances
    calibration["is_due"] = True


@compiled
def size_of(calibration: Calibration, typical_range: float) -> float:
    """Return the factor on the model's lengths."""
    return 1.0 if calibration.is_fitted else max(typical_range / REFERENCE_RANGE, 1.0)


@compiled
def scale_motion(calibration: Calibration, size: float) -> None:
    """Set the noise of the motion model in use. A vehicle in a larger world turns more surely."""
    given, levels = calibration.given, calibration.noise.levels
    used: Record = calibration.motion
    calibration.size = size
    position, heading = math.sqrt(levels[0].factor * size), math.sqrt(levels[1].factor)
    heading *= max(size**-0.25, 0.5)
    used.forward_noise = position * given.forward_noise
    used.lateral_noise = position * given.lateral_noise
    used.pivot_noise = position * given.pivot_noise * math.sqrt(size)
    used.drift_noise = heading * given.drift_noise / math.sqrt(size)
    used.turn_noise, used.spin_up_noise = heading * given.turn_noise, heading * given.spin_up_noise


@compiled
def review_priors(p: Particle, calibration: Calibration, scan: Scan, work: Correction) -> None:
    """Bring a particle's head up to date, and start an interval of the odometry's noise."""
    resize(p, p.head, calibration.head - p.head)
    p.head, p.drift_variance[0], p.drift_variance[1] = calibration.head, 0.0, 0.0
    forget(p, DRIFT, DRIFT + 2)
    if calibration.is_new:
        forget(p, MOTION_TERMS, p.head)
    for row in range(MOTION_TERMS, p.head):
        usual = calibration.priors[row] / (calibration.size**2 if row == _CURVATURE else 1.0)
        variance, held, is_wary = p.cov[row, row], p.priors[row], calibration.is_wary
        is_plain = usual == 0.0 or _is_plain(row, calibration, scan)
        if variance <= 0.0:
            p.priors[row] = usual if is_plain else _stand_in(row, usual, is_wary, 0.0, 0.0)
            p.cov[row, row] = p.priors[row]
            if row == _CRAB and usual > 0.0 and p.landmark_count == 0:
                p.cov[YAW, YAW] += _ASKEW**2
        elif not is_plain:
            precision = max(1.0 / variance - 1.0 / held, 0.0)  # of the data alone
            wanted = _stand_in(row, usual, is_wary, precision, p.mean[row] / variance)
            change = precision + 1.0 / wanted - 1.0 / variance
            if abs(change) * variance > 0.1:
                p.priors[row] = wanted
                _tighten(p, row, change, scan.ruler, work)


@compiled
def _is_plain(row: int, calibration: Calibration, scan: Scan) -> bool:
    """Tell whether a term's prior is its usual Gaussian, and not the mixture.

    The distance scale's is, so that it is the sensor which may be far off when the two disagree.
    So is a range scale's while mapping, if an error of the range offset could pass for it.
    """
    is_scale = row >= FIRST_SENSOR and (row - FIRST_SENSOR) % SENSOR_ROWS == 0
    is_confounded = is_scale and not scan.frozen and calibration.priors[row + OFFSET - SCALE] > 0.0
    return row == MOTION_TERMS or bool(is_confounded)


@compiled
def _stand_in(row: int, usual: float, is_wary: bool, precision: float, pull: float) -> float:
    """Return the variance of the Gaussian prior that stands for a term's mixture.

    The data's log likelihood is `pull` times the term, less half `precision` times its square.
    The curvature is never nearly exact, since no two wheels are.
    """
    first, last = int(row == _CURVATURE), len(_MIXTURE) - int(is_wary)
    total, spread, least = 0.0, 0.0, 1.0 / (_MIXTURE[last - 1][1] * usual)
    most = 0.5 * pull**2 / (precision + least)
    for k in range(first, last):
        chance, factor = _MIXTURE[k]
        posterior = 1.0 / (precision + 1.0 / (factor * usual))
        weight = chance * math.sqrt(posterior / factor) * math.exp(0.5 * pull**2 * posterior - most)
        total, spread = total + weight, spread + weight * posterior
    return 1.0 / max(total / spread - precision, least)


@compiled
def _tighten(p: Particle, row: int, change: float, ruler: Ruler, work: Correction) -> None:
    """Add to the precision of a row's prior: that is a measurement of zero, with that precision."""
    information = change / (1.0 + change * p.cov[row, row])
    for j in range(p.size):
        work.first[j], work.second[j] = p.cov[row, j], 0.0
        work.shift[j] = -information * p.mean[row] * p.cov[row, j]
    shift_and_shrink(p, (information, 0.0, 0.0), ruler, work)


@compiled
def set_ruler(calibration: Calibration, sensor: Sensor, corrections: Floats, ruler: Ruler) -> None:
    """Each scale tells of the map's size by the precision of its prior."""
    distance, ranges = calibration.priors[MOTION_TERMS], calibration.priors[sensor.terms]
    total, ruler.row = distance + ranges + 1e-300, sensor.terms
    odometry_scale = calibration.motion.distance_scale + corrections[MOTION_TERMS]
    range_scale = sensor.model.range_scale + corrections[sensor.terms]
    if not sensor.has_ranges:
        distance, ranges, total = 0.0, 1.0, 1.0
    ruler.by_distance = ranges / total / max(odometry_scale, 0.1)
    ruler.by_range = -distance / total / max(range_scale, 0.1)
