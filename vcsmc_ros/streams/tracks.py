"""Filtering a whole recording, and keeping what was estimated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.numerics.geometry import wrap
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.history import History
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Event, Placement
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.whole_path import Journey, JourneyLog
from vcsmc_ros.walls.doubling import Doubling


@dataclass(frozen=True, kw_only=True)
class Track:
    """What one filter made of a period in which the clock ran forwards. A row is a stamp."""

    stamps: Floats
    poses: Floats
    """(m, 3): the online estimates."""
    covariances: Floats
    """(m, 3, 3)."""
    effective_sample_sizes: Floats
    odometry: Floats
    """(m, 3): cleaned, but not calibrated."""
    journey: Journey
    landmarks: LandmarkMap
    unsettled: list[UnsettledLandmark]
    log_evidence: float
    lag: float
    """A stamp less this is a time on the odometry's clock."""
    history: History | None
    """If the filter kept it."""
    smoothed: Floats | None = None
    """(m, 3): the estimates in hindsight. With these, `landmarks` are the smoother's too."""
    doubling: Doubling | None = None
    """Of the smoother's walls."""

    def whole_path(self, *, online: bool = False) -> Floats:
        """Return the best estimate, or the online one, at each row of the journey's odometry."""
        times = self.journey.scan_times
        if self.smoothed is not None and not online:
            return self.journey.through(times, self.smoothed)
        placed = self.journey.placed(times)
        known = placed | ~placed.any()  # the others are guesses, as the map's centre is
        return self.journey.through(times[known], self.poses[known])


def filter_events(pipeline: Pipeline, events: Iterable[Event | Placement]) -> list[Track]:
    """Feed a pipeline to the end. Return a track for each start of the clock that had sightings."""
    tracks: list[Track] = []
    estimates: list[Records] = []
    log = JourneyLog(pipeline)

    def close(finished: Filter) -> None:
        if any(map(len, estimates)):
            tracks.append(_track(np.concatenate(estimates), log, finished))
        log.begin()
        estimates.clear()

    pipeline.on_restart = close
    pipeline.listeners.append(log.note)
    for some in pipeline.add_all(events):
        estimates.append(some)
    estimates.append(pipeline.finish())
    close(pipeline.filter)
    pipeline.on_restart = None
    pipeline.listeners.remove(log.note)
    return tracks


def with_hindsight(
    track: Track, counters: Counters, progress: Callable[[float], None] = lambda fraction: None
) -> Track:
    """Smooth a track that has a history. If that fails, say so, and return it as it is."""
    if track.history is None:
        return track
    from vcsmc_ros.smoothing.smoother import SmoothingError, smooth  # SciPy is slow to load

    try:
        result = smooth(track.history, progress)
    except SmoothingError as error:
        explanation = f"The smoother failed: {error}. The path and the map are the filter's."
        counters.notice("smoothing_failed", explanation)
        return track
    x, y, yaw = result.poses.T
    poses = np.column_stack(
        [np.interp(track.stamps - track.lag, result.times, v) for v in (x, y, np.unwrap(yaw))]
    )
    poses[:, 2] = wrap(poses[:, 2])
    unsettled = [one for one in track.unsettled if one.id < 0 or one.id not in result.landmarks.ids]
    return replace(
        track,
        smoothed=poses,
        landmarks=result.landmarks,
        unsettled=unsettled,
        doubling=result.doubling,
    )


def _track(rows: Records, log: JourneyLog, finished: Filter) -> Track:
    """Of several estimates for one stamp, the last that was not late stands."""
    rows = rows[np.lexsort((~rows["late"], rows["stamp"]))]
    rows = rows[np.append(np.diff(rows["stamp"]) > 0, True)]
    return Track(
        stamps=rows["stamp"],
        poses=rows["pose"],
        covariances=rows["covariance"],
        effective_sample_sizes=rows["effective_sample_size"],
        odometry=rows["odometry"][:, 1:],
        journey=log.journey(rows["stamp"] - finished.model.reference_lag),
        landmarks=finished.whole_map(),
        unsettled=finished.unsettled_landmarks(),
        log_evidence=finished.log_evidence,
        lag=finished.model.reference_lag,
        history=finished.history() if finished.has_history else None,
    )
