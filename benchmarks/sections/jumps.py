"""Where the pose must jump: misjudged turns, long loops and kidnappings."""

from dataclasses import replace
from itertools import count, islice, product
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from benchmarks import datasets
from benchmarks.context import Context
from benchmarks.datasets import TREE_RANGE
from benchmarks.report import Report, bounded, mean_and_worst, number, table
from benchmarks.scoring import path_error, registration_error, squared_distances
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.sightings import ID, UNLABELLED
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import Scenario, named_scenario, simulate
from vcsmc_ros.simulation.corridors import corridor_loop
from vcsmc_ros.simulation.scenario import measuring
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.replay import Replay, replay

LOOPS, KIDNAPPINGS = 20, 100
KIDNAPPED_AT, KIDNAPPED_FOR, FOUND_WITHIN = 70.0, 40.0, 0.5
CERTAIN = chi2.ppf(0.999, 2)


def _run(log: Log, seed: int, survey: LandmarkMap | None = None) -> Replay:
    return replay(log, load_model(), FilterSettings(seed=seed), survey)


def look_alikes(context: Context) -> Report:
    """Real logs without ids, with the default model."""
    rows, targets = [], []
    for robot in (4, 5):
        dataset = context.cut(datasets.mrclam(context.data, robot, ids=False, number=9))
        maps = [_run(dataset.log, seed).landmarks for seed in context.seeds]
        errors = [registration_error(m.positions, dataset.truth.survey.positions) for m in maps]
        sizes, name = [len(m) for m in maps], f"MRCLAM 9, robot {robot}"
        rows += [(f"{name}: map RMSE, m", errors), (f"{name}: landmarks", sizes)]
        targets += [
            bounded(f"{name}: worst map, m", max(errors), "≤", 0.35),
            bounded(f"{name}: most landmarks", max(sizes), "≤", 18),
        ]
    cones = datasets.field(context.data, "cones")
    added = [_second_lap_share(cones, seed) for seed in context.seeds]
    park = context.cut(datasets.victoria_park(context.data, max_range=TREE_RANGE))
    errors = [path_error(park, _run(park.log, seed).poses) for seed in context.seeds]
    rows += [("Cones: % added by the second lap", added), ("Victoria Park: path RMSE, m", errors)]
    targets += [
        bounded("Cones: most % added by the second lap", max(added), "≤", 10),
        bounded("Victoria Park, default: error, m", errors, "≤", 2.4),
    ]
    cells = [(name, mean_and_worst(values)) for name, values in rows]
    return Report([table("The worst seed is in brackets.", ("Measure", "Value"), cells)], targets)


def _second_lap_share(dataset: datasets.Dataset, seed: int) -> float:
    """A lap ends where the truth passes closest to its start."""
    times, places = dataset.truth.path[:, 0], dataset.truth.path[:, 1:3]
    gaps, third = np.linalg.norm(places - places[0], axis=1), len(times) // 3
    ends = [times[k + np.argmin(gaps[k : k + third])] for k in (third, 2 * third)]
    estimator, sizes = Filter(load_model(), FilterSettings(seed=seed)), []
    batch = estimator.lay_out(dataset.log)
    for lap in np.split(batch.steps, np.searchsorted(dataset.log.stamps, ends))[:2]:
        estimator.run(batch._replace(steps=lap))
        sizes.append(len(estimator.landmarks()))
    return 100.0 * (sizes[1] / sizes[0] - 1.0)


class _Loop(NamedTuple):
    drift: float
    """Of the run without ids, just before the start comes back into view."""
    closed: bool
    error: float
    error_with_ids: float
    wrong_and_certain: bool


def loops(context: Context) -> Report:
    """A loop of corridor with 500 landmarks, which are scattered or form a grid."""
    size, runs = context.scaled(500), context.scaled(LOOPS)
    scattered, grid = (corridor_loop(size, regular=each, ids=True) for each in (False, True))
    least = 3.0 * scattered.sensor.max_range * context.share**2
    trials = (_loop(scattered, seed) for seed in count())
    results = {
        "Scattered": list(islice((trial for trial in trials if trial.drift >= least), runs)),
        "Grid": [_loop(grid, seed) for seed in range(runs)],
    }
    rows, sums = [], {}
    for name, found in results.items():
        drift, closed, error, with_ids, wrong = np.transpose(found)
        near = closed * (error <= 1.2 * with_ids)
        sums[name] = (near.sum(), wrong.sum())
        cells = (drift.mean(), closed.sum(), error.mean(), with_ids.mean(), *sums[name])
        rows.append((name, *map(number, cells)))
    header = ("Landmarks", "Drift, m", "Closed", "Path RMSE, m", "With ids")
    header += ("Closed, within 1.2 of that", "Wrong and certain")
    title = f"{runs} runs without ids; if scattered, the first that drift by {least:g} m."
    return Report(
        [table(title, header, rows)],
        [
            bounded("Long loop: closed, within 1.2", sums["Scattered"][0], "≥", 0.95 * runs),
            bounded("Grid: runs that end wrong and certain", sums["Grid"][1], "≤", 0),
        ],
    )


def _loop(scenario: Scenario, seed: int) -> _Loop:
    """A loop is closed if the position's standard deviation ends under half of its greatest."""
    drive = simulate(scenario, seed=seed)
    sightings, places = drive.log.sightings.copy(), drive.poses[:, :2]
    sightings[:, ID] = UNLABELLED
    run, with_ids = _run(replace(drive.log, sightings=sightings), seed), _run(drive.log, seed)
    half, errors = len(places) // 2, run.poses[:, :2] - places
    distances, reach = np.linalg.norm(errors, axis=1), scenario.sensor.max_range
    back = half + np.argmax(np.linalg.norm(places[half:], axis=1) < 2.0 * reach)
    dataset, last = datasets.simulated("loop", scenario, drive), run.covariances[-1:, :2, :2]
    spreads = np.sqrt(run.covariances[:, 0, 0] + run.covariances[:, 1, 1])
    return _Loop(
        drift=distances[back],
        closed=spreads[-1] < 0.5 * spreads.max(),
        error=path_error(dataset, run.poses),
        error_with_ids=path_error(dataset, with_ids.poses),
        wrong_and_certain=distances[-1] > reach
        and squared_distances(errors[-1:], last)[0] > CERTAIN,
    )


def kidnapping_room(ids: bool) -> Scenario:
    """Return a room in which the robot is carried away once, after it has mapped all of it."""
    room, duration = named_scenario("loop"), KIDNAPPED_AT + KIDNAPPED_FOR
    measured = measuring(len(room.landmarks), ids=ids)
    return replace(room, measured=measured, kidnap_interval=KIDNAPPED_AT, duration=duration)


def kidnappings(context: Context) -> Report:
    """The room of `loop`, in which the robot is carried half a lap on."""
    rows, targets = [], []
    for has_map, ids in product((True, False), repeat=2):
        scenario = kidnapping_room(ids)
        seeds = range(context.scaled(KIDNAPPINGS))
        seconds = np.array([_seconds_lost(scenario, seed, has_map) for seed in seeds])
        share = 100.0 * np.mean(seconds < KIDNAPPED_FOR)
        case = f"{'Known map' if has_map else 'Mapping'}, {'with' if ids else 'without'} ids"
        rows.append((case, number(share), number(np.median(seconds))))
        targets.append(bounded(f"{case}: % recovered", share, "≥", 98))
    title = f"Back within {FOUND_WITHIN} m for good, in {KIDNAPPED_FOR:g} s; {len(seeds)} drives."
    return Report([table(title, ("Case", "% recovered", "Median seconds"), rows)], targets)


def _seconds_lost(scenario: Scenario, seed: int, has_map: bool) -> float:
    drive = simulate(scenario, seed=seed)
    run = _run(drive.log, seed, scenario.survey() if has_map else None)
    is_lost = np.linalg.norm(run.poses[:, :2] - drive.poses[:, :2], axis=1) > FOUND_WITHIN
    since = drive.log.stamps - drive.log.odometry[0, 0] - KIDNAPPED_AT
    return np.inf if is_lost[-1] else float(since[is_lost].max(initial=0.0))
