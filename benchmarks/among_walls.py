"""Single measurements of the filter among walls. `options` are `FilterSettings`."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.buildings import relation_errors
from benchmarks.datasets import poses_at
from benchmarks.peers.amcl import amcl
from benchmarks.scans import ScanLog
from benchmarks.scoring import aligned_rmse, path_error, scored_positions
from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.findings import verdict_of
from vcsmc_ros.diagnosis.recording import filter_and_judge, in_hindsight
from vcsmc_ros.maps.grid import Grid
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.simulation import Scenario, named_scenario, simulate
from vcsmc_ros.simulation.drivers import Message, arrivals
from vcsmc_ros.slam.warm_up import compile_filter
from vcsmc_ros.smoothing.warm_up import compile_smoother
from vcsmc_ros.streams.laser.detector import compile_detector, detected
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import Track, filter_events

SEARCH_SECONDS, RUN_SECONDS = 30.0, 90.0
FOUND, WRONG = 0.3, 0.5
"""Metres. The robot is found at the first of three scored times in a row within `FOUND`."""
_STANDING = 0.02
"""Metres and radians in two seconds, which is longer than any stall of the odometry."""


class Mapped(NamedTuple):
    """Errors are in metres, after alignment."""

    online: float
    smoothed: float
    relation_metres: float
    relation_degrees: float
    is_good: bool
    speed: float
    """Seconds of the log for each of processor time, from the scans to the smoothed path."""


class Search(NamedTuple):
    """What came of a start without a pose."""

    seconds: float
    """Of driving until it was found, or infinity."""
    error: float
    """RMSE from then on, or NaN."""
    is_wrong: bool
    """Whether it ends further than `WRONG` from the truth."""
    is_good: bool


class Tracked(NamedTuple):
    """What came of a start at the true pose."""

    error: float
    """RMSE without alignment."""
    seconds: float
    """Of processor time, after the map has been prepared."""
    median_share: float = math.nan
    hard_share: float = math.nan
    """Effective sample size over particles in motion, and where its lowest tenth begins."""


def mapped(log: ScanLog, relations: Floats | None = None, **options: Any) -> Mapped:
    """Map and smooth a log, as `vcsmc run` does."""
    track, is_good, seconds = _smoothed(log.messages, options)
    errors = np.full((1, 2), np.nan)
    if relations is not None:
        spanned = relation_errors(log, relations, track.smoothed, track.stamps)
        errors = spanned if len(spanned) else errors
    return Mapped(
        *(path_error(log, poses, track.stamps) for poses in (track.poses, track.smoothed)),
        *errors.mean(axis=0).tolist(),
        is_good=is_good,
        speed=float(np.ptp(log.log.odometry[:, 0])) / seconds,
    )


def mapped_scenario(scenario: Scenario, seed: int = 0, **options: Any) -> Mapped:
    """Map and smooth a simulated drive, with all of its sensors."""
    messages = [message for _, message in arrivals(scenario, seed=seed)]
    track, is_good, seconds = _smoothed(lambda: messages, options | {"seed": seed})
    truth = poses_at(simulate(scenario, seed=seed).path, track.stamps)[:, :2]
    errors = (aligned_rmse(poses[:, :2], truth) for poses in (track.poses, track.smoothed))
    return Mapped(*errors, math.nan, math.nan, is_good, scenario.duration / seconds)


def starts(log: ScanLog, count: int = 20) -> list[ScanLog]:
    """Return parts of `RUN_SECONDS`, which begin evenly spread over the time that has a truth."""
    first, last = log.truth.path[[0, -1], 0]
    begins = np.linspace(first, max(first, last - RUN_SECONDS), count)
    return [log.part(begin, begin + RUN_SECONDS) for begin in begins]


def searched(log: ScanLog, grid: Grid, **options: Any) -> Search:
    """Localise in a grid without an initial pose."""
    track, is_good = _judged(_pipeline(options, grid), log.messages)
    return search_outcome(log, _distances(log, track.poses, track.stamps), is_good)


def search_outcome(log: ScanLog, distances: Floats, is_good: bool) -> Search:
    """Judge a search by its distance from the truth at each scored time."""
    is_near, is_wrong = distances < FOUND, not distances[-1] < WRONG
    found = np.flatnonzero(is_near[:-2] & is_near[1:-1] & is_near[2:])
    if not len(found):
        return Search(math.inf, math.nan, is_wrong, is_good)
    times = log.log.odometry[:, 0]
    driven = np.cumsum(np.diff(times, prepend=times[0]) * _is_moving(log, times))
    seconds = float(np.interp(log.truth.path[found[0], 0], times, driven))
    return Search(seconds, _rms(distances[found[0] :]), is_wrong, is_good)


def tracked(log: ScanLog, grid: Grid, model: Model | None = None, **options: Any) -> Tracked:
    """Follow a log in a grid, from the first pose of its truth."""
    log = log.part(*log.truth.path[[0, -1], 0])
    _, x, y, yaw = log.truth.path[0].tolist()
    start = StreamSettings(set_initial_pose=True, initial_x=x, initial_y=y, initial_yaw=yaw)
    pipeline = _pipeline(options, grid, model, streams=start)
    started = time.process_time()
    track = filter_events(pipeline, detected(log.messages()))[-1]
    seconds = time.process_time() - started
    sizes = track.effective_sample_sizes[_is_moving(log, track.stamps)]
    shares = np.quantile(sizes, (0.5, 0.1)) / pipeline.settings.filter.num_particles
    return Tracked(_rms(_distances(log, track.poses, track.stamps)), seconds, *shares.tolist())


def tracked_by_amcl(log: ScanLog, grid: Grid, **variant: Any) -> Tracked:
    """Do the same with the baseline, which takes the keywords."""
    log = log.part(*log.truth.path[[0, -1], 0])
    solution = amcl(log, grid, log.truth.path[0, 1:], **variant)
    return Tracked(_rms(_distances(log, solution.poses, log.log.stamps)), solution.seconds)


def share_of_a_core(seconds: float = 60.0, **options: Any) -> float:
    """Map offices with 1,080 beams at 40 Hz, a message at a time. `scanner_rate` adds ROS."""
    scenario = named_scenario("offices")
    lidar = replace(scenario.lidar, beams=1080)
    scenario = replace(scenario, lidar=lidar, scan_rate=40.0, odometry_rate=40.0)
    messages = [message for _, message in arrivals(scenario, duration=seconds)]
    pipeline, started = _pipeline(options), time.process_time()
    for event in detected(messages):
        pipeline.add(event)
    return (time.process_time() - started) / seconds


def _pipeline(
    options: dict[str, Any],
    grid: Grid | None = None,
    model: Model | None = None,
    *,
    streams: StreamSettings | None = None,
    keep_history: bool = False,
) -> Pipeline:
    compile_detector()
    compile_filter()
    settings = Settings(filter=FilterSettings(**options), streams=streams or StreamSettings())
    given = grid and LandmarkMap(
        ids=np.zeros(0, np.int64),
        positions=np.zeros((0, 2)),
        covariances=np.zeros((0, 2, 2)),
        grid=grid,
    )
    return Pipeline(settings, model or load_model(), given, keep_history=keep_history)


def _judged(pipeline: Pipeline, messages: Callable[[], Iterable[Message]]) -> tuple[Track, bool]:
    judged = filter_and_judge(pipeline, detected(messages()), lambda: detected(messages()))
    tracks, findings = in_hindsight(judged, pipeline.counters)
    return tracks[-1], verdict_of(findings) == "good"


def _smoothed(
    messages: Callable[[], Iterable[Message]], options: dict[str, Any]
) -> tuple[Track, bool, float]:
    """If the smoother fails, its path is the filter's, as in `smoothed.tum`."""
    compile_smoother()
    pipeline, started = _pipeline(options, keep_history=True), time.process_time()
    track, is_good = _judged(pipeline, messages)
    if track.smoothed is None:
        track = replace(track, smoothed=track.poses)
    return track, is_good, time.process_time() - started


def _distances(log: ScanLog, poses: Floats, stamps: Floats) -> Floats:
    return np.linalg.norm(scored_positions(log, poses, stamps) - log.truth.path[:, 1:3], axis=1)


def _is_moving(log: ScanLog, times: Floats) -> np.ndarray:
    before, after = (poses_at(log.log.odometry, times + shift) for shift in (-1.0, 1.0))
    return np.abs(after - before).max(axis=1) > _STANDING


def _rms(distances: Floats) -> float:
    return math.sqrt(np.mean(distances**2))
