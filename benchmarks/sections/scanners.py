"""Raw laser scans: the field logs, simulated rooms, and the cost of detection."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from benchmarks import datasets
from benchmarks.comparison import score_filter
from benchmarks.context import Context
from benchmarks.report import Report, bounded, mean_and_worst, number, table, within
from benchmarks.scans import NAMES, scan_log
from benchmarks.scoring import aligned_rmse, alignment, path_error
from vcsmc_ros.diagnosis.findings import verdict_of
from vcsmc_ros.diagnosis.recording import filter_and_judge
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import Scenario, room, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.events import Event, LaserScan
from vcsmc_ros.streams.laser.detector import compile_detector, detect, detected
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import Track

ROOM_COUNT, SAME_PLACE = 20, 0.15


def scans(context: Context) -> Report:
    """The field logs of raw scans, at defaults."""
    rows, errors, counts, alarms = [], {}, {}, 0
    for name in NAMES:
        log = scan_log(context.data, name)
        events = list(detected(log.messages()))
        tracks, good = zip(*(_judged(events, seed) for seed in context.seeds), strict=True)
        errors[name] = np.array([path_error(log, each.poses, each.stamps) for each in tracks])
        counts[name] = np.array([len(each.landmarks) for each in tracks])
        rows.append((name, *map(mean_and_worst, (errors[name], counts[name])), str(sum(good))))
        alarms += len(good) - sum(good)
    park = datasets.victoria_park(context.data, max_range=30.0)
    trees = score_filter([park], [load_model()], context.seeds).error
    rows.append(("Victoria Park's extracted trees", mean_and_worst(trees), "", ""))
    return Report(
        [table("Path RMSE, m.", ("Log", "Error", "Landmarks", "Called good"), rows)],
        [
            bounded("carpark_scans: error, m", errors["carpark_scans"], "≤", 0.15),
            bounded("lego_scans: error, m", errors["lego_scans"], "≤", 0.09),
            within("lego_scans: landmarks", counts["lego_scans"], 6, 7),
            bounded("victoria_scans: error, m", errors["victoria_scans"], "≤", trees.mean()),
            bounded("Runs that are called doubtful", alarms, "≤", 0),
        ],
    )


def lidar_rooms(context: Context) -> Report:
    """Random rooms with walls and people, with landmarks and without; and the detector's cost."""
    seeds, rows, false = range(context.scaled(ROOM_COUNT)), [], {}
    for kind in ("lidar", "bare_lidar"):
        errors, found, real, false[kind], good = np.transpose(
            [_room(room(kind, seed), seed) for seed in seeds]
        )
        sums = (f"{found.sum():g} of {real.sum():g}", f"{false[kind].sum():g}", f"{good.sum():g}")
        rows.append((kind, mean_and_worst(errors), *sums))
    header = ("Kind", "Error, m", "Landmarks found", "Walls or people mapped", "Called good")
    microseconds = _detection_microseconds()
    return Report(
        [
            table(f"{len(seeds)} rooms of each kind.", header, rows),
            f"Detection takes {number(microseconds)} µs for 1,000 beams.",
        ],
        [
            bounded("Lidar rooms: walls or people on the map", false["lidar"].sum(), "≤", 0),
            bounded("Detection: µs for 1,000 beams", microseconds, "≤", 100),
        ],
    )


def _judged(events: Iterable[Event], seed: int) -> tuple[Track, bool]:
    pipeline = Pipeline(Settings(filter=FilterSettings(seed=seed)), load_model())
    tracks, findings = filter_and_judge(pipeline, events, lambda: events)
    return tracks[-1], verdict_of(findings) == "good"


def _room(scenario: Scenario, seed: int) -> tuple[float, ...]:
    track, is_good = _judged([*detected(each for _, each in arrivals(scenario, seed=seed))], seed)
    truth = datasets.poses_at(simulate(scenario, seed=seed).path, track.stamps)[:, :2]
    mapped = transform(alignment(track.poses[:, :2], truth), track.landmarks.positions)
    is_same = np.linalg.norm(mapped[:, None] - scenario.landmarks, axis=-1) < SAME_PLACE
    found, false = is_same.any(axis=0), ~is_same.any(axis=1)
    return aligned_rmse(track.poses[:, :2], truth), found.sum(), len(found), false.sum(), is_good


def _detection_microseconds() -> float:
    """From a message's fields to its sightings, with intensities. The best of five passes."""
    compile_detector()
    scenario = room("lidar")
    scenario = replace(scenario, lidar=replace(scenario.lidar, beams=1000), duration=30.0)
    sweeps, passes = [each for _, each in arrivals(scenario) if isinstance(each, LaserScan)], []
    for _ in range(5):
        started = time.perf_counter()
        for sweep in sweeps:
            detect(sweep)
        passes.append(time.perf_counter() - started)
    return 1e6 * min(passes) / len(sweeps)
