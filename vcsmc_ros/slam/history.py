"""All that a filter was given and what it made of it, for those who work with hindsight."""

from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.slam.batches import Batch
from vcsmc_ros.slam.state import State


@dataclass(frozen=True, kw_only=True)
class History:
    """A filter's steps. What it learned is as its best particle had it at the end."""

    batch: Batch
    """Every step, with the pose that was published."""
    serials: Ints
    """(k,): the serial number of each sighting's landmark, or zero."""
    landmarks: LandmarkMap
    landmark_serials: Ints
    prior_map: LandmarkMap | None
    frozen: bool
    beacon_height: float
    motion: Records
    """(1,) of `MOTION_MODEL`, with the noise that was learned."""
    sensors: Records
    """Of `scan.SENSOR`."""
    corrections: Floats
    """These two are by the rows of a particle's head."""
    uncertainty: Floats
    """Before any sighting."""


def history_of(
    batches: list[Batch],
    state: State,
    landmarks: LandmarkMap,
    landmark_serials: Ints,
    prior_map: LandmarkMap | None,
    partners: dict[int, int],
) -> History:
    """Sum up the batches that a state has run, all of which were `with_history`.

    A landmark that has left the map gives its sightings to its partner, if a loop gave it one.
    """
    batch, best = _joined(batches), state.particles[state.population["best"]]
    grade = state.calibration.grades[[best["grade"]]]
    serials = serials_along_lineage(batch, int(best["index"]))
    for serial in sorted(partners.keys() - set(landmark_serials.tolist()), reverse=True):
        serials[serials == serial] = partners[serial]
    return History(
        batch=batch,
        serials=serials,
        landmarks=landmarks,
        landmark_serials=landmark_serials,
        prior_map=prior_map,
        frozen=bool(state.ledger["frozen"]),
        beacon_height=float(state.ledger["beacon_height"]),
        motion=grade["model"].copy(),
        sensors=state.sensors[: max(len(state.calibration.sources), 1)].copy(),
        corrections=best["mean"][: best["head"]].copy(),
        uncertainty=grade["uncertainty"][0, : best["head"]].copy(),
    )


def serials_along_lineage(batch: Batch, last: int) -> Ints:
    """Return each sighting's landmark, in the line of ancestors of one of the last particles."""
    lineage = np.empty(len(batch.steps), np.int64)
    for step in range(len(lineage) - 1, -1, -1):
        lineage[step], last = last, batch.ancestors[step, last]
    particles = np.repeat(lineage, np.diff(batch.steps["scan"])[:, 0])
    return np.array(batch.landmarks[np.arange(len(particles)), particles], np.int64)


def _joined(batches: list[Batch]) -> Batch:
    whole, counts = (
        Batch(*map(np.concatenate, zip(*batches, strict=True))),
        [len(b.steps) for b in batches],
    )
    for field, part in (("path", "paths"), ("scan", "sightings")):
        starts = np.cumsum([0, *(len(getattr(batch, part)) for batch in batches[:-1])])
        whole.steps[field] += np.repeat(starts, counts)[:, None]
    return whole
