"""The filter, run as `vcsmc run` runs it."""

import time
from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.slam.warm_up import compile_filter
from vcsmc_ros.smoothing.warm_up import compile_smoother
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import Track, filter_events, with_hindsight


@dataclass(frozen=True, kw_only=True)
class Run:
    """The estimates that were published, one for each scan that held a sighting."""

    stamps: Floats
    poses: Floats
    covariances: Floats
    landmarks: LandmarkMap
    seconds: float
    """As `filter_seconds` counts them: the odometry's handling is included."""

    @property
    def step_microseconds(self) -> float:
        """The mean cost of a step."""
        return 1e6 * self.seconds / len(self.stamps)


def run_pipeline(
    log: Log, model: Model, settings: Settings, prior_map: LandmarkMap | None = None
) -> Run:
    """Feed a log to the pipeline as the messages of a bag."""
    compile_filter()
    pipeline = Pipeline(settings, model, prior_map)
    estimates = np.concatenate([*pipeline.add_all(log_events(log)), pipeline.finish()])
    return Run(
        stamps=estimates["stamp"],
        poses=estimates["pose"],
        covariances=estimates["covariance"],
        landmarks=pipeline.filter.landmarks(),
        seconds=pipeline.counters.filter_seconds,
    )


def run_smoothed(log: Log, model: Model, settings: Settings) -> tuple[Track, float]:
    """Filter and smooth a log. Return the track, and the smoother's processor time."""
    compile_filter()
    compile_smoother()
    pipeline = Pipeline(settings, model, keep_history=True)
    track = filter_events(pipeline, log_events(log))[-1]
    started = time.process_time()
    return with_hindsight(track, pipeline.counters), time.process_time() - started
