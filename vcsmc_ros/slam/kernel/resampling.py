"""Systematic resampling, in place: a particle that survives is not moved.

Particles are drawn by the square roots of their weights, and keep the other square root. So a
hypothesis that is unlikely now lives long enough to be proved right.
"""

import math

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import first_column, row_of
from vcsmc_ros.slam.kernel.layout import COMPONENTS, Record, Records, Store


@compiled
def resample(particles: Records, c: Record, store: Store, uniform: float) -> None:
    """Resample if the effective sample size of the square roots is low."""
    count, total, squares = len(particles), 0.0, 0.0
    for i in range(count):
        priority = math.exp(0.5 * particles[i].log_weight)
        particles[i].priority, total, squares = priority, total + priority, squares + priority**2
    if total * total >= c.resample_threshold * count * squares:
        return
    for i in range(count):
        particles[i].priority /= total
        particles[i].log_weight = 0.5 * particles[i].log_weight + math.log(total / count)
    choose_ancestors(particles, uniform)
    for i in range(count):
        if particles[i].ancestor != i:
            _copy(particles[particles[i].ancestor], particles[i])
            _copy_dormant(c, store, particles[i].ancestor, i)
    c.best = particles[c.best].ancestor


@compiled
def choose_ancestors(particles: Records, uniform: float) -> None:
    """Set each particle's `ancestor`, from priorities that sum to one and a number in [0, 1)."""
    count, placed, cumulative, heaviest = len(particles), 0, 0.0, 0
    for i in range(count):
        cumulative += particles[i].priority
        particles[i].offspring = (
            min(max(math.ceil(cumulative * count - uniform), 0), count) - placed
        )
        placed += particles[i].offspring
        if particles[i].priority > particles[heaviest].priority:
            heaviest = i
    particles[heaviest].offspring += count - placed  # if they sum to just under one
    donor = 0
    for i in range(count):
        particles[i].ancestor = i
        if particles[i].offspring == 0:
            while particles[donor].offspring < 2:
                donor += 1
            particles[donor].offspring -= 1
            particles[i].ancestor = donor


@compiled
def _copy_dormant(c: Record, store: Store, source: int, target: int) -> None:
    for k in range(c.watched_count):
        column = store.watched[k]
        if store.columns[column].stored:
            copies = store.dormant[column]
            if copies[target].version != copies[source].version:
                copies[target] = copies[source]


@compiled
def _copy(source: Record, target: Record) -> None:
    size = row_of(source.node_count)
    for i in range(size):
        target.mean[i] = source.mean[i]
        source_row, target_row = source.cov[i], target.cov[i]
        for j in range(first_column(i), size):
            target_row[j] = source_row[j]
    target.node_count, target.mixture_count = source.node_count, source.mixture_count
    for node in range(source.node_count):
        target.nodes[node] = source.nodes[node]
    for k in range(source.mixture_count):
        target.mixtures[k] = source.mixtures[k]
        for i in range(COMPONENTS):
            target.components[k, i] = source.components[k, i]
    target.doubt, target.last_rejected = source.doubt, source.last_rejected
    target.last_accepted, target.log_weight = source.last_accepted, source.log_weight
