"""Filtering a whole recording, and keeping what was estimated."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.pipeline import Estimate, Pipeline

_COLUMNS = 11


@dataclass(frozen=True, kw_only=True)
class Track:
    """What one filter made of a stretch in which the clock ran forwards. A row is a stamp."""

    stamps: Floats
    poses: Floats
    """(m, 3): the online estimates."""
    stddevs: Floats
    """(m, 2): of the position and of the heading."""
    effective_sample_sizes: Floats
    odometry: Floats
    """(m, 3): cleaned, but not calibrated."""
    landmarks: LandmarkMap
    unsettled: list[UnsettledLandmark]
    log_evidence: float


def filter_events(pipeline: Pipeline, events: Iterable[Event]) -> list[Track]:
    """Feed a pipeline to the end. Return a track for each start of the clock that had sightings."""
    tracks: list[Track] = []
    rows = array("d")

    def note(estimates: Iterable[Estimate]) -> None:
        for stamp, pose, covariance, sample_size, odometry, late in estimates:
            xx, yy, yaw = covariance.diagonal().tolist()
            rows.extend((stamp, *pose.tolist(), sqrt(abs(xx + yy)), sqrt(abs(yaw)), late))
            rows.extend((sample_size, *odometry[1:]))

    def close(finished: Filter) -> None:
        if rows:
            tracks.append(_track(np.array(rows).reshape(-1, _COLUMNS), finished))
        del rows[:]

    pipeline.on_restart = close
    note(pipeline.add_all(events))
    note(pipeline.finish())
    close(pipeline.filter)
    pipeline.on_restart = None
    return tracks


def _track(rows: Floats, finished: Filter) -> Track:
    """Of several estimates for one stamp, the last that was not late stands."""
    rows = rows[np.lexsort((-rows[:, 6], rows[:, 0]))]
    rows = rows[np.append(np.diff(rows[:, 0]) > 0, True)]
    return Track(
        stamps=rows[:, 0],
        poses=rows[:, 1:4],
        stddevs=rows[:, 4:6],
        effective_sample_sizes=rows[:, 7],
        odometry=rows[:, 8:],
        landmarks=finished.landmarks(),
        unsettled=finished.unsettled_landmarks(),
        log_evidence=finished.log_evidence,
    )
