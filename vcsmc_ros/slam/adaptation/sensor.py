"""Learning a sensor's noise from the best particle's innovations."""

from vcsmc_ros.models.measurements.base import mode_error, mode_weight
from vcsmc_ros.numerics.algebra import inverse_2x2, normal_density
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local, record
from vcsmc_ros.slam.adaptation.level import DENSITIES, FACTORS, POINTS, add_datum, likely_factor

_SPREAD = 1.0
"""Of the prior of the log of a standard deviation."""
_MEMORY = 300.0
"""Independent measurements over which the evidence fades."""
_LEAST = 0.2
"""Of the model's variance. Innovations do not show the part of an error that never fades."""
_NEW_VIEW = 0.5
"""Travel after which a landmark's error owes little even to its slowly fading part."""
_CONSISTENCY_MEMORY = 30.0
OUTLYING = 12.0
"""A row's squared innovation, in its variance, beyond which it is an outlier and says no more."""

NOISE = record(
    log_likelihoods=(float, 2, POINTS),
    factors=(float, 2),  # on the model's variances
    credit=float,  # information that has come since the last datum was taken
)
"""Of the two rows of one kind of measurement."""

COMPARISON = record(
    found=bool,  # the observation was compared with a landmark; the rest is of the likeliest one
    slot=int,
    confirmed=bool,
    jacobian=(float, 2, 3),  # by the pose
    error=(float, 2),
    spread=(float, 3),
    noise=(float, 2),
    prior=float,  # weight of that match
    others=float,  # density of every other explanation
    burst=float,  # that landmark's
    travel=float,  # since that landmark's last sighting
)


@compiled
def learn_noise(noise: Record, m: Record, seen: Record, novelty: float) -> None:
    """Learn from a `COMPARISON`. Of those that repeat each other, only one is taken."""
    noise.credit += novelty
    if noise.credit < 1.0:
        return
    noise.credit -= 1.0
    densities = local(DENSITIES).values
    for row in range(2):
        if m.measured[row]:
            for k in range(POINTS):
                change = (FACTORS[k] / m.level[row] - 1.0) * m.variance[row]
                densities[k] = seen.others + seen.prior * _density(m, seen, row, change)
            add_datum(noise.log_likelihoods[row], densities, _MEMORY)
            noise.factors[row] = max(
                likely_factor(noise.log_likelihoods[row], 1.0, _SPREAD), _LEAST
            )


@compiled
def _density(m: Record, seen: Record, row: int, change: float) -> float:
    """Return the density of the match if one row's variance were larger by `change`."""
    first, second = seen.noise[0] + change * (row == 0), seen.noise[1] + change * (row == 1)
    spread, total = seen.spread, 0.0
    for k in range(m.mode_count):
        mode = m.modes[k]
        xx, yy = spread[0] + mode.inflation * first, spread[2] + mode.inflation * second
        error = mode_error(m, mode, seen.error[0])
        density = normal_density(error, seen.error[1], xx, spread[1], yy)
        total += mode_weight(m, mode, seen.burst) * density
    return float(total)


@compiled
def note_surprise(surprise: float, m: Record, seen: Record) -> float:
    """Return the running mean of the normalised squared innovation, with one more comparison.

    Only landmarks that come back into view count: the filter has been following the others.
    """
    weight = min(seen.travel / _NEW_VIEW, 1.0) ** 2 / _CONSISTENCY_MEMORY
    return float(surprise + weight * (min(squared_innovation(m, seen), OUTLYING) - surprise))


@compiled
def squared_innovation(m: Record, seen: Record) -> float:
    """Return a comparison's normalised squared innovation, for each row."""
    spread, error, rows = seen.spread, seen.error, float(m.measured[0] + m.measured[1])
    xx, xy, yy, _ = inverse_2x2(spread[0] + seen.noise[0], spread[1], spread[2] + seen.noise[1])
    return float(xx * error[0] ** 2 + 2.0 * xy * error[0] * error[1] + yy * error[1] ** 2) / rows
