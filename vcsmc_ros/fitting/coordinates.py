"""The terms that a fit is free to change, as a vector whose prior is standard normal."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.terms import Term

_TINY = 1e-9
_REACH = 5.0
"""Prior standard deviations that a level or a rate may move."""

Priors = dict[Key, Term]


def _unbounded(term: Term, value: float) -> float:
    if term.scale == "linear":
        return value
    value = max(value, _TINY)
    return math.log(value if term.scale == "log" else value / (1.0 - value))


def coordinate_of(term: Term, value: float) -> float:
    """Return how many prior standard deviations a value lies from the default."""
    return (_unbounded(term, value) - _unbounded(term, term.default)) / term.prior_stddev


def value_of(term: Term, coordinate: float) -> float:
    """Invert `coordinate_of`, within the term's limits."""
    if term.scale != "linear":
        coordinate = min(max(coordinate, -_REACH), _REACH)
    value = _unbounded(term, term.default) + coordinate * term.prior_stddev
    if term.scale != "linear":
        value = math.exp(value) if term.scale == "log" else 1.0 / (1.0 + math.exp(-value))
    return float(min(max(value, term.limits[0]), term.limits[1]))


def to_vector(model: Model, priors: Priors) -> Floats:
    """Return the coordinates of some of a model's terms."""
    return np.array([coordinate_of(term, model.term(key)) for key, term in priors.items()])


def from_vector(model: Model, priors: Priors, vector: Floats) -> Model:
    """Return the model with those terms set from their coordinates."""
    pairs = zip(priors.items(), vector.tolist(), strict=True)
    return model.with_terms({key: value_of(term, value) for (key, term), value in pairs})
