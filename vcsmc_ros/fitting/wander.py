"""How freely the filter should go on estimating each of its online terms after a fit."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from vcsmc_ros.fitting.excerpts import counted_scans
from vcsmc_ros.fitting.likelihood import evaluate_online
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.slam.log import Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.robot import ONLINE_TERMS, TERMS

_LEAST_SHARE = 0.02
"""Of its prior's spread, that a term keeps: tomorrow's floor is not today's."""
_OF_THE_GROUND = ("distance_scale", "turn_scale", "curvature", "crab_angle")
"""The terms that slopes and surfaces change. A loose sensor term would only follow its noise."""
_LOOSENINGS = (0.5, 1.0)
"""How far towards the prior's spread a term is tried, on a logarithmic scale."""
_CONVINCING = 5.0
"""Gain in log likelihood that shows a term to wander."""


def steady_uncertainty(stddevs: dict[str, float]) -> dict[str, float]:
    """Return the spreads of terms that are constant. `stddevs` are relative to the priors'.

    The filter holds the other terms and takes errors as independent, so `stddevs` must too. With
    the wider ones of the report, a minute of driving would outweigh the whole fit.
    """
    shares = {name: math.hypot(stddevs.get(name, 1.0), _LEAST_SHARE) for name in ONLINE_TERMS}
    return {name: TERMS[name].prior_stddev * min(shares[name], 1.0) for name in ONLINE_TERMS}


def loosen_wandering_terms(
    model: Model, logs: list[Log], scale_reference: str, ranks: Ranks, executor: Executor
) -> Model:
    """Widen each term that the logs, whose sightings all have ids, show to change on the way."""

    def likelihood(trial: Model) -> float:
        runs = ((log, evaluate_online(log, trial, scale_reference)) for log in logs)
        return sum(
            float(run.steps["log_likelihood"][counted_scans(log)].sum()) for log, run in runs
        )

    def loosened(name: str, power: float) -> Model:
        spread = model.uncertainty[name] ** (1.0 - power) * TERMS[name].prior_stddev ** power
        return replace(model, uncertainty=model.uncertainty | {name: spread})

    for name in _OF_THE_GROUND:
        trials = [model, *(loosened(name, power) for power in _LOOSENINGS)]
        totals = np.sum(ranks.gather(list(executor.map(likelihood, trials))), axis=0)
        totals[0] += _CONVINCING
        model = trials[int(np.argmax(totals))]
    return model
