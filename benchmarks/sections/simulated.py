"""What only a simulator can show: large maps, and whether the published covariance is honest."""

import numpy as np

from benchmarks.context import Context
from benchmarks.datasets import poses_at, simulated
from benchmarks.isolation import with_peak_memory
from benchmarks.peers.ekf import ekf_slam
from benchmarks.product import Run, run_pipeline
from benchmarks.report import Report, bounded, mean_and_worst, number, table, within
from benchmarks.scoring import path_error, share_inside
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import wrap
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import START_TIME, Drive, Scenario, large_map, named_scenario, simulate
from vcsmc_ros.simulation.drive import DEFAULT_ROBOT

COVERAGE_RUNS = {"loop": 100, "no-ids": 10, "range-only": 10, "bearing-only": 10, "mixed": 10}
COVERAGE_SECONDS = 90.0
"""More than a lap, so that every run closes its loop."""
SETTLING_SECONDS = 2.0
"""Until the robot has moved, its pose is exact and has no region."""


def large_maps(context: Context) -> Report:
    """500 and 5,000 landmarks at one density."""
    small = context.scaled(500)
    rows, costs = [], []
    for count in (small, 10 * small):
        (cost, error, mapped), memory = with_peak_memory(_map_field, count, context.seeds)
        cells = map(mean_and_worst, (cost, error))
        rows.append((number(count), number(mapped.mean()), *cells, number(memory)))
        costs.append(cost)
    header = ("Landmarks", "Mapped", "µs a step", "Path RMSE, m", "Peak GB")
    return Report(
        [table("One pass over the whole field, with ids and the default model.", header, rows)],
        [
            bounded("A step's cost with 5,000 landmarks over 500", costs[1] / costs[0], "≤", 2),
            bounded("5,000 landmarks: GB", memory, "<", 1),
        ],
    )


def building(context: Context) -> Report:
    """Corridors with 500 tags and several loops, beside a dense EKF given the true robot."""
    scenario, rows = named_scenario("building"), []
    for seed in context.seeds:
        drive, _, error = _trial(scenario, seed, context.scaled(scenario.duration))
        dataset = simulated("building", scenario, drive)
        rows.append((error, path_error(dataset, ekf_slam(drive.log, DEFAULT_ROBOT).poses)))
    ours, theirs = np.transpose(rows)
    cells = [("VC-SMC, default model", mean_and_worst(ours)), ("EKF", mean_and_worst(theirs))]
    return Report(
        [table("Each seed is another drive.", ("Estimator", "Path RMSE, m"), cells)],
        [bounded("Building: error over the dense EKF's", ours.mean() / theirs.mean(), "≤", 1.2)],
    )


def coverage(context: Context) -> Report:
    """How often the published 95 % region of x, y and yaw holds the truth."""
    rows, shares = [], {}
    for name, runs in COVERAGE_RUNS.items():
        scenario = named_scenario(name)
        trials = [_trial(scenario, seed, COVERAGE_SECONDS) for seed in range(context.scaled(runs))]
        shares[name] = np.array([_share_inside(run, drive) for drive, run, _ in trials])
        inside = mean_and_worst(shares[name], low_is_good=False)
        rows.append((name, str(len(trials)), inside, mean_and_worst([t[2] for t in trials])))
    header = ("Scenario", "Runs", "% of steps inside", "Path RMSE, m")
    title = "The default model, which does not know the simulated robot; worst run in brackets."
    return Report(
        [table(title, header, rows)],
        [within("Loop: % of steps inside the 95 % region", shares["loop"], 90, 99)],
    )


def _map_field(count: int, seeds: range) -> list[np.ndarray]:
    scenario = large_map(count)
    trials = (_trial(scenario, seed, scenario.duration) for seed in seeds)
    rows = [(run.step_microseconds, error, len(run.landmarks)) for _, run, error in trials]
    return list(np.transpose(rows))


def _trial(scenario: Scenario, seed: int, duration: float) -> tuple[Drive, Run, float]:
    drive = simulate(scenario, seed=seed, duration=duration)
    run = run_pipeline(drive.log, load_model(), Settings(filter=FilterSettings(seed=seed)))
    return drive, run, path_error(simulated("trial", scenario, drive), run.poses, run.stamps)


def _share_inside(run: Run, drive: Drive) -> float:
    moving = run.stamps > START_TIME + SETTLING_SECONDS
    errors = (run.poses - poses_at(drive.path, run.stamps))[moving]
    errors[:, 2] = wrap(errors[:, 2])
    return share_inside(errors, run.covariances[moving])
