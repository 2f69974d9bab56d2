"""A scan as the particles take it: its measurements, with their priors, and when it was taken."""

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models import sensor
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.models.measurements.base import POSITION, Measurement, fixes_feature
from vcsmc_ros.models.persistence import Series, correlation, extend, inflation
from vcsmc_ros.models.sensor import KIND_COUNT, SensorModel
from vcsmc_ros.models.sightings import ANY_CLASS, CLASS, ID
from vcsmc_ros.models.viewpoint import calibrate_sensor, place_sensor
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Array, Struct, array
from vcsmc_ros.slam.gaussian import Ruler
from vcsmc_ros.slam.mapping.coverage import Coverage, detection_chance, span_of
from vcsmc_ros.slam.noise import Level
from vcsmc_ros.slam.particle import UNNAMED, Particle

MAX_SIGHTINGS = 256
"""In a scan. A scan has no more measurements than that either, and positions come first."""
_SWEEP_SECONDS = 0.2
"""A scanner's sweeps within this time count as one: a walker's leg is still for about as long."""


class Sensor(Struct):
    """One source of scans."""

    model: SensorModel
    terms: int  # the first row of its corrections in a particle
    has_ranges: bool
    may_fall: bool  # its noise is free to fall below the model's
    mount_variance: float  # of its position on the base, after a fit
    excess_lag: float  # its model's lag, less the reference
    levels: Array[Level] = array(KIND_COUNT, 2)  # of each row of each kind of measurement
    coverage: Coverage
    unlabelled: bool  # its last sightings included one without an id
    travel: float  # the odometer's, at its last scan
    series: Series  # of its scans
    swept_at: float  # the time of its last sweep


class Observation(Struct):
    """A measurement, and what data association needs to know of it."""

    measurement: Measurement
    row: int  # of its sighting, in the batch
    has_id: bool
    key: int  # its id, or else the key of a landmark that it would start
    category: int
    match_prior: float  # prior weight of its coming from a given landmark
    outlier_density: float  # density of its being an outlier, clutter or a new landmark
    birth: float  # log odds that a landmark which it starts will last
    landmark: int  # the key of the one that the last particle took it for, or NONE
    fate: int  # these two are the leader's
    error: Floats = array(2)


class Scan(Struct):
    """In a step without a scan the count is zero, and the sensor is that of the last one."""

    step: int
    travel: float  # these two are the odometer's
    twist: Floats = array(3)
    weight: float  # the share of its information that its sensor's earlier scans had not given
    moved: bool  # since the last of those
    sensor: int
    model: SensorModel
    ruler: Ruler  # its row is the first of the sensor's corrections
    mount: Floats = array(4)
    reach: float
    count: int
    observations: Array[Observation] = array(MAX_SIGHTINGS)
    unlabelled: bool  # it is from a detector without ids, so what it missed is evidence too
    swept: bool  # it is a laser scanner's, and has the free space
    free_space: Ints = array(SECTORS, of=np.uint8)
    among_walls: bool  # it has been matched to a place, which gives the pose
    fits_walls: bool
    share: float  # of a whole scan, that it counts for towards a landmark's existence
    keys_given: int  # to nodes without an id
    frozen: bool  # the map does not change
    beacon_height: float  # of new landmarks; NaN if unknown
    max_landmarks: int


@compiled
def read_scan(sightings: Floats, first: int, last: int, source: Sensor, scan: Scan) -> None:
    """Fill `scan` from some rows of sightings, and let its sensor learn from them."""
    for later in range(2):
        for row in range(first, last):
            for kind in range(KIND_COUNT):
                if scan.count < MAX_SIGHTINGS and (sensor.FEATURE_OF[kind] != POSITION) == later:
                    _add_observation(kind, sightings[row], row, source, scan)
    source.unlabelled &= scan.count == 0
    for j in range(scan.count):
        _set_priors(source, scan.observations[j])
        source.unlabelled |= not scan.observations[j].has_id
    rho = correlation(scan.travel - source.travel)
    scan.weight, scan.moved = 1.0 / inflation(source.series, rho), rho < 1.0
    extend(source.series, rho)
    source.travel = scan.travel
    scan.model, scan.unlabelled = source.model, source.unlabelled


@compiled
def read_sweep(profile: Ints, time: float, source: Sensor, scan: Scan) -> None:
    """Add what a laser scanner knows besides its sightings."""
    scan.swept, scan.share = True, min(abs(time - source.swept_at) / _SWEEP_SECONDS, 1.0)
    source.swept_at = time
    for sector in range(SECTORS):
        scan.free_space[sector] = profile[sector]


@compiled
def new_key(scan: Scan) -> int:
    """Return the key for a node without an id."""
    scan.keys_given += 1
    return UNNAMED + scan.keys_given - 1


@compiled
def _add_observation(kind: int, sighting: Floats, row: int, source: Sensor, scan: Scan) -> None:
    seen, has_id = scan.observations[scan.count], sighting[ID] >= 0
    for k in range(2):
        seen.measurement.level[k] = source.levels[kind, k].factor
    if sensor.read(kind, source.model, sighting, seen.measurement):
        seen.row, seen.has_id, seen.birth = row, has_id, 0.0
        seen.key = int(sighting[ID]) if has_id else new_key(scan)
        seen.category = int(sighting[CLASS]) if sighting[CLASS] > 0 else ANY_CLASS
        scan.count += 1


@compiled
def _set_priors(source: Sensor, seen: Observation) -> None:
    """Densities are of the sighting as it was measured, so a match's includes the Jacobian."""
    m, model = seen.measurement, source.model
    span = m.span if m.span > 0.0 else span_of(source.coverage, m)
    chance, outliers = 1.0 - m.outlier_rate, m.outlier_rate
    if not seen.has_id:
        chance, outliers = model.detection_rate, model.clutter_rate
        if fixes_feature(m):
            chance = max(detection_chance(source.coverage, m.value[0], m.value[1]), 0.1 * chance)
    seen.match_prior, seen.outlier_density = chance * m.determinant, max(outliers, 1e-9) / span


@compiled
def update_viewpoint(p: Particle, scan: Scan) -> None:
    """Work out where a particle's sensor is. Call it after each change of the mean."""
    place_sensor(p.mean, scan.twist, scan.mount, p.viewpoint)
    calibrate_sensor(scan.model, p.mean[scan.ruler.row :], p.viewpoint)
