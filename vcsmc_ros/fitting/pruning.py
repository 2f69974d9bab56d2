"""Keeping only the offsets that a log clearly shows.

A robot has few of the errors that the model knows. What a fit finds of the others is noise, which
would bend the next drive's map.
"""

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.fitting.coordinates import Priors, from_vector, to_vector
from vcsmc_ros.models.model import Model

_CLEAR = 2.0
"""Standard deviations from its default."""
_SCALES = ("distance_scale", "range_scale")
"""These always stay, since they give the map its size."""


def without_doubtful_offsets(model: Model, priors: Priors, covariance: Floats) -> Model:
    """Put the most doubtful offset back to its default, and the others where they then fit best.

    That is repeated, so of two offsets that pass for each other, one stays and stands for both.
    """
    point = to_vector(model, priors)
    left = [
        index
        for index, (key, term) in enumerate(priors.items())
        if term.scale == "linear" and key.name not in _SCALES
    ]
    while left:
        scores = np.abs(point[left]) / np.sqrt(np.diag(covariance)[left])
        if scores.min() > _CLEAR:
            break
        index = left.pop(int(scores.argmin()))
        gain = covariance[index] / covariance[index, index]
        point = point - gain * point[index]
        covariance = covariance - np.outer(gain, covariance[index])
    return from_vector(model, priors, point)
