"""Systematic resampling, in place: a particle that survives is not moved.

Particles are drawn by a root of their weights, and keep the rest. So a hypothesis that is unlikely
now lives long enough to be proved right. The grades of odometry are strata.
"""

import math

from vcsmc_ros.models.measurements.base import HYPOTHESES
from vcsmc_ros.numerics.algebra import set_scaled
from vcsmc_ros.numerics.compilation import compiled, entry_point
from vcsmc_ros.numerics.records import Record, Records, local, record
from vcsmc_ros.slam.mapping.store import Store, copy_dormant
from vcsmc_ros.slam.particles import draws
from vcsmc_ros.slam.particles.gaussian import first_column, row_of
from vcsmc_ros.slam.particles.particle import GRADES
from vcsmc_ros.slam.particles.population import heaviest_of

_POWER, POWER_WITHOUT_IDS = 0.5, 0.35
"""Of the weights. A wrong association may not show for hundreds of steps."""
_PATIENCE = 40.0
"""A grade of odometry that is this far behind in log weight has a quarter of the leader's
particles, or half without ids."""
_GRADES = record(peak=(float, GRADES), roots=(float, GRADES))


@compiled
def resample(
    particles: Records, population: Record, store: Store, wanted: int, uniform: float
) -> None:
    """Resample if another count is wanted, or the roots' effective sample size is low.

    A particle without any weight is replaced at once, since its numbers may not be finite. If
    none is wanted, only the best of each grade stays.
    """
    population.collapsed = wanted == 0
    if population.collapsed:
        _collapse(particles, population, store)
        return
    count, total, squares, sound = population.count, 0.0, 0.0, True
    _set_priorities(particles[:count], particles[population.best], population.ambiguous)
    for i in range(count):
        priority = particles[i].priority
        total, squares = total + priority, squares + priority**2
        sound &= particles[i].log_weight > -math.inf
    even = total * total >= population.resample_threshold * count * squares
    if wanted == count and even and sound:
        return
    for i in range(count):
        particles[i].priority /= total
        if particles[i].priority > 0.0:
            particles[i].log_weight -= math.log(particles[i].priority * wanted)
    choose_ancestors(particles, count, wanted, uniform)
    for i in range(wanted):
        source = particles[i].ancestor
        if source != i:
            _copy(particles[source], particles[i])
            copy_dormant(store, source, i, i >= count)
    population.count, population.best = wanted, heaviest_of(particles, wanted)


@compiled
def _collapse(particles: Records, population: Record, store: Store) -> None:
    """Give each grade's weight to its best particle. A grade that is far behind goes."""
    count, kept, grades = population.count, 0, local(_GRADES)
    lead = particles[population.best].log_weight
    for g in range(GRADES):
        grades.peak[g], grades.roots[g] = -math.inf, 0.0
    for i in range(count):
        p = particles[i]
        grades.peak[p.grade] = max(grades.peak[p.grade], p.log_weight)
        grades.roots[p.grade] += math.exp(p.log_weight - lead)
    for i in range(count):
        g = particles[i].grade
        if particles[i].log_weight == grades.peak[g] > lead - _PATIENCE:
            if i != kept:
                _copy(particles[i], particles[kept])
                copy_dormant(store, i, kept, False)
            particles[kept].ancestor, grades.peak[g] = i, math.nan
            particles[kept].log_weight = lead + math.log(grades.roots[g])
            kept += 1
    population.count, population.best = kept, heaviest_of(particles, kept)


@compiled
def _set_priorities(particles: Records, best: Record, ambiguous: bool) -> None:
    """Share the particles out among the grades, and within a grade by the roots of the weights."""
    grades, power = local(_GRADES), POWER_WITHOUT_IDS if ambiguous else _POWER
    for g in range(GRADES):
        grades.peak[g], grades.roots[g] = -math.inf, 0.0
    for i in range(len(particles)):
        p = particles[i]
        grades.peak[p.grade] = max(grades.peak[p.grade], p.log_weight)
    for i in range(len(particles)):
        p = particles[i]
        alive = p.log_weight > -math.inf
        p.priority = math.exp(power * (p.log_weight - grades.peak[p.grade])) if alive else 0.0
        grades.roots[p.grade] += p.priority
    for i in range(len(particles)):
        p = particles[i]
        if p.priority > 0.0:
            behind = 1.0 + (best.log_weight - grades.peak[p.grade]) / _PATIENCE
            p.priority *= 1.0 / (grades.roots[p.grade] * behind ** (2 - ambiguous))


@entry_point
def use_all_particles(
    particles: Records, populations: Records, store: Store, seed: int, step: int
) -> None:
    """Bring back the particles that were set aside."""
    population = populations[0]
    if population.count < len(particles):
        uniform = draws.uniform(draws.key_of(seed, step), 0, draws.RESAMPLING)
        resample(particles, population, store, len(particles), uniform)


@compiled
def choose_ancestors(particles: Records, count: int, wanted: int, uniform: float) -> None:
    """Draw `wanted` ancestors from the first `count` particles, whose priorities sum to one."""
    placed, cumulative, heaviest = 0, 0.0, 0
    for i in range(count):
        if particles[i].priority > particles[heaviest].priority:
            heaviest = i
    for grade in range(GRADES):  # so that each grade gets its share, to within one
        for i in range(count):
            if particles[i].grade == grade:
                cumulative += particles[i].priority
                reached = min(max(math.ceil(cumulative * wanted - uniform), 0), wanted)
                particles[i].offspring, placed = reached - placed, reached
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
def _copy(source: Record, target: Record) -> None:
    size = row_of(source, source.node_count)
    for i in range(size):
        target.mean[i] = source.mean[i]
        set_scaled(target.cov[i], first_column(source, i), size, (1.0,), (source.cov[i],))
    target.node_count, target.mixture_count = source.node_count, source.mixture_count
    for node in range(source.node_count):
        target.nodes[node] = source.nodes[node]
    for k in range(source.mixture_count):
        target.mixtures[k] = source.mixtures[k]
        for i in range(HYPOTHESES):
            target.components[k, i] = source.components[k, i]
    target.stretch[0], target.stretch[1] = source.stretch[0], source.stretch[1]
    target.grade = source.grade
    target.rejections, target.last_rejected = source.rejections, source.last_rejected
    target.witness, target.corroborated = source.witness, source.corroborated
    target.last_accepted, target.log_weight = source.last_accepted, source.log_weight
