"""Systematic resampling, in place: a particle that survives is not moved."""

import math

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import row_of
from vcsmc_ros.slam.kernel.layout import COMPONENTS, Record, Records, Store


@compiled
def choose_ancestors(particles: Records, uniform: float) -> None:
    """Set each particle's `ancestor`, from normalised log weights and one number in [0, 1)."""
    count, placed, cumulative, heaviest = len(particles), 0, 0.0, 0
    for i in range(count):
        cumulative += math.exp(particles[i].log_weight)
        particles[i].offspring = min(max(math.ceil(cumulative * count - uniform), 0), count) - placed
        placed += particles[i].offspring
        if particles[i].log_weight > particles[heaviest].log_weight:
            heaviest = i
    particles[heaviest].offspring += count - placed  # if the weights sum to just under one
    donor = 0
    for i in range(count):
        particles[i].ancestor = i
        if particles[i].offspring == 0:
            while particles[donor].offspring < 2:
                donor += 1
            particles[donor].offspring -= 1
            particles[i].ancestor = donor


@compiled
def inherit(particles: Records, c: Record, store: Store) -> None:
    """Make each particle a copy of its ancestor, which must be its own ancestor."""
    for i in range(len(particles)):
        p = particles[i]
        p.log_weight = -math.log(len(particles))
        if p.ancestor != i:
            _copy(particles[p.ancestor], p)
            for k in range(c.watched_count):
                column = store.watched[k]
                if store.columns[column].stored:
                    copies = store.dormant[column]
                    if copies[i].version != copies[p.ancestor].version:
                        copies[i] = copies[p.ancestor]


@compiled
def _copy(source: Record, target: Record) -> None:
    size = row_of(source.node_count)
    for i in range(size):
        target.mean[i] = source.mean[i]
        source_row, target_row = source.cov[i], target.cov[i]
        for j in range(size):
            target_row[j] = source_row[j]
    target.node_count, target.mixture_count = source.node_count, source.mixture_count
    for node in range(source.node_count):
        target.nodes[node] = source.nodes[node]
    for k in range(source.mixture_count):
        target.mixtures[k] = source.mixtures[k]
        for i in range(COMPONENTS):
            target.components[k, i] = source.components[k, i]
    target.doubt, target.last_rejected = source.doubt, source.last_rejected
    target.last_accepted = source.last_accepted
