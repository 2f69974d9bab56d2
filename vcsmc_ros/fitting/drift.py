"""How freely the filter should go on estimating each of its online terms after a fit."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from vcsmc_ros.fitting.coordinates import Priors
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.fitting.likelihood import scan_likelihoods
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.parameters.filter import FilterSettings

_LEAST_SHARE = 0.02
"""Of its prior's spread, that a term keeps: tomorrow's floor is not today's."""
_LOOSENINGS = (0.5, 1.0)
"""How far towards the prior's spread a term is tried, on a logarithmic scale."""
_CONVINCING = 5.0
"""Gain in log likelihood that shows a term to drift."""


def steady_uncertainty(priors: Priors, stddevs: dict[Key, float]) -> dict[Key, float]:
    """Return the spreads of terms that are constant. `stddevs` are relative to the priors'.

    The filter holds the other terms and takes errors as independent, so `stddevs` must too. With
    the wider ones of the report, a minute of driving would outweigh the whole fit.
    """
    return {
        key: term.prior_stddev * min(math.hypot(stddevs.get(key, 1.0), _LEAST_SHARE), 1.0)
        for key, term in priors.items()
        if key.name in ONLINE_MOTION_TERMS + ONLINE_SENSOR_TERMS
    }


def loosen_drifting_terms(
    model: Model,
    priors: Priors,
    excerpts: list[Excerpt],
    settings: FilterSettings,
    ranks: Ranks,
    executor: Executor,
) -> Model:
    """Widen each term that the excerpts, whose sightings all have ids, show to change on the way.

    Slopes and surfaces change the motion's terms. A loose sensor term would only follow its noise.
    """

    def likelihood(trial: Model) -> float:
        return sum(scan_likelihoods(one, trial, settings, online=True).sum() for one in excerpts)

    def loosened(name: str, power: float) -> Model:
        spread = (
            model.uncertainty[Key(name)] ** (1.0 - power) * priors[Key(name)].prior_stddev ** power
        )
        return replace(model, uncertainty=model.uncertainty | {Key(name): spread})

    for name in (name for name in ONLINE_MOTION_TERMS if model.uncertainty[Key(name)] > 0.0):
        trials = [model, *(loosened(name, power) for power in _LOOSENINGS)]
        totals = np.sum(ranks.gather(list(executor.map(likelihood, trials))), axis=0)
        totals[0] += _CONVINCING
        model = trials[int(np.argmax(totals))]
    return model
