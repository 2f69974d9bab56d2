"""One step of the filter. Nothing else writes a particle's weight or its mean."""

import math

import numpy as np

from vcsmc_ros.models.walls import Match, View
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import NONE, Array
from vcsmc_ros.slam import draws
from vcsmc_ros.slam.association import Fate, observe
from vcsmc_ros.slam.batches import Batch, Step
from vcsmc_ros.slam.bookkeeping import (
    begin_step,
    end_step,
    note_observation,
    record_outcomes,
)
from vcsmc_ros.slam.calibration import review_priors
from vcsmc_ros.slam.consistency import note_match
from vcsmc_ros.slam.draws import Purpose
from vcsmc_ros.slam.gaussian import is_full
from vcsmc_ros.slam.mapping.activation import activate, keep_at_hand, prepare_map
from vcsmc_ros.slam.mapping.existence import account_for_misses, expect_births
from vcsmc_ros.slam.mapping.store import Store, has_room
from vcsmc_ros.slam.particle import LAG, MotionMode, Particle
from vcsmc_ros.slam.places.nodes import found_place, relate, wake_place
from vcsmc_ros.slam.places.update import condition, draw_pose, draw_skid
from vcsmc_ros.slam.prediction import renew_delay
from vcsmc_ros.slam.proposal.sampling import draw_mode, draw_noise, predict
from vcsmc_ros.slam.recognition.jumps import put_down
from vcsmc_ros.slam.recognition.merging import close_loop
from vcsmc_ros.slam.recognition.misfit import note_walls
from vcsmc_ros.slam.recognition.watch import needs_recogniser
from vcsmc_ros.slam.resampling import FLATTENING, heaviest_of, resample
from vcsmc_ros.slam.scan import update_viewpoint
from vcsmc_ros.slam.shared import Shared


@entry_point
def run(
    particles: Array[Particle],
    block: Array[Shared],
    store: Store,
    batch: Batch,
    views: tuple[View, View],
    first: int,
) -> int:
    """Take the steps of a batch from `first` on, and return the next one to take.

    It stops early if the store needs more room, and after a step that needs the recogniser.
    `views` go with the matches of the one step that has any.
    """
    shared = block[0]
    for index in range(first, len(batch.steps)):
        rows = batch.steps[index].scan
        if not has_room(store, 2 * (rows[1] - rows[0] + shared.offer.pair_count)):
            return index
        step(particles, shared, store, batch, views, index)
        if needs_recogniser(shared.watch, particles[shared.estimate.best], shared.scan):
            return index + 1
    return len(batch.steps)


@compiled
def step(
    particles: Array[Particle],
    shared: Shared,
    store: Store,
    batch: Batch,
    views: tuple[View, View],
    index: int,
) -> None:
    """Resample, propose, weigh and update."""
    begin_step(shared, batch, index)
    count, offer, scan = len(particles), shared.offer, shared.scan
    randomness = draws.randomness_of(shared.seed, scan.step)
    has_offer = offer.pose_count + offer.pair_count > 0
    if has_offer or shared.estimate.effective_sample_size < shared.resample_threshold * count:
        uniform = draws.uniform(randomness, 0, Purpose.RESAMPLING.value)
        resample(particles, store, 1.0 if has_offer else FLATTENING, uniform)
    leader, report, lag = heaviest_of(particles), batch.steps[index], scan.ruler.row + LAG
    prepare_map(particles, particles[leader], scan, store, shared.activation)
    for turn in range(count):  # the leader goes first, and says where births are likely
        p = particles[(leader + turn) % count]
        if shared.calibration.is_due:
            review_priors(p, shared.calibration, scan, shared.outcome.correction)
        if has_offer:
            p.log_weight += _jump(p, shared, store, count, randomness)
        _predict(p, shared)
        for j in range(scan.count if store.ledger[0].has_landmarks else 0):
            activate(p, scan, scan.observations[j], store, shared.activation)
        lag_before = (p.mean[lag], p.cov[lag, lag])
        p.log_weight += _propose(p, shared, report, turn == 0, count, randomness)
        for k in range(report.match_count):
            match = batch.matches[index, k]
            p.log_weight += _place(p, shared, store, report, match, views[k], k, count, randomness)
        if turn == 0 and scan.among_walls and p.mode != MotionMode.CARRIED:
            report.log_odds += shared.placing.log_odds
            note_match(shared.consistency, scan, shared.placing.surprise)
        p.log_weight += _observe(p, shared, store, report, turn == 0, randomness)
        if shared.odometer.is_steady:  # which shows no lag, so it is held as in Schmidt's filter
            p.mean[lag], p.cov[lag, lag] = lag_before
        if report.place != 0:
            found_place(p, scan, store, report.place, shared.placing.relation)
        if turn == 0 or len(batch.ancestors) > 0:
            record_outcomes(p, shared, batch, index, turn == 0)
    offer.pose_count = offer.pair_count = 0
    end_step(particles, shared, batch, index)


@compiled
def _jump(p: Particle, shared: Shared, store: Store, count: int, randomness: np.uint64) -> float:
    """Draw among what the recogniser offers, and return the log of that draw's weight."""
    offer, flattening = shared.offer, shared.proposal.flattening
    uniform = draws.stratified(randomness, p.index, count, Purpose.MODE.value)
    if offer.pose_count > 0:
        return put_down(p, offer, flattening, uniform)
    return close_loop(p, shared.scan, store, offer, flattening, uniform, shared.merging)


@compiled
def _predict(p: Particle, shared: Shared) -> None:
    scan, response_time = shared.scan, shared.calibration.motion.response_time
    if shared.renews_delay:
        renew_delay(p, scan.ruler.row + LAG, response_time, scan.model.lag_noise)
    if shared.odometer.moved or scan.among_walls:
        predict(p, scan, shared.odometer, shared.proposal)
    update_viewpoint(p, scan)


@compiled
def _propose(
    p: Particle, shared: Shared, report: Step, leads: bool, count: int, randomness: np.uint64
) -> float:
    """Move a particle by a draw, and return the log of its prior over its proposal density."""
    scan, odometer, q = shared.scan, shared.odometer, shared.proposal
    if leads and scan.unlabelled and not scan.frozen:
        expect_births(p.viewpoint, shared.sensors[scan.sensor].coverage, scan)
    if scan.among_walls or not odometer.moved:
        return 0.0
    uniform = draws.stratified(randomness, p.index, count, Purpose.MODE.value)
    log_weight = math.log(
        draw_mode(p, scan, shared.calibration, odometer.displacement.duration, q, uniform)
    )
    if scan.count > 0 and q.sampled_share > 0.0:
        log_weight += draw_noise(p, scan, odometer, q, randomness)
        report.drawn += 1
    return log_weight


@compiled
def _place(
    p: Particle,
    shared: Shared,
    store: Store,
    report: Step,
    match: Match,
    view: View,
    rank: int,
    count: int,
    randomness: np.uint64,
) -> float:
    """Draw a particle's pose in a place, and return the log of its weight.

    The first of a scan's matches also guides the draw of the mode.
    """
    scan, q, work, log_weight = shared.scan, shared.proposal, shared.placing, 0.0
    if p.mode == MotionMode.CARRIED:
        return math.log(match.stray)
    row = wake_place(p, scan, store, match.place, work.relation)
    if rank == 0:
        uniform = draws.stratified(randomness, p.index, count, Purpose.MODE.value)
        rate, seconds = shared.calibration.motion.slip_rate, shared.odometer.displacement.duration
        relate(p, p.viewpoint, scan.ruler.row, row, work.relation)
        log_weight = math.log(draw_skid(p, match, rate, seconds, q, uniform, work))
    update_viewpoint(p, scan)
    relate(p, p.viewpoint, scan.ruler.row, row, work.relation)
    own = randomness + np.uint64(Purpose.PLACE.value * (1 + rank))
    is_of_place, log_factor = draw_pose(p, match, view, q, own, work)
    if is_of_place:
        condition(p, work, shared.outcome.correction)
        report.drawn += rank == 0
    return log_weight + log_factor


@compiled
def _observe(
    p: Particle, shared: Shared, store: Store, report: Step, leads: bool, randomness: np.uint64
) -> float:
    """Condition a particle on the scan, and return the scan's log likelihood.

    For one that is being carried every sighting is an outlier, until the recogniser finds better.
    """
    scan, q, outcome, total = shared.scan, shared.proposal, shared.outcome, 0.0
    if scan.fits_walls:
        note_walls(p, scan)
    for j in range(scan.count):
        seen = scan.observations[j]
        seen.landmark, seen.fate, seen.error[0], seen.error[1] = NONE, Fate.UNUSED, np.nan, np.nan
        if p.mode == MotionMode.CARRIED:
            total += scan.weight * math.log(seen.outlier_density)
            continue
        update_viewpoint(p, scan)
        if store.ledger[0].has_landmarks or is_full(p):
            keep_at_hand(p, scan, seen, store, shared.activation)
        purpose = Purpose.ASSOCIATION.value + j
        uniform = 0.5 if q.blend else draws.uniform(randomness, p.index, purpose)
        exponent = 1.0 if seen.has_id else q.exponent
        total += observe(p, scan, seen, uniform, exponent, q.blend, outcome)
        seen.landmark = outcome.key
        if leads:
            note_observation(p, shared, seen, report)
    if scan.unlabelled and p.mode != MotionMode.CARRIED:
        update_viewpoint(p, scan)
        total += scan.weight * account_for_misses(p, scan, shared.sensors[scan.sensor].coverage)
    return total
