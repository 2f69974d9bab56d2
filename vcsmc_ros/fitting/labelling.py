"""A pass of the whole filter that prepares a log for calibration.

It gives ids to the sightings that lack them, from the associations of the best particle's line of
ancestors. With ids the likelihood is smooth in the model, and one particle evaluates it.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.sightings import ID, Source
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.mapping.existence import MATURE
from vcsmc_ros.slam.particle import UNNAMED

_NOISE_FACTORS = (1.0, 0.5, 0.25)
"""On the noise of a sensor without ids, in one pass each. With too much noise a pass confuses
neighbouring landmarks, and a calibration on its ids would only confirm that noise."""


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """An excerpt in which every sighting has an id, and what the pass learned on the way."""

    excerpt: Excerpt
    learned: Model
    """The model at the size of the world, with the odometry's noise as the filter found it."""
    log_evidence: float
    corrections: dict[Key, float]
    """The filter's last estimate of the error in each online term."""
    counts: list[tuple[Source, Floats]]
    """For each source, the sensor that serves it and four counts.

    They are its sightings that started a landmark or matched no lasting one, which are left out of
    it if they had no id; its scans; its sightings of mature landmarks; and the chances of those.
    """


def label(
    excerpts: list[Excerpt], model: Model, settings: FilterSettings, executor: Executor
) -> list[Labelled]:
    """Return each excerpt with ids. Where they must be guessed, the likeliest pass wins."""
    jobs = [
        [
            executor.submit(_one_pass, excerpt, one, replace(settings, seed=settings.seed + k))
            for k, one in enumerate(_models_to_try(model, excerpt.log))
        ]
        for excerpt in excerpts
    ]
    return [max((job.result() for job in row), key=lambda one: one.log_evidence) for row in jobs]


def _models_to_try(model: Model, log: Log) -> list[Model]:
    unlabelled = [
        model.entry_for(source)
        for index, source in enumerate(log.sources)
        if np.any(log.sightings_of(index)[:, ID] < 0)
    ]
    factors = _NOISE_FACTORS if unlabelled else (1.0,)
    return [model.with_sensor_noise(factor, unlabelled) for factor in factors]


def _one_pass(excerpt: Excerpt, model: Model, settings: FilterSettings) -> Labelled:
    log, estimator = excerpt.log, excerpt.filter(model, settings, keep_history=True)
    estimator.run(batch := estimator.lay_out(log))
    memory, keys = estimator.memory, estimator.history().keys
    scans = np.repeat(np.arange(len(log.stamps)), np.diff(log.starts))
    sightings, prior_map = log.sightings.copy(), excerpt.prior_map
    surveyed = prior_map.ids if prior_map else np.zeros(0, np.int64)
    ids, sightings[:, ID] = _names(log.sightings[:, ID].astype(np.int64), keys, surveyed)
    if prior_map:
        prior_map = replace(prior_map, ids=ids)
    kept, counts = sightings[:, ID] >= 0, []
    for index, source in enumerate(log.sources):
        own = log.source_of_scans() == index
        if (rows := own[scans]).any():
            coverage = memory.shared["sensors"][batch.steps["sensor"][own][0]]["coverage"]
            unmatched = np.count_nonzero(rows & (~kept | (keys == NONE)))
            unmatched += len(np.unique(sightings[rows & kept, ID]))
            hits, chances = coverage["hits"], coverage["chances"]
            values = np.array([unmatched, own.sum(), hits.sum(), chances[hits >= 1].sum()])
            counts.append((model.entry_for(source), values))
    return Labelled(
        excerpt=replace(
            excerpt,
            log=replace(log, sightings=sightings).keeping_sightings(kept),
            prior_map=prior_map,
        ),
        learned=memory.learned_model(),
        log_evidence=estimator.log_evidence,
        corrections=memory.corrections(),
        counts=counts,
    )


def _names(given: Ints, matched: Ints, surveyed: Ints) -> tuple[Ints, Ints]:
    """Return ids for a map's landmarks, and for the sightings that were `matched` with some keys.

    An id is its own key. Any other landmark gets an unused id, if it is of the map or has lasted.
    """
    mapped = np.where(surveyed >= 0, surveyed, UNNAMED + np.arange(len(surveyed)))
    keys, places, counts = np.unique(
        np.concatenate([mapped, matched]), return_inverse=True, return_counts=True
    )
    unused = np.setdiff1d(np.arange(2 * len(places)), np.concatenate([surveyed, given]))
    lasting = (counts >= MATURE) | np.isin(keys, mapped)
    names = np.where(keys < UNNAMED, keys, np.where(lasting, unused[: len(keys)], NONE))[places]
    return names[: len(mapped)], np.where(given >= 0, given, names[len(mapped) :])
