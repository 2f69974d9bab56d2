"""A scan as the particles take it: its measurements, with their priors, and when it was taken."""

import math

from vcsmc_ros.models import sensor
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.models.measurements.base import MEASUREMENT, POSITION, fixes_feature
from vcsmc_ros.models.persistence import SERIES, correlation, extend, inflation
from vcsmc_ros.models.sensor import KIND_COUNT, SENSOR_MODEL
from vcsmc_ros.models.sightings import ANY_CLASS, BEARING, CLASS, ID, RANGE, UNLABELLED
from vcsmc_ros.models.viewpoint import calibrate_sensor, mount_sensor, place_sensor
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Record, record
from vcsmc_ros.slam.adaptation.sensor import NOISE
from vcsmc_ros.slam.mapping.coverage import (
    COVERAGE,
    detection_chance,
    note_position,
    reach,
    span_of,
)

MAX_SIGHTINGS = 256
"""In a scan. A scan has no more measurements than that either, and positions come first."""
_NEW_LANDMARK_RATE = 0.002
"""New landmarks a scan, at the least."""
_LOOK_SECONDS = 0.2
"""A scanner's sweeps within this time are one look: a walker's leg is still for about as long."""

SENSOR = record(
    model=SENSOR_MODEL,
    terms=int,  # the first row of its corrections in a particle
    samples_offset=bool,  # at its next scan; see `adaptation.offset`
    excess_lag=float,  # its model's lag, less the reference
    unlabelled=bool,  # its last sightings included one without an id
    coverage=COVERAGE,
    least_level=float,  # of the factors on the variances, while a landmark is in doubt
    noise=(NOISE, KIND_COUNT),
    travel=float,  # the odometer's, at its last scan
    series=SERIES,  # of its scans
    swept_at=float,  # the time of its last sweep
)

OBSERVATION = record(
    measurement=MEASUREMENT,
    row=int,  # of its sighting, in the batch
    label=int,
    category=int,
    slot=int,  # of its landmark's feature, or of the one that it would start
    match_prior=float,  # prior weight of its coming from a given landmark
    outlier_density=float,  # density of its being an outlier, clutter or a new landmark
    probation=float,  # of a landmark that it would start
    clarity=float,  # how well it matches a landmark of the best particle
)
"""A measurement, and what data association needs to know of it."""

SCAN = record(
    step=int,  # these three are the odometer's
    travel=float,
    twist=(float, 3),
    moved=bool,  # since its sensor's last scan
    weight=float,  # the share of its information that those scans had not given
    sensor=int,  # in a step without a scan, that of the last one
    model=SENSOR_MODEL,
    terms=int,
    mount=(float, 4),
    reach=float,
    least_level=float,  # of the factors on the variances in the last scan, and one
    count=int,
    observations=(OBSERVATION, MAX_SIGHTINGS),
    order=(int, MAX_SIGHTINGS),  # in which they are used
    unlabelled=bool,  # it is from a detector without ids, so what it missed is evidence too
    plain=bool,  # each measurement fixes its feature
    swept=bool,  # it is a laser scanner's, and has the free space
    free_space=("u1", SECTORS),
    looks=float,  # what it counts for, towards a landmark's support
)


@compiled
def read_scan(
    step: Record, sightings: Record, odometer: Record, sensors: Record, frozen: bool, scan: Record
) -> None:
    """Fill `scan` from a step of a batch, and let its sensor learn from it."""
    scan.step, scan.travel = odometer.step, odometer.travel
    for axis in range(3):
        scan.twist[axis] = odometer.twist[axis]
    if step.sensor != NONE:
        scan.sensor = step.sensor
    source = sensors[scan.sensor]
    scan.model, scan.terms, scan.count = source.model, source.terms, 0
    mount_sensor(source.model, step.sensor_pose, scan.mount)
    for later in range(2):
        for row in range(step.scan[0], step.scan[1]):
            for kind in range(KIND_COUNT):
                if scan.count < MAX_SIGHTINGS and (sensor.FEATURE_OF[kind] != POSITION) == later:
                    _add_observation(kind, sightings[row], row, source, frozen, scan)
    scan.reach, scan.plain, unlabelled = reach(source.coverage), True, False
    if scan.count > 0 or scan.step == 1:
        scan.least_level = 1.0
    for j in range(scan.count):
        seen = scan.observations[j]
        scan.least_level = min(
            scan.least_level, seen.measurement.level[0], seen.measurement.level[1]
        )
        _set_priors(source, seen)
        scan.plain &= fixes_feature(seen.measurement)
        unlabelled |= seen.label == UNLABELLED
    if scan.count > 0:
        source.unlabelled = unlabelled
    if step.sensor != NONE:
        rho = correlation(scan.travel - source.travel)
        scan.weight, scan.moved = 1.0 / inflation(source.series, rho), rho < 1.0
        extend(source.series, rho)
        source.travel = scan.travel
    scan.unlabelled = source.unlabelled and step.sensor != NONE
    scan.swept, scan.looks = False, 1.0


@compiled
def read_sweep(profile: Record, time: float, source: Record, scan: Record) -> None:
    """Add what a laser scanner knows besides its sightings."""
    scan.swept, scan.looks = True, min(abs(time - source.swept_at) / _LOOK_SECONDS, 1.0)
    source.swept_at = time
    for sector in range(SECTORS):
        scan.free_space[sector] = profile[sector]


@compiled
def _add_observation(
    kind: int, sighting: Record, row: int, source: Record, frozen: bool, scan: Record
) -> None:
    seen = scan.observations[scan.count]
    # While a landmark's identity or place is in doubt, too little noise would split it in two.
    certain = frozen or (sighting[ID] >= 0 and math.isfinite(sighting[RANGE] + sighting[BEARING]))
    least = source.least_level if sighting[ID] < 0 else max(source.least_level, 1.0)
    for k in range(2):
        factor = source.noise[kind].factors[k]
        seen.measurement.level[k] = factor if certain else max(factor, least)
    if sensor.read(kind, scan.model, sighting, seen.measurement):
        seen.row, seen.slot, seen.probation = row, NONE, 0.0
        seen.label = int(sighting[ID]) if sighting[ID] >= 0 else UNLABELLED
        seen.category = int(sighting[CLASS]) if sighting[CLASS] > 0 else ANY_CLASS
        if seen.measurement.feature == POSITION:
            note_position(source.coverage, seen.measurement)
        scan.order[scan.count] = scan.count
        scan.count += 1


@compiled
def _set_priors(source: Record, seen: Record) -> None:
    """Densities are of the sighting as it was measured, so a match's includes the stretch."""
    m, model = seen.measurement, source.model
    span = m.span if m.span > 0.0 else span_of(source.coverage, m)
    if seen.label != UNLABELLED:
        chance, outliers = 1.0 - m.outlier_rate, max(m.outlier_rate, 1e-9)
    else:
        chance, outliers = model.detection_rate, model.clutter_rate + _NEW_LANDMARK_RATE
        if fixes_feature(m):
            chance = max(detection_chance(source.coverage, m.value[0], m.value[1]), 0.05)
    seen.match_prior, seen.outlier_density = chance * m.stretch, outliers / span


@compiled
def update_viewpoint(p: Record, scan: Record) -> None:
    """Work out where a particle's sensor is. Call it after each change of the mean."""
    place_sensor(p.mean, scan.twist, scan.mount, p.viewpoint)
    calibrate_sensor(scan.model, p.mean[scan.terms :], p.viewpoint)
