"""Fitting the robot's model: label, calibrate, count, and again if ids had to be guessed."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vcsmc_ros.fitting.calibration import Calibrator
from vcsmc_ros.fitting.coordinates import coordinate_of, value_of
from vcsmc_ros.fitting.excerpts import held_out
from vcsmc_ros.fitting.labelling import Labelled, label
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.log import BEARING, ID, RANGE, Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.replay import replay
from vcsmc_ros.slam.robot import ONLINE_TERMS, TERMS, RobotModel

_ITERATIONS = 12
_ROUNDS_WITHOUT_IDS = 3
_COUNTED = ("clutter_rate", "detection_rate", "slip_rate")
"""Terms that the likelihood of a log with ids, in one particle, does not depend on."""
_NEED_RANGE = ("range_scale", "range_offset", "range_noise", "range_noise_growth", "range_depth")
_NEED_BEARING = ("mount_yaw", "bearing_noise", "range_depth")
_SLIP_GRID = np.array([-1.0, 0.0, 1.0])
_LEAST_UNCERTAINTY = 0.1
"""Share of its prior's spread that an online term keeps: tomorrow's floor is not today's."""


@dataclass(frozen=True, kw_only=True)
class RobotFit:
    """The starting model with its robot refitted."""

    model: Model
    stddevs: dict[str, float]
    """Of each term that was free, relative to its prior's."""
    curve: list[float]


def workers(ranks: Ranks) -> Executor:
    """Return threads for this process's share of the cores. The kernel releases the GIL."""
    local_ranks = int(os.environ.get("LOCAL_WORLD_SIZE", ranks.size))
    return ThreadPoolExecutor(min(max((os.cpu_count() or 1) // local_ranks, 1), 8))


def fit_robot(
    logs: list[Log],
    start: Model,
    settings: FilterSettings,
    ranks: Ranks,
    progress: Callable[[float], None],
) -> RobotFit:
    """Calibrate every term that the logs can tell of."""
    has_range, has_bearing, has_ids, lacks_ids = np.any(ranks.gather(_kinds(logs)), axis=0)
    names = _free_terms(settings, has_range=has_range, has_bearing=has_bearing, has_ids=has_ids)
    rounds = _ROUNDS_WITHOUT_IDS if lacks_ids else 1
    # The starting model may be of another robot, so the first pass does not trust it.
    model, curve = replace(start, uncertainty=Model().uncertainty), []
    with workers(ranks) as executor:
        for turn in range(rounds):
            passes = list(executor.map(partial(label, model=model, settings=settings), logs))
            calibration = Calibrator(
                logs=[one.log for one in passes], names=names, ranks=ranks, executor=executor
            ).run(
                _corrected(model.robot, passes, names, ranks),
                _ITERATIONS if turn == 0 else _ITERATIONS // 3,
                partial(_within, progress, turn, rounds + 0.3),
            )
            curve += calibration.curve
            counted, stddevs = _count_rates(calibration.robot, passes, ranks)
            stddevs |= calibration.stddevs
            model = replace(model, robot=counted, uncertainty=_uncertainty(stddevs))
        if settings.sampled_share > 0:
            model, stddevs["slip_rate"] = _fit_slip_rate(logs, model, settings, ranks, executor)
    return RobotFit(model=model, stddevs=stddevs, curve=curve)


def _within(progress: Callable[[float], None], done: int, of: float, fraction: float) -> None:
    progress((done + fraction) / of)


def _kinds(logs: list[Log]) -> list[bool]:
    rows = np.concatenate([np.empty((0, 5)), *(log.sightings for log in logs)])
    measured = [np.isfinite(rows[:, RANGE]), np.isfinite(rows[:, BEARING])]
    return [bool(kind.any()) for kind in (*measured, rows[:, ID] >= 0, rows[:, ID] < 0)]


def _free_terms(
    settings: FilterSettings, *, has_range: bool, has_bearing: bool, has_ids: bool
) -> list[str]:
    by_range = has_range and settings.scale_reference == "range"
    fixed = {*_COUNTED, "range_scale" if by_range else "distance_scale"}
    fixed.update(() if has_range else _NEED_RANGE)
    fixed.update(() if has_bearing else _NEED_BEARING)
    fixed.update(() if has_ids else ["outlier_rate"])
    return [name for name in TERMS if name not in fixed]


def _corrected(
    robot: RobotModel, passes: list[Labelled], names: list[str], ranks: Ranks
) -> RobotModel:
    """Start from what the filter estimated online, which is close enough for a local ascent."""
    own = [(one.corrections, len(one.log.sightings) + 1) for one in passes]
    corrections, weights = zip(*(pair for rank in ranks.gather(own) for pair in rank), strict=True)
    mean = np.average(corrections, axis=0, weights=weights)
    changes = {
        name: float(np.clip(getattr(robot, name) + change, *TERMS[name].limits))
        for name, change in zip(ONLINE_TERMS, mean, strict=True)
        if name in names
    }
    return replace(robot, **changes)


def _count_rates(
    robot: RobotModel, passes: list[Labelled], ranks: Ranks
) -> tuple[RobotModel, dict[str, float]]:
    own = np.zeros(4)
    for one in passes:
        own += (one.clutter, one.unlabelled_scans, one.hits, one.chances)
    clutter, scans, hits, chances = np.sum(ranks.gather(own), axis=0)
    if scans == 0:
        return robot, {}
    detection = min((hits + 1) / (chances + 2), 0.95)
    counts = {"clutter_rate": clutter + 1, "detection_rate": (hits + 1) * (1 - detection)}
    stddevs = {n: (1 + k * TERMS[n].prior_stddev ** 2) ** -0.5 for n, k in counts.items()}
    rate = min((clutter + 1) / scans, TERMS["clutter_rate"].limits[1])
    return replace(robot, clutter_rate=float(rate), detection_rate=float(detection)), stddevs


def _uncertainty(stddevs: dict[str, float]) -> dict[str, float]:
    return {
        name: TERMS[name].prior_stddev * min(math.hypot(stddevs.get(name, 1), _LEAST_UNCERTAINTY), 1)
        for name in ONLINE_TERMS
    }


def _fit_slip_rate(
    logs: list[Log], model: Model, settings: FilterSettings, ranks: Ranks, executor: Executor
) -> tuple[Model, float]:
    """Slips are sampled, so only the particles' own evidence tells of them: average over a grid."""

    def at(coordinate: float) -> Model:
        robot = replace(model.robot, slip_rate=value_of("slip_rate", coordinate))
        return replace(model, robot=robot)

    def evidence(coordinate: float) -> float:
        runs = ((log, replay(log, at(coordinate), settings)) for log in logs)
        return sum(float(run.log_likelihoods[~held_out(log)].sum()) for log, run in runs)

    grid = _SLIP_GRID + np.clip(coordinate_of("slip_rate", model.robot.slip_rate), -1, 1)
    posterior = np.sum(ranks.gather(list(executor.map(evidence, grid))), axis=0) - 0.5 * grid**2
    weights = np.exp(posterior - posterior.max())
    mean = float(np.average(grid, weights=weights))
    return at(mean), math.sqrt(min(np.average((grid - mean) ** 2, weights=weights) + 0.25, 1.0))
