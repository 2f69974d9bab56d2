"""Sampling the offset of a radio's ranges, for a map that starts from them."""

import math
from statistics import NormalDist

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records

_SAMPLED_OFFSET = 0.97
"""Share of the variance of a radio's offset that is spread over the particles while mapping. A ring
does not know of the offset, and one of the wrong radius would settle in the wrong place."""
_ROW = ONLINE_SENSOR_TERMS.index("range_offset")


def offset_scores(count: int) -> Floats:
    """Return evenly spread draws, from the median on: that particle leads until weights differ.

    Grades are dealt by turns, so each gets an even spread too.
    """
    scores = [NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)]
    return np.roll(np.array(scores) * math.sqrt(_SAMPLED_OFFSET), -(count // 2))


@compiled
def sample_offset(particles: Records, sensor: Record) -> None:
    """Move variance into the spread of the means. Do it at a first scan, with all particles."""
    row, sampled, sensor.samples_offset = sensor.terms + _ROW, 0.0, False
    for i in range(len(particles)):
        sampled += particles[i].offset_score ** 2 / len(particles)
    for i in range(len(particles)):
        p = particles[i]
        p.mean[row] += p.offset_score * math.sqrt(p.cov[row, row])
        p.cov[row, row] *= 1.0 - sampled
