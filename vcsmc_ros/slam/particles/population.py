"""The set of particles: their weights, and how many a step needs.

While every sighting has an id and fixes its landmark, the posterior has one mode for each grade of
odometry. One Gaussian for each then serves as well as many, and samples nothing.
"""

import math

from vcsmc_ros.models.viewpoint import YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records, record

_CALM_STEPS, _GRIPPING_STEPS = 8, 3
"""Steps without a sign of ambiguity, and of a slip, after which the others are set aside."""
_SCATTERED = 4.0
"""The estimate's variance, over the best particle's own, beyond which there are several modes."""

POPULATION = record(
    resample_threshold=float,
    fewest=int,  # particles that sample while nothing is ambiguous
    collapses=bool,  # while no slip is likely either, it may go down to one of each grade
    collapsed=bool,  # it has
    count=int,  # the first so many particles are in use
    best=int,
    unsettled=int,  # steps for which the last sign of ambiguity still counts
    slipping=int,  # and the last sign of a slip
    ambiguous=bool,  # the last sightings included one without an id
    searching=bool,  # relocalisation is under way, and sightings are left to it
    # Each particle is one of a search's poses. They then share their draws and sample no motion,
    # so that chance cannot favour one of several places that look alike.
    multimodal=bool,
    effective_sample_size=float,
)


@compiled
def heaviest_of(particles: Records, count: int) -> int:
    """Return the first particle that has the greatest weight."""
    best = 0
    for i in range(count):
        if particles[i].log_weight > particles[best].log_weight:
            best = i
    return best


@compiled
def normalise(particles: Records, population: Record) -> float:
    """Make the weights sum to one, and return the log of what they summed to.

    A particle whose weight or pose is not a number gets no weight. If that is all of them, the step
    has told nothing, and those with a pose are equal.
    """
    count, placed = population.count, False
    for i in range(count):
        p = particles[i]
        if not math.isfinite(p.log_weight) or not _has_pose(p):
            p.log_weight = -math.inf
        placed |= _has_pose(p)
    if particles[heaviest_of(particles, count)].log_weight == -math.inf:
        for i in range(count):
            if _has_pose(particles[i]) or not placed:
                particles[i].log_weight = -math.log(count)
    population.best = heaviest_of(particles, count)
    peak, total, squares = particles[population.best].log_weight, 0.0, 0.0
    for i in range(count):
        weight = math.exp(particles[i].log_weight - peak)
        total, squares = total + weight, squares + weight * weight
    log_total = peak + math.log(total)
    for i in range(count):
        particles[i].log_weight -= log_total
    population.effective_sample_size = total * total / squares
    return float(log_total)


@compiled
def _has_pose(p: Record) -> bool:
    return math.isfinite(p.mean[X] + p.mean[Y] + p.mean[YAW] + p.cov[X, X] + p.cov[YAW, YAW])


@compiled
def particles_needed(particles: Records, population: Record, plain: bool, slips: bool) -> int:
    """Return the count for a scan. It is `plain` if each measurement fixes its feature."""
    unsure = population.searching or population.multimodal or population.ambiguous
    unsure = unsure or not plain or particles[population.best].mixture_count > 0
    population.unsettled = 1 + _CALM_STEPS if unsure else max(population.unsettled - 1, 0)
    population.slipping = 1 + _GRIPPING_STEPS if slips else max(population.slipping - 1, 0)
    if population.unsettled:
        return len(particles)
    return int(0 if population.collapses and not population.slipping else population.fewest)


@compiled
def is_scattered(best: Record, estimate: Record) -> bool:
    """Tell whether the particles were in several modes after the last step."""
    whole, own = estimate.covariance, best.cov
    scattered = whole[X, X] + whole[Y, Y] > _SCATTERED * (own[X, X] + own[Y, Y]) + 1e-6
    return bool(scattered or whole[YAW, YAW] > _SCATTERED * own[YAW, YAW] + 1e-6)
