"""How many particles a step needs.

While every sighting has an id, a range and a bearing, and they fit, the posterior has one mode and
a few particles serve as well as many. The count depends on nothing that the step draws, so the
evidence estimate stays unbiased.
"""

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import YAW, Record, Records, X, Y

CALM_STEPS = 16
"""Steps without a sign of ambiguity after which the others are set aside."""
_DOUBTFUL = 1.5
"""More doubt than one outlier leaves."""
_SCATTERED = 4.0
"""The estimate's variance, over the best particle's own, beyond which there are several modes."""


@compiled
def particles_needed(particles: Records, c: Record) -> int:
    """Return the count for the scan that has just been read."""
    best = particles[c.best]
    unsure = c.unplaced or c.doubt > _DOUBTFUL or best.mixture_count > 0 or is_scattered(best, c)
    c.calm = c.calm + 1 if _is_plain(c) and not unsure else 0
    return int(c.fewest if c.calm > CALM_STEPS else len(particles))


@compiled
def _is_plain(c: Record) -> bool:
    plain = not c.ambiguous
    for j in range(c.sighting_count):
        plain &= c.sightings[j].has_range and c.sightings[j].has_bearing
    return plain


@compiled
def is_scattered(best: Record, c: Record) -> bool:
    """Tell whether the particles were in several modes after the last step."""
    whole, own = c.covariance, best.cov
    scattered = whole[X, X] + whole[Y, Y] > _SCATTERED * (own[X, X] + own[Y, Y]) + 1e-6
    return bool(scattered or whole[YAW, YAW] > _SCATTERED * own[YAW, YAW] + 1e-6)
