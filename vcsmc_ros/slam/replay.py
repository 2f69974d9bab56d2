"""Filtering a whole log at once."""

import time
from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.warm_up import compile_filter


@dataclass(frozen=True, kw_only=True)
class Replay:
    """The online estimates at each of a log's scans, and the final map."""

    poses: Floats
    covariances: Floats
    log_likelihoods: Floats
    landmarks: LandmarkMap
    seconds: float

    @property
    def log_evidence(self) -> float:
        """log Ẑ of the whole log."""
        return float(self.log_likelihoods.sum())


def replay(
    log: Log, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
) -> Replay:
    """Run the filter over a log, from the origin or, with a map, from anywhere in it."""
    compile_filter()
    started = time.perf_counter()
    estimator = Filter(model, settings, prior_map)
    batch = estimator.lay_out(log)
    estimator.run(batch)
    seconds = time.perf_counter() - started
    return Replay(
        poses=batch.steps["pose"].copy(),
        covariances=batch.steps["covariance"].copy(),
        log_likelihoods=batch.steps["log_likelihood"].copy(),
        landmarks=estimator.landmarks(),
        seconds=seconds,
    )
