"""One step of the filter, and the entry point that runs a batch of them."""

import math

from vcsmc_ros.slam.kernel.association import observe
from vcsmc_ros.slam.kernel.columns import look_up_labels, sweep
from vcsmc_ros.slam.kernel.compilation import compiled, entry_point
from vcsmc_ros.slam.kernel.effort import is_scattered, particles_needed
from vcsmc_ros.slam.kernel.estimate import normalise, summarise
from vcsmc_ros.slam.kernel.exploration import expect_discoveries, note_view
from vcsmc_ros.slam.kernel.guide import likeliest_node
from vcsmc_ros.slam.kernel.layout import GUIDING, MAX_SIGHTINGS, NONE, Batch, Record, Records, Store
from vcsmc_ros.slam.kernel.mixtures import blur_mixtures
from vcsmc_ros.slam.kernel.motion import (
    apply_noise,
    follow_odometry,
    integrate,
    load_noise,
    predict,
)
from vcsmc_ros.slam.kernel.proposal import propose
from vcsmc_ros.slam.kernel.recall import drop_anchor, recall, relist
from vcsmc_ros.slam.kernel.resampling import resample
from vcsmc_ros.slam.kernel.scan import read_scan
from vcsmc_ros.slam.kernel.sensing import place_sensor
from vcsmc_ros.slam.kernel.upkeep import account_for_misses, learn_detection, prune

SPARE_COLUMNS = MAX_SIGHTINGS + 2
"""The most columns that one step can take."""
_SWEEP_STEPS = 16


@entry_point
def run(particles: Records, common: Records, store: Store, batch: Batch, first: int) -> int:
    """Take the steps of a batch from `first` on, and return the next one to take.

    It stops early when the store needs to grow or the robot is lost.
    """
    c = common[0]
    for index in range(first, len(batch.steps)):
        _step(particles, c, store, batch, index)
        if c.doubt >= c.lost_at or len(store.columns) - c.columns_used < SPARE_COLUMNS:
            return index + 1
    return len(batch.steps)


@compiled
def _step(every: Records, c: Record, store: Store, batch: Batch, index: int) -> None:
    """Resample if need be, move along the path, and use one scan."""
    step = batch.steps[index]
    path = batch.paths[step.path[0] : step.path[1]]
    c.step += 1
    c.refused = 0
    integrate(c, path, c.motion)
    follow_odometry(c)
    read_scan(c, batch.sightings, step)
    resample(every, c, store, particles_needed(every, c))
    particles = every[: c.count]
    if c.step % _SWEEP_STEPS == 0:
        sweep(particles, c, store)
    look_up_labels(particles[c.best], c, store)
    drop_anchor(particles, c, store)
    if c.unlabelled and c.has_dormant:
        relist(particles, c, store)
    # The best particle goes first, since it orders the sightings for all.
    for turn in range(len(particles)):
        p = particles[(c.best + turn) % len(particles)]
        p.log_weight += _advance(p, c, store)
        _record(p, c, store, batch, index)
    step.log_likelihood = normalise(particles, c)
    c.log_evidence += step.log_likelihood
    if c.unlabelled and c.standing == 0 and not c.unplaced:
        learn_detection(particles[c.best], c)
        note_view(c)
    summarise(particles, c)
    c.rivals = c.rivals and is_scattered(particles[c.best], c)
    step.refused, step.effective_sample_size = c.refused, c.effective_sample_size
    for a in range(3):
        step.pose[a] = c.pose[a]
        for b in range(3):
            step.covariance[a, b] = c.covariance[a, b]


@compiled
def _record(p: Record, c: Record, store: Store, batch: Batch, index: int) -> None:
    if len(batch.ancestors) > 0:
        batch.ancestors[index, p.index] = p.ancestor
        for j in range(c.sighting_count):
            s = c.sightings[j]
            batch.sources[s.row, p.index] = (
                0 if s.source == NONE else store.columns[s.source].serial
            )
            if p.index == 0:
                batch.errors[s.row, 0], batch.errors[s.row, 1] = s.range_error, s.bearing_error
    p.ancestor = p.index


@compiled
def _advance(p: Record, c: Record, store: Store) -> float:
    """Take one particle through the step, and return its incremental log weight."""
    if c.motion.moving:
        predict(p, c)
        blur_mixtures(p, c)
    if c.unplaced:
        return 0.0
    load_noise(p, c)
    place_sensor(p, c)
    for j in range(c.sighting_count if c.has_dormant else 0):
        recall(p, c, store, c.sightings[j])
    if c.unlabelled and p.index == c.best:
        if not c.frozen:
            expect_discoveries(p, c)
        _order_sightings(p, c)
    log_weight = log_likelihood = 0.0
    if c.motion.moving and c.motion.share > 0.0:
        log_weight = propose(p, c)
        apply_noise(p, c)
        place_sensor(p, c)
    for rank in range(c.sighting_count):
        s = c.sightings[c.order[rank]]
        if c.has_dormant and s.label >= 0:
            recall(p, c, store, s)  # a scan larger than the Gaussian has pushed it out again
        s.range_error = s.bearing_error = math.nan
        log_likelihood += observe(p, c, store, c.order[rank])
    if c.unlabelled:
        log_likelihood += account_for_misses(p, c)
        prune(p, c)
    return log_weight + log_likelihood / (1.0 if c.blend else float(1 + c.standing) ** 2)


@compiled
def _order_sightings(p: Record, c: Record) -> None:
    """Put the clearest matches first, so that a new landmark does not take a known one's place."""
    for j in range(c.sighting_count):
        c.sightings[j].rank = likeliest_node(p, c, c.sightings[j], c.scratch.linear[GUIDING])
        place = j
        while place > 0 and c.sightings[c.order[place - 1]].rank < c.sightings[j].rank:
            c.order[place] = c.order[place - 1]
            place -= 1
        c.order[place] = j
