"""Fitting the robot's model: label, calibrate, count, and again if ids had to be guessed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vcsmc_ros.fitting.calibration import Calibrator
from vcsmc_ros.fitting.coordinates import coordinate_of, value_of
from vcsmc_ros.fitting.evidence import TRAINING, Judge
from vcsmc_ros.fitting.excerpts import Kinds, kinds_of
from vcsmc_ros.fitting.labelling import Labelled, label
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.fitting.wander import loosen_wandering_terms, steady_uncertainty
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.log import RANGE, Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.robot import ONLINE_TERMS, TERMS, RobotModel

_ITERATIONS = 12
_ROUNDS_WITHOUT_IDS = 3
_COUNTED = ("clutter_rate", "detection_rate", "slip_rate")
"""Terms that the likelihood of a log with ids, in one particle, does not depend on."""
_NEED_BEARING = (
    "bearing_scale", "bearing_bend", "bearing_noise", "range_depth", "range_tilt", "mount_yaw"
)  # fmt: skip
_SLIP_GRID = np.array([-1.0, 0.0, 1.0])


@dataclass(frozen=True, kw_only=True)
class RobotFit:
    """The starting model with its robot refitted."""

    model: Model
    stddevs: dict[str, float]
    """Of each term that was free, relative to its prior's."""
    curve: list[float]


def fit_robot(judge: Judge, start: Model, progress: Callable[[float], None]) -> RobotFit:
    """Calibrate every term that the judge's logs can tell of."""
    logs, settings, ranks, executor = judge.logs, judge.settings, judge.ranks, judge.executor
    kinds = kinds_of(logs, ranks)
    names, rounds = _free_terms(settings, kinds), _ROUNDS_WITHOUT_IDS if kinds.unlabelled else 1
    # The starting model may be of another robot, so the first pass does not trust it.
    model, curve = replace(start, uncertainty=Model().uncertainty), []
    for turn in range(rounds):
        passes = label(logs, model, settings, executor)
        labelled = [one.log for one in passes]
        calibration = Calibrator(logs=labelled, names=names, ranks=ranks, executor=executor).run(
            _corrected(model.robot, passes, names, ranks),
            _ITERATIONS // rounds,
            partial(_within, progress, turn, rounds * 1.1),
        )
        curve += calibration.curve
        counted, stddevs = _count_rates(calibration.robot, passes, ranks)
        stddevs |= calibration.stddevs
        uncertainty = steady_uncertainty(calibration.conditional_stddevs)
        model = replace(model, robot=counted, uncertainty=uncertainty)
    model = loosen_wandering_terms(model, labelled, settings.scale_reference, ranks, executor)
    if kinds.ranges and settings.scale_reference == "range":
        unsure = stddevs["distance_scale"] * TERMS["distance_scale"].prior_stddev
        model = replace(model, robot=_settle_scale(model.robot, unsure, _mean_range(logs, ranks)))
    if settings.sampled_share > 0:
        model, stddevs["slip_rate"] = _fit_slip_rate(judge, model)
    return RobotFit(model=model, stddevs=stddevs, curve=curve)


def _within(progress: Callable[[float], None], done: int, of: float, fraction: float) -> None:
    progress((done + fraction) / of)


def _free_terms(settings: FilterSettings, kinds: Kinds) -> list[str]:
    by_range = kinds.ranges and settings.scale_reference == "range"
    fixed = {*_COUNTED, "range_scale" if by_range else "distance_scale"}
    fixed.update(() if kinds.ranges else (name for name in TERMS if name.startswith("range_")))
    fixed.update(() if kinds.bearings else _NEED_BEARING)
    fixed.update(() if kinds.labelled else ["outlier_rate"])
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
        own += (one.strays, len(one.log.stamps), one.hits, one.chances)
    strays, scans, hits, chances = np.sum(ranks.gather(own), axis=0).tolist()
    rates = {"clutter_rate": min((strays + 1) / scans, TERMS["clutter_rate"].limits[1])}
    events = {"clutter_rate": strays + 1}
    if chances > 0:  # only scans without ids are checked for misses
        rates["detection_rate"] = min((hits + 1) / (chances + 2), 0.95)
        events["detection_rate"] = hits * (1 - rates["detection_rate"])
    stddevs = {name: (1 + n * TERMS[name].prior_stddev ** 2) ** -0.5 for name, n in events.items()}
    return replace(robot, **rates), stddevs


def _mean_range(logs: list[Log], ranks: Ranks) -> float:
    ranges = np.concatenate([[], *(log.sightings[:, RANGE] for log in logs)])
    total, count = np.sum(ranks.gather([np.nansum(ranges), np.isfinite(ranges).sum()]), axis=0)
    return float(total / count)


def _settle_scale(robot: RobotModel, distance_scale_stddev: float, mean_range: float) -> RobotModel:
    """Keep a range offset from changing the size of the map, where odometry says it should not.

    With an offset, true ranges can mean a slope of one, or no error at the mean range. If the
    odometry's own scale is clearly apart from the first, it chooses between the two.
    """
    slope = robot.range_scale * robot.distance_scale
    pivoted = 1.0 - robot.range_offset / max(mean_range, 1e-3)
    if abs(slope - 1.0) <= 2.0 * distance_scale_stddev:
        return robot
    chosen = float(np.clip(np.median([1.0, slope, pivoted]), *TERMS["range_scale"].limits))
    distance_scale = float(np.clip(slope / chosen, *TERMS["distance_scale"].limits))
    return replace(robot, range_scale=chosen, distance_scale=distance_scale)


def _fit_slip_rate(judge: Judge, model: Model) -> tuple[Model, float]:
    """Slips are sampled, so only the particles' own evidence tells of them: average over a grid."""

    def at(coordinate: float) -> Model:
        robot = replace(model.robot, slip_rate=value_of("slip_rate", coordinate))
        return replace(model, robot=robot)

    grid = _SLIP_GRID + np.clip(coordinate_of("slip_rate", model.robot.slip_rate), -1, 1)
    posterior = judge.evidence([at(value) for value in grid])[:, 0, TRAINING] - 0.5 * grid**2
    weights = np.exp(posterior - posterior.max())
    mean = float(np.average(grid, weights=weights))
    return at(mean), math.sqrt(min(np.average((grid - mean) ** 2, weights=weights) + 0.25, 1.0))
