"""Systematic resampling, in place: a particle that survives is not moved.

Particles are drawn by a root of their weights, and keep the rest. So a hypothesis that is unlikely
now lives long enough to be proved right.
"""

import math

from vcsmc_ros.slam.kernel import draws
from vcsmc_ros.slam.kernel.compilation import compiled, entry_point
from vcsmc_ros.slam.kernel.estimate import heaviest_of
from vcsmc_ros.slam.kernel.gaussian import first_column, row_of
from vcsmc_ros.slam.kernel.layout import COMPONENTS, Record, Records, Store

_POWER, _POWER_WITHOUT_IDS = 0.5, 0.35
"""A wrong association may not show for hundreds of steps."""


@compiled
def resample(particles: Records, c: Record, store: Store, wanted: int) -> None:
    """Resample if another count is wanted, or the roots' effective sample size is low."""
    power = _POWER_WITHOUT_IDS if c.ambiguous else _POWER
    count, total, squares = c.count, 0.0, 0.0
    for i in range(count):
        priority = math.exp(power * particles[i].log_weight)
        particles[i].priority, total, squares = priority, total + priority, squares + priority**2
    if wanted == count and total * total >= c.resample_threshold * count * squares:
        return
    for i in range(count):
        particles[i].priority /= total
        particles[i].log_weight *= 1.0 - power
        particles[i].log_weight += math.log(total / wanted)
    choose_ancestors(particles, count, wanted, draws.uniform(c, 0, draws.RESAMPLING))
    for i in range(wanted):
        source = particles[i].ancestor
        if source != i:
            _copy(particles[source], particles[i])
            _copy_dormant(c, store, source, i)
    c.count, c.best = wanted, heaviest_of(particles[:wanted])


@entry_point
def use_all_particles(particles: Records, common: Records, store: Store) -> None:
    """Bring back the particles that were set aside, and keep them for a while."""
    c = common[0]
    c.calm = 0
    if c.count < len(particles):
        resample(particles, c, store, len(particles))


@compiled
def choose_ancestors(particles: Records, count: int, wanted: int, uniform: float) -> None:
    """Draw `wanted` ancestors from the first `count` particles, whose priorities sum to one."""
    placed, cumulative, heaviest = 0, 0.0, 0
    for i in range(count):
        cumulative += particles[i].priority
        reached = min(max(math.ceil(cumulative * wanted - uniform), 0), wanted)
        particles[i].offspring, placed = reached - placed, reached
        if particles[i].priority > particles[heaviest].priority:
            heaviest = i
    particles[heaviest].offspring += wanted - placed  # if they sum to just under one
    donor = 0
    for i in range(wanted):
        particles[i].ancestor = i
        if i >= count or particles[i].offspring == 0:
            while particles[donor].offspring < (2 if donor < wanted else 1):
                donor += 1
            particles[donor].offspring -= 1
            particles[i].ancestor = donor


@compiled
def _copy_dormant(c: Record, store: Store, source: int, target: int) -> None:
    """A particle in use can differ in the watched columns, and one set aside in any."""
    aside = target >= c.count
    for k in range(len(store.columns) if aside else c.watched_count):
        column = k if aside else store.watched[k]
        if aside or store.columns[column].stored:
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
