"""A pass of the whole filter that prepares a log for calibration.

It gives ids to the sightings that lack them, from the associations of the best particle's line of
ancestors. With ids the likelihood is smooth in the model, and one particle evaluates it.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.sightings import ID, Source
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import Batch, with_history
from vcsmc_ros.slam.mapping.tracks import MATURE
from vcsmc_ros.slam.state import State

_ATTEMPTS = 2
"""A pass with a false loop closure would bend the calibration towards that closure."""


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """A log in which every sighting has an id, and what the pass learned on the way."""

    log: Log
    log_evidence: float
    corrections: dict[Key, float]
    """The filter's last estimate of the error in each online term."""
    counts: list[tuple[Source, Floats]]
    """For each source, the sensor that serves it and four counts.

    They are its sightings that started a landmark or matched no lasting one, which are left out of
    `log` if they had no id; its scans; its sightings of mature landmarks; and the chances of those.
    """


def label(
    logs: list[Log], model: Model, settings: FilterSettings, executor: Executor
) -> list[Labelled]:
    """Return each log with ids. Where they must be guessed, the likeliest pass wins."""
    jobs = [
        [
            executor.submit(_one_pass, log, model, replace(settings, seed=settings.seed + attempt))
            for attempt in range(_ATTEMPTS if np.any(log.sightings[:, ID] < 0) else 1)
        ]
        for log in logs
    ]
    return [max((job.result() for job in row), key=lambda one: one.log_evidence) for row in jobs]


def _one_pass(log: Log, model: Model, settings: FilterSettings) -> Labelled:
    state = State(model, settings)
    batch = with_history(state.lay_out(log), settings.num_particles)
    state.run_all(batch)
    scans = np.repeat(np.arange(len(log.stamps)), np.diff(log.starts))
    lineage = _lineage(batch, state.population["best"])
    serials = batch.landmarks[np.arange(len(scans)), lineage[scans]].astype(np.int64)
    sightings = log.sightings.copy()
    sightings[:, ID] = _labels(log.sightings[:, ID].astype(np.int64), serials)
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
        log=replace(log, sightings=sightings).keeping_sightings(kept),
        log_evidence=float(state.estimate["log_evidence"]),
        corrections=state.corrections(),
        counts=counts,
    )


def _lineage(batch: Batch, last: int) -> Ints:
    lineage = np.empty(len(batch.steps), np.int64)
    for step in range(len(lineage) - 1, -1, -1):
        lineage[step], last = last, batch.ancestors[step, last]
    return lineage


def _labels(given: Ints, matched: Ints) -> Ints:
    """Name each lasting landmark: by the id that it was sighted with, or else by a new one."""
    serials, which, counts = np.unique(matched, return_inverse=True, return_counts=True)
    names = max(given.max(), 0) + 1 + np.arange(len(serials))
    names[counts < MATURE] = -1
    names[which[given >= 0]] = given[given >= 0]
    names[serials == 0] = -1
    return np.where(given >= 0, given, names[which])
