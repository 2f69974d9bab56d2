"""A pass of the whole filter that prepares a log for calibration.

It gives ids to the sightings that lack them, from the associations of the best particle's line of
ancestors. With ids the likelihood is smooth in the model, and one particle evaluates it.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.sightings import ID, Source
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.mapping.tracks import MATURE

_ATTEMPTS = 2
"""A pass with a false loop closure would bend the calibration towards that closure."""


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """An excerpt in which every sighting has an id, and what the pass learned on the way."""

    excerpt: Excerpt
    learned: Model
    """The model at the size of the world, with the odometry's noise as the filter found it."""
    grade: int
    """Of the odometry, as the best particle had it."""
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
            executor.submit(
                _one_pass, excerpt, model, replace(settings, seed=settings.seed + attempt)
            )
            for attempt in range(_ATTEMPTS if np.any(excerpt.log.sightings[:, ID] < 0) else 1)
        ]
        for excerpt in excerpts
    ]
    return [max((job.result() for job in row), key=lambda one: one.log_evidence) for row in jobs]


def _one_pass(excerpt: Excerpt, model: Model, settings: FilterSettings) -> Labelled:
    log, estimator = excerpt.log, excerpt.filter(model, settings, keep_history=True)
    estimator.run(batch := estimator.lay_out(log))
    state, serials = estimator.state, estimator.history().serials
    scans = np.repeat(np.arange(len(log.stamps)), np.diff(log.starts))
    sightings, prior_map = log.sightings.copy(), excerpt.prior_map
    given, surveyed = (
        log.sightings[:, ID].astype(np.int64),
        prior_map.ids if prior_map else np.zeros(0, np.int64),
    )
    names = _names(given, serials, surveyed)
    sightings[:, ID] = np.where(given >= 0, given, names[serials])
    if prior_map:
        prior_map = replace(prior_map, ids=names[1 : len(prior_map) + 1])
    kept, counts = sightings[:, ID] >= 0, []
    for index, source in enumerate(log.sources):
        own = log.source_of_scans() == index
        if (rows := own[scans]).any():
            coverage = state.sensors[batch.steps["sensor"][own][0]]["coverage"]
            unmatched = np.count_nonzero(rows & (~kept | (serials == 0)))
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
        learned=state.calibration.learned_model(),
        grade=state.calibration.grade,
        log_evidence=float(state.estimate["log_evidence"]),
        corrections=state.calibration.corrections(),
        counts=counts,
    )


def _names(given: Ints, matched: Ints, surveyed: Ints) -> Ints:
    """Name each serial number: by the id that its landmark has or else, if it lasted, by a new one.

    The landmarks of a map have the first serial numbers.
    """
    counts = np.bincount(matched, minlength=len(surveyed) + 1)
    counts[1 : len(surveyed) + 1] = MATURE
    names = max(given.max(), surveyed.max(initial=0)) + 1 + np.arange(len(counts))
    names[counts < MATURE] = -1
    names[matched[given >= 0]] = given[given >= 0]
    names[1 + np.flatnonzero(surveyed >= 0)], names[0] = surveyed[surveyed >= 0], -1
    return names
