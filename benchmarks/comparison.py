"""Scoring the filter and its peers on the same logs, a table row each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.datasets import Dataset
from benchmarks.peers.ekf import ekf_slam
from benchmarks.peers.fastslam import fastslam
from benchmarks.peers.isam import isam2
from benchmarks.peers.odometry import dead_reckoning
from benchmarks.peers.problem import Solution
from benchmarks.product import Run, run_pipeline, run_smoothed
from benchmarks.report import mean_and_worst, number, table
from benchmarks.scoring import map_error, path_error
from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings

ODOMETRY, EKF, FASTSLAM, ISAM2 = "Odometry", "EKF-SLAM", "FastSLAM 2.0", "iSAM2"
_DETERMINISTIC: dict[str, Callable[..., Solution]] = {
    ODOMETRY: dead_reckoning,
    EKF: ekf_slam,
    ISAM2: isam2,
}


@dataclass(frozen=True)
class Scores:
    """One estimator's results. Each array is (seeds, logs)."""

    errors: Floats
    map_errors: Floats
    landmarks: Floats
    seconds: Floats
    steps: Floats

    @property
    def error(self) -> Floats:
        """(seeds,): the path error, as a mean over the logs."""
        return self.errors.mean(axis=1)

    @property
    def step_microseconds(self) -> Floats:
        """(seeds,): the cost of a step, over all the logs."""
        return 1e6 * self.seconds.sum(axis=1) / self.steps.sum(axis=1)


def score_filter(
    datasets: Sequence[Dataset], models: Sequence[Model], seeds: range, **options: Any
) -> Scores:
    """Run the pipeline on each log with that log's model. `options` are `FilterSettings`."""

    def score(dataset: Dataset, model: Model, seed: int) -> tuple[float, ...]:
        settings = Settings(filter=FilterSettings(seed=seed, **options))
        return _score(dataset, run_pipeline(dataset.log, model, settings))

    pairs = list(zip(datasets, models, strict=True))
    return _stacked([[score(*pair, seed) for pair in pairs] for seed in seeds])


def score_peer(
    name: str, datasets: Sequence[Dataset], robots: Sequence[RobotModel], seeds: range
) -> Scores:
    """Run a peer on each log: once, or once a seed if it draws samples."""
    sampled = name == FASTSLAM
    runs = [partial(fastslam, seed=seed) for seed in seeds] if sampled else [_DETERMINISTIC[name]]
    pairs = list(zip(datasets, robots, strict=True))
    return _stacked([[_score(data, run(data.log, robot)) for data, robot in pairs] for run in runs])


def score_peers(
    names: Sequence[str],
    datasets: Sequence[Dataset],
    hand_set: RobotModel,
    fitted: Sequence[Model],
    seeds: range,
) -> dict[str, Scores]:
    """Score each peer hand-set, and with the calibration of each log's fitted model."""
    calibrations = {
        "hand-set": [hand_set] * len(datasets),
        "our calibration": [model.robot for model in fitted],
    }
    return {
        f"{name}, {label}": score_peer(name, datasets, robots, seeds)
        for name in names
        for label, robots in calibrations.items()
    }


def comparison_table(title: str, rows: dict[str, Scores]) -> str:
    """Write a row for each estimator."""
    header = ("Estimator", "Path RMSE, m", "By log", "Map RMSE, m", "Landmarks", "µs a step")
    lines = [header] + [
        (
            name,
            mean_and_worst(scores.error),
            " / ".join(map(number, scores.errors.mean(axis=0))),
            number(scores.map_errors.mean()),
            number(scores.landmarks.mean()),
            number(scores.step_microseconds.mean()),
        )
        for name, scores in rows.items()
    ]
    if all(scores.errors.shape[1] == 1 for scores in rows.values()):
        lines = [line[:2] + line[3:] for line in lines]
    return table(title, lines[0], lines[1:])


def _score(dataset: Dataset, result: Run | Solution) -> tuple[float, ...]:
    stamps = result.stamps if isinstance(result, Run) else None
    mapped = (math.nan, math.nan)
    if result.landmarks is not None:
        mapped = (map_error(dataset, result.landmarks, result.poses, stamps), len(result.landmarks))
    return path_error(dataset, result.poses, stamps), *mapped, result.seconds, len(result.poses)


def _stacked(scores: list[list[tuple[float, ...]]]) -> Scores:
    return Scores(*np.moveaxis(np.array(scores), 2, 0))


def score_smoother(
    datasets: Sequence[Dataset], models: Sequence[Model], seeds: range, **options: Any
) -> Floats:
    """Return (4, seeds, logs): the online error, the smoothed, the landmarks and the seconds."""

    def score(dataset: Dataset, model: Model, seed: int) -> tuple[float, ...]:
        settings = Settings(filter=FilterSettings(seed=seed, **options))
        track, seconds = run_smoothed(dataset.log, model, settings)
        paths = (track.poses, track.poses if track.smoothed is None else track.smoothed)
        errors = (path_error(dataset, poses, track.stamps) for poses in paths)
        return *errors, len(track.landmarks), seconds

    pairs = list(zip(datasets, models, strict=True))
    return np.moveaxis([[score(*pair, seed) for pair in pairs] for seed in seeds], 2, 0)
