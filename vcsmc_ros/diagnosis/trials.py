"""Testing a suspected cause: replay a window with it undone, and compare the evidence."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.causes import GAINS, Cause, scaled
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model import Model
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.slam.batches import Batch
from vcsmc_ros.slam.consistency import LIMITS, worst_symptoms
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.pipeline import Pipeline

_FITTING_SHARE = 0.8
"""Of the second half of a trial's steps, in which the robot must be placed and consistent."""
_LEAST_TRAVEL = 0.4
"""Without so much, a trial cannot fit. Almost any set-up suits a robot that hardly moves."""
_ROUNDS, _GAIN_STEP = 3, 1.08
_STRETCH, _STRAIGHT = 10, 0.01
"""Turns are compared over so many steps. Squares that sum to less than the second show no scale."""
_CORRECTIONS = ("scale", "turn_scale", "crab_angle", "lag", "centre")
"""The symptoms that are estimates of the filter's own calibration."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """A window of events, and how the filter was set up."""

    events: list[Event]
    settings: Settings
    model: Model
    prior_map: LandmarkMap | None
    symptom: str
    """What was seen, in a sentence."""


class Trial(NamedTuple):
    """What came of undoing a cause."""

    cause: Cause
    log_odds: float
    """The evidence, over that of every sighting's being an outlier. So it has no unit, and needs no
    Jacobian, and a sighting that is dropped counts as an outlier."""
    fits: bool
    residuals: dict[str, float]
    """What the filter's own calibration still had to correct."""
    absorbed: bool = False
    """Whether that was more than a sound robot needs. Undoing the cause may then gain nothing."""
    sensor: tuple[float, ...] = (0.0, 0.0)
    """Its position on the base."""
    follows_walls: bool = False
    """Whether most of its scans were matched to walls."""

    @property
    def shift(self) -> tuple[float, float]:
        """Of the sensor on the base, if the robot really turns about its base."""
        return -self.residuals.get("centre_x", 0.0), -self.residuals.get("centre_y", 0.0)


def try_out(case: Case, cause: Cause) -> Trial:
    """Replay a case. Only a given map needs particles; without one, nothing is drawn.

    Nor is a robot then searched for that a guess has lost, since most guesses are wrong.
    """
    particles = FilterSettings().num_particles if case.prior_map else 1
    estimator = replace(
        case.settings.filter,
        num_particles=particles,
        sampled_share=0.0,
        online_calibration=True,
        extend_map=False,
        scale_reference="range",
    )
    unplaced = {"initial_x": 0.0, "initial_y": 0.0, "initial_yaw": 0.0, "set_initial_pose": False}
    streams = replace(cause.undone(case.settings.streams), **unplaced)  # type: ignore[arg-type]
    pipeline = Pipeline(Settings(filter=estimator, streams=streams), case.model, case.prior_map)
    pipeline.filter.memory.shared["proposal"]["blend"] = not case.prior_map
    pipeline.filter.searches = bool(case.prior_map) or cause == Cause()
    batches = list[Batch]()
    pipeline.listeners.append(batches.append)
    for _ in (*pipeline.add_all(case.events), pipeline.finish()):
        pass
    walls = pipeline.counters.scans_matched
    if not pipeline.counters.sightings_used + walls:
        return Trial(cause, 0.0, False, {})
    steps = np.concatenate([batch.steps for batch in batches])
    late = steps[len(steps) // 2 :]
    is_sound = worst_symptoms(late["symptoms"]) <= 1.0
    fits = np.mean(is_sound & ~late["lost"] & ~late["held"]) >= _FITTING_SHARE
    fits &= steps["travel"][-1] >= _LEAST_TRAVEL
    corrections = pipeline.filter.memory.corrections()
    residuals = {key.name: value for key, value in corrections.items()}
    yaws = np.concatenate([batch.paths[batch.steps["path"][:, 1] - 1, 3] for batch in batches])
    residuals["turn_scale"] = _turn_scale(steps, yaws) / case.model.motion.turn_scale - 1.0
    absorbed = any(
        np.abs(late["symptoms"][:, index]).max() > limit
        for index, (name, limit) in enumerate(LIMITS.items())
        if name in _CORRECTIONS
    )
    sensor = tuple(np.median(steps["sensor_pose"][:, :2], axis=0).tolist())
    log_odds, follows_walls = float(steps["log_odds"].sum()), 2 * walls > len(steps)
    return Trial(cause, log_odds, bool(fits), residuals, absorbed, sensor, follows_walls)


def _turn_scale(steps: Records, odometry_yaws: Floats) -> float:
    """Return the true turn for each of the odometry's, by regressing that on the filter's path.

    The filter's own term is the reverse regression, which noise in the odometry draws to zero.
    """
    placed = ~steps["lost"]
    turns, counted = (
        np.diff(np.unwrap(yaws[placed])[::_STRETCH])
        for yaws in (steps["pose"][:, 2], odometry_yaws)
    )
    return float((turns @ turns + _STRAIGHT) / (abs(turns @ counted) + _STRAIGHT))


def refined(case: Case, trial: Trial) -> Trial:
    """Improve the value of a cause that has one."""
    if trial.cause.kind in GAINS.keys() - {"turn"}:
        return _searched(case, trial)
    for _ in range(_ROUNDS):
        cause = _with_residuals(trial, has_map=case.prior_map is not None)
        if cause == trial.cause:
            break
        trial = try_out(case, cause)
    return trial


def _with_residuals(trial: Trial, *, has_map: bool) -> Cause:
    """The filter has estimated what is left of the mistake, as a term of its own."""
    cause, residuals = trial.cause, trial.residuals
    if not residuals:
        return cause
    if cause.kind == "clock":
        return replace(cause, clock=cause.clock - residuals["lag"])
    if cause.kind == "turn":
        return replace(cause, gain=cause.gain * max(1.0 + residuals["turn_scale"], 0.1))
    x, y, turn = cause.mount
    if cause.kind == "mount" and turn:
        turn = math.remainder(turn - residuals["crab_angle"], math.tau)
        return replace(cause, mount=(x, y, turn))
    if cause.kind == "mount":
        return replace(cause, mount=(x + trial.shift[0], y + trial.shift[1], 0.0))
    if cause.kind.endswith("scale"):
        odometry, ranges = (max(1.0 + residuals[f"{n}_scale"], 0.1) for n in ("distance", "range"))
        of_ranges = ranges if has_map else odometry * ranges
        factor = odometry if cause.kind == "odometry scale" else 1.0 / of_ranges
        return scaled(cause.kind, cause.ratio * factor)
    return cause


def _searched(case: Case, best: Trial) -> Trial:
    """Search a gain for which the filter has no term, in steps that halve."""
    for share in (1.0, 0.5, 0.25):
        gains = [best.cause.gain * _GAIN_STEP ** (sign * share) for sign in (1, -1)]
        near = [try_out(case, replace(best.cause, gain=gain)) for gain in gains]
        best = max(best, *near, key=lambda trial: trial.log_odds)
    return best
