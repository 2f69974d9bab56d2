"""A pass of the whole filter that prepares a log for calibration.

It gives ids to the sightings that lack them, from the associations of the best particle's line of
ancestors. With ids the likelihood is smooth in the model, and one particle evaluates it.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log, with_history
from vcsmc_ros.slam.kernel.layout import FIRST_TERM, LAG, Batch
from vcsmc_ros.slam.kernel.tracks import MATURE
from vcsmc_ros.slam.log import ID, Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.state import State

_ATTEMPTS = 2
"""A pass with a false loop closure would bend the calibration towards that closure."""


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """A log in which every sighting has an id, and what the pass learned on the way."""

    log: Log
    log_evidence: float
    corrections: Floats
    """The filter's last estimate of the error in each of `ONLINE_TERMS`."""
    strays: int
    """Sightings that matched no lasting landmark, or started one. Clutter is left out of `log`."""
    hits: float
    chances: float
    """Times that a mature landmark was in view, of which `hits` were sightings."""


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
    batch = with_history(batch_of_log(log, model.robot.lag), settings.num_particles)
    state.run_all(batch)
    scans = np.repeat(np.arange(len(log.stamps)), np.diff(log.starts))
    sources = batch.sources[np.arange(len(scans)), _lineage(batch, state.common["best"])[scans]]
    sightings = log.sightings.copy()
    sightings[:, ID] = _labels(log.sightings[:, ID].astype(np.int64), sources.astype(np.int64))
    kept = sightings[:, ID] >= 0
    starts = np.concatenate([[0], np.cumsum(kept)])[log.starts]
    hits, chances = state.common["cell_hits"], state.common["cell_chances"]
    corrections = state.common["calibration"].copy()
    corrections[LAG] -= model.robot.response_time
    return Labelled(
        log=replace(log, sightings=sightings[kept], starts=starts),
        log_evidence=float(state.common["log_evidence"]),
        corrections=corrections[FIRST_TERM:],
        strays=int(np.count_nonzero(~kept | (sources == 0))) + len(np.unique(sightings[kept, ID])),
        hits=float(hits.sum()),
        chances=float(chances[hits >= 1].sum()),
    )


def _lineage(batch: Batch, last: int) -> Ints:
    lineage = np.empty(len(batch.steps), np.int64)
    for step in range(len(lineage) - 1, -1, -1):
        lineage[step], last = last, batch.ancestors[step, last]
    return lineage


def _labels(given: Ints, sources: Ints) -> Ints:
    """Name each lasting source: by the id that it was sighted with, or else by a new one."""
    serials, which, counts = np.unique(sources, return_inverse=True, return_counts=True)
    names = max(given.max(), 0) + 1 + np.arange(len(serials))
    names[counts < MATURE] = -1
    names[which[given >= 0]] = given[given >= 0]
    names[serials == 0] = -1
    return np.where(given >= 0, given, names[which])
