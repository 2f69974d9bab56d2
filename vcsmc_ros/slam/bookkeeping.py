"""What a step does once for all particles: reading its input, learning, and summing up."""

import math

from vcsmc_ros.models.free_space import NO_SCANNER
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.persistence import correlation
from vcsmc_ros.models.viewpoint import DELAY, mount_sensor
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import NONE, Array
from vcsmc_ros.slam.association import Fate, Outcome
from vcsmc_ros.slam.batches import Batch, Step
from vcsmc_ros.slam.calibration import scale_motion, set_ruler, size_of
from vcsmc_ros.slam.consistency import note_adaptation, note_outcome, widen_if_inconsistent
from vcsmc_ros.slam.estimate import summarise
from vcsmc_ros.slam.mapping.coverage import note_sightings, note_view, reach
from vcsmc_ros.slam.mapping.existence import learn_detection
from vcsmc_ros.slam.noise import learn_odometry, learn_sensor, note_motion
from vcsmc_ros.slam.odometer import advance
from vcsmc_ros.slam.particle import LAG, MOTION_TERMS, MotionMode, Particle
from vcsmc_ros.slam.recognition.misfit import is_lost
from vcsmc_ros.slam.resampling import heaviest_of, normalise
from vcsmc_ros.slam.scan import Observation, Sensor, read_scan, read_sweep
from vcsmc_ros.slam.shared import Shared


@compiled
def begin_step(shared: Shared, batch: Batch, index: int) -> None:
    """Read a step's odometry and its scan."""
    step, scan, odometer = batch.steps[index], shared.scan, shared.odometer
    calibration, path = shared.calibration, batch.paths[step.path[0] : step.path[1]]
    if step.sensor != NONE:
        note_sightings(
            shared.sensors[step.sensor].coverage, batch.sightings[step.scan[0] : step.scan[1]]
        )
        scan.reach = reach(shared.sensors[step.sensor].coverage)
    typical_range, last_sensor = 0.5 * scan.reach, scan.sensor
    size = size_of(calibration, typical_range)
    scale_motion(calibration, size)
    corrections = shared.estimate.corrections[MOTION_TERMS:]
    advance(odometer, calibration.motion, corrections, path, typical_range)
    note_motion(calibration.noise, odometer.displacement)
    scan.step, scan.travel, scan.count = scan.step + 1, odometer.travel, 0
    scan.unlabelled, scan.swept, scan.share = False, False, 1.0
    scan.among_walls = step.match_count > 0
    scan.fits_walls = step.fits_walls or scan.among_walls
    for axis in range(3):
        scan.twist[axis] = odometer.displacement.velocity.twist[axis]
    if step.sensor != NONE:
        scan.sensor, source = step.sensor, shared.sensors[step.sensor]
        read_scan(batch.sightings, step.scan[0], step.scan[1], source, scan)
        mount_sensor(source.model, step.sensor_pose, scan.mount)
        if len(batch.free_space) > 0 and batch.free_space[index, 0] != NO_SCANNER:
            read_sweep(batch.free_space[index], path[-1, 0], source, scan)
    set_ruler(calibration, shared.sensors[scan.sensor], shared.estimate.corrections, scan.ruler)
    shared.renews_delay = odometer.moved or scan.sensor != last_sensor or calibration.is_new
    step.moved, step.swept, step.travel = odometer.moved, scan.swept, odometer.travel
    step.drawn, step.refused, step.log_odds = 0, 0, 0.0


@compiled
def record_outcomes(p: Particle, shared: Shared, batch: Batch, index: int, leads: bool) -> None:
    """Write what a particle made of the scan to those arrays of a batch that have room."""
    scan, situation, has_history = shared.scan, shared.proposal.situation, len(batch.ancestors) > 0
    for j in range(scan.count):
        seen = scan.observations[j]
        if seen.measurement.feature == POSITION and has_history:
            batch.landmarks[seen.row, p.index] = seen.landmark
        if seen.measurement.feature == POSITION and leads:
            batch.fates[seen.row] = seen.fate
            for row in range(2 * has_history):
                batch.errors[seen.row, row] = seen.error[row]
    if (
        leads
        and len(batch.situations) > 0
        and batch.steps[index].drawn > 0
        and not scan.among_walls
    ):
        kept = batch.situations[index]
        batch.situations[index], kept.drawn = situation, True
        for k in range(situation.count):
            kept.measurements[k] = scan.observations[situation.observed[k]].measurement


@compiled
def note_observation(p: Particle, shared: Shared, seen: Observation, step: Step) -> None:
    """Keep the outcome of the leader's observation, and learn from it."""
    scan, outcome, seen.fate = shared.scan, shared.outcome, shared.outcome.fate
    for row in range(2 if outcome.compared and outcome.key != NONE else 0):
        seen.error[row] = outcome.innovation.linear.error[row]
    if scan.fits_walls and outcome.fate != Fate.MATCHED:
        return  # it is likelier somebody's leg than a landmark
    if seen.measurement.feature == POSITION:
        step.log_odds += outcome.log_odds
        is_full = not scan.frozen and p.landmark_count >= scan.max_landmarks
        step.refused += is_full and outcome.key == NONE and outcome.fate == Fate.TENTATIVE
        note_outcome(shared.consistency, scan, seen, outcome, shared.odometer.displacement.duration)
    if shared.adapting and outcome.compared and not (outcome.shifted or is_lost(p)):
        _learn_noise(shared.sensors[scan.sensor], seen, outcome, scan.reach)


@compiled
def _learn_noise(source: Sensor, seen: Observation, outcome: Outcome, reach: float) -> None:
    m, innovation = seen.measurement, outcome.innovation
    novelty = 1.0 - correlation(outcome.travel)
    # Without an id, any match may be by chance. If those were taken for noise, it would grow until
    # everything matched, and a robot in the wrong place would never know.
    strays = m.outlier_rate if seen.has_id else 1.0
    for row in range(2):
        if m.measured[row]:
            level, error = source.levels[m.kind, row], innovation.linear.error[row]
            modelled, rest = m.variance[row] / m.level[row], innovation.spread[2 * row]
            stray = strays / (reach if row == 0 and m.feature == POSITION else math.pi)
            learn_sensor(level, error, modelled, rest, stray, novelty, source.may_fall)


@compiled
def end_step(particles: Array[Particle], shared: Shared, batch: Batch, index: int) -> None:
    """Normalise the weights, learn from the best particle, and report."""
    step, scan, estimate = batch.steps[index], shared.scan, shared.estimate
    calibration, consistency = shared.calibration, shared.consistency
    step.log_likelihood, estimate.effective_sample_size = normalise(particles)
    estimate.best = heaviest_of(particles)
    estimate.log_evidence += step.log_likelihood
    best, source = particles[estimate.best], shared.sensors[scan.sensor]
    calibration.is_new = calibration.is_due = False
    if scan.unlabelled and scan.moved and not is_lost(best):
        learn_detection(best, scan.step, source.coverage)
        note_view(source.coverage, best.viewpoint)
    is_informed = scan.count > 0 or scan.among_walls
    if is_informed and shared.adapting:
        calibration.is_due = learn_odometry(calibration.noise, best, scan.travel)
    summarise(particles, scan, _clock(shared), max(consistency.surprise, 1.0), estimate)
    for axis in range(2):
        estimate.covariance[axis, axis] += source.mount_variance
    if is_informed:
        note_adaptation(consistency, scan, source, calibration.noise, estimate.corrections)
    step.inconsistency = widen_if_inconsistent(consistency, scan, estimate.covariance)
    step.held, step.lost = best.mode == MotionMode.HELD, is_lost(best)
    step.effective_sample_size = estimate.effective_sample_size
    for k in range(len(step.symptoms)):
        step.symptoms[k] = consistency.symptoms[k]
    for a in range(3):
        step.pose[a] = estimate.pose[a]
        for b in range(3):
            step.covariance[a, b] = estimate.covariance[a, b]
    for i in range(len(particles) if len(batch.ancestors) > 0 else 0):
        p = particles[i]
        batch.ancestors[index, i], batch.modes[index, i], p.ancestor = p.ancestor, p.mode, i


@compiled
def _clock(shared: Shared) -> tuple[int, float]:
    """Return `summarise`'s clock: that of the sensor which agrees best with the odometry's."""
    sensors, reference, least = shared.sensors, shared.scan.sensor, math.inf
    for k in range(shared.sensor_count):
        lag = abs(sensors[k].model.lag + shared.estimate.corrections[sensors[k].terms + LAG])
        if lag < least:
            reference, least = k, lag
    if reference == shared.scan.sensor:
        return DELAY, sensors[reference].excess_lag
    late = sensors[reference].excess_lag + shared.calibration.motion.response_time
    return sensors[reference].terms + LAG, late
