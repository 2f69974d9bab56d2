"""Faults: those that must be named, those that must be coped with, and false alarms."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from benchmarks import datasets
from benchmarks.context import Context
from benchmarks.datasets import ROOM_COUNT, Dataset, poses_at
from benchmarks.report import Report, bounded, mean_and_worst, number, table
from benchmarks.scoring import SETTLING_SECONDS, aligned_rmse
from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.findings import SET_UP_FAULTS, verdict_of
from vcsmc_ros.diagnosis.investigation import investigate
from vcsmc_ros.diagnosis.live import LiveDiagnosis
from vcsmc_ros.diagnosis.recording import Judged, filter_and_judge
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.sightings import BEARING, ID, RANGE
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import START_TIME, Scenario, room, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.simulation.faults import FAULTS
from vcsmc_ros.simulation.population import ordinary_robot
from vcsmc_ros.simulation.rooms import ROOMS
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.laser.detector import detected
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.odometry_sources import TransformOdometry
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events

LIVE_SECONDS, SOUND_ROBOTS = 30.0, 200
COPED_WITH = 0.08
"""Metres of error."""
PROCESS_START = 4.0
"""Seconds that each live investigation is charged for starting its process, beside its own time."""


class Outcome(NamedTuple):
    """What came of one fault in one room."""

    error: float
    codes: list[str]
    is_good: bool
    is_right: bool
    """It was coped with, or called doubtful with its own code."""
    is_fooled: bool
    """It was called good, with over three times the error of the same room without the fault."""


def checks(context: Context) -> Report:
    """Each kind of fault in random rooms, as `vcsmc run` judges it."""
    seeds, rows, targets = range(context.scaled(ROOM_COUNT)), [], []
    for kind, fault in FAULTS.items():
        errors, codes, good, right, fooled = zip(*(outcome(kind, s) for s in seeds), strict=True)
        named = sum(fault.code in each for each in codes)
        counts = map(str, (named, sum(good), sum(right), sum(fooled)))
        rows.append((kind, fault.code, mean_and_worst(errors), *counts))
        targets.append(bounded(f"{kind}: share coped with or named", np.mean(right), "≥", 0.9))
        targets.append(bounded(f"{kind}: wrong and called good", sum(fooled), "≤", 0))
    header = ("Kind", "Code", "Error, m", "Named", "Good", "Coped with or named", "Wrong and good")
    return Report([table(f"Of {len(seeds)} rooms.", header, rows)], targets)


def outcome(kind: str, seed: int) -> Outcome:
    """Run one room with a fault."""
    scenario, fault = room(kind, seed), FAULTS[kind]
    error, judged = _error_in(scenario, seed)
    codes, is_good = _codes(judged), verdict_of(judged.findings) == "good"
    is_right = error <= COPED_WITH if is_good else fault.code in codes
    is_fooled = is_good and error > 3.0 * _sound_error(fault.room, seed, scenario.needs_map)
    return Outcome(error, codes, is_good, is_right, is_fooled)


def mistakes(context: Context) -> Report:
    """Each mistake of a set-up in random rooms, as the node finds it."""
    seeds, rows, targets = range(context.scaled(ROOM_COUNT)), [], []
    for kind, fault in FAULTS.items():
        if fault.code in SET_UP_FAULTS and not room(kind).drivers.knock[0]:
            times = [_seconds_to_name(fault.code, room(kind, seed), seed) for seed in seeds]
            named = np.array(times) <= LIVE_SECONDS
            rows.append((kind, fault.code, *map(number, (sum(named), np.median(times)))))
            targets.append(bounded(f"{kind}, live: share named", np.mean(named), "≥", 0.95))
    header = ("Kind", "Code", "Named in 30 s", "Median time, s")
    return Report([table(f"Of {len(seeds)} rooms.", header, rows)], targets)


def false_alarms(context: Context) -> Report:
    """Real logs and ordinary robots, as `vcsmc run` judges them, and as `vcsmc check` does."""
    root, robots = context.data, range(context.scaled(SOUND_ROBOTS))
    real = [datasets.woods(root), datasets.victoria_park(root, max_range=datasets.TREE_RANGE)]
    real += [datasets.field(root, name) for name in datasets.FIELD_LOGS]
    groups = {
        "Real logs": (
            d.log for d in (*context.mrclam(), *context.plaza(), *map(context.cut, real))
        ),
        "Ordinary robots": (simulate(ordinary_robot(k), seed=k).log for k in robots),
    }
    checked = {
        "First minutes of those, under `vcsmc check`": (
            simulate(ordinary_robot(k), seed=k, duration=60.0).log for k in robots
        )
    }
    rows, targets = [], []
    for name, logs in (groups | checked).items():
        found = [_judged([*log_events(log)], thorough=name in checked).findings for log in logs]
        codes = Counter(code for each in found for code in {finding.code for finding in each})
        fair = ["little_motion"] if name in checked else []  # some robots hardly move at first
        alarms = sum(any(f.is_serious and f.code not in fair for f in each) for each in found)
        listed = ", ".join(f"{count} `{code}`" for code, count in codes.items())
        rows.append((name, str(len(found)), str(alarms), listed))
        targets.append(bounded(f"{name} that are called doubtful", alarms, "≤", 0))
    return Report([table("Sound logs.", ("Logs", "Count", "Doubtful", "Findings"), rows)], targets)


def verdicts(context: Context) -> Report:
    """Sound logs, which must be called good, and real logs spoiled in ways that have no code."""
    real = [*context.mrclam(), context.cut(datasets.woods(context.data))]
    alarms = {log.name: _codes(_judged([*log_events(log.log)], thorough=True)) for log in real}
    for dataset in real:
        timed = ((event.stamp or -np.inf, event) for event in log_events(dataset.log))
        alarms[f"{dataset.name}, live"] = [code for _, code in _live_causes(timed)]
    for kind in ROOMS:
        for seed in range(context.scaled(ROOM_COUNT)):
            scenario = room(kind, seed)
            events = [event for _, event in _arrivals(scenario, seed)]
            alarms[f"{kind} {seed}"] = _codes(_judged(events, _survey(scenario), thorough=seed < 3))
    raised = [(name, ", ".join(codes)) for name, codes in alarms.items() if codes]
    results: dict[str, list[tuple[float, bool]]] = {}
    for index, dataset in enumerate(real):
        sound = _error_and_verdict(dataset, dataset.log)[0]
        for name, log in _spoiled(dataset.log, real[(index + 1) % 5].log):
            error, good = _error_and_verdict(dataset, log)
            results.setdefault(name, []).append((error / sound, good))
    rows, missed = [], 0
    for name, runs in results.items():
        ratios, good = np.array(runs).T
        missed += (fooled := np.count_nonzero((ratios > 5) & (good > 0)))
        counts = (np.sum(ratios > 5), len(runs) - good.sum(), fooled)
        rows.append((name, mean_and_worst(ratios), *map(number, counts)))
    header = ("Spoiled by", "Error over the sound run's", "Over 5", "Doubtful", "Over 5, and good")
    cost = np.mean([_cost_of_checks(dataset.log) for dataset in real])
    return Report(
        [
            table(f"Findings on {len(alarms)} sound logs.", ("Log", "Codes"), raised),
            table("MRCLAM 6's five robots, and Lost in the Woods.", header, rows),
        ],
        [
            bounded("Sound logs with a finding", len(raised), "≤", 0),
            bounded("Runs over five times the sound error that are called good", missed, "≤", 0),
            bounded("Time with the checks over the time without", cost, "≤", 1.1),
        ],
    )


def _survey(scenario: Scenario) -> LandmarkMap | None:
    return scenario.survey() if scenario.needs_map else None


def _arrivals(scenario: Scenario, seed: int) -> Iterator[tuple[float, Event]]:
    on_tf = TransformOdometry(Settings().streams)
    for moment, message in arrivals(scenario, seed=seed):
        (event,) = detected([message])
        more = on_tf.among([event]) if scenario.drivers.odometry == "tf" else []
        yield from ((moment, each) for each in (event, *more))


def _judged(
    events: list[Event], survey: LandmarkMap | None = None, *, thorough: bool = False
) -> Judged:
    pipeline = Pipeline(Settings(), load_model(), survey)
    return filter_and_judge(pipeline, events, lambda: events, thorough=thorough)


def _codes(judged: Judged) -> list[str]:
    return [finding.code for finding in judged.findings]


def _live_causes(
    timed: Iterable[tuple[float, Event]], survey: LandmarkMap | None = None
) -> Iterator[tuple[float, str]]:
    """Yield each code with its time, as the node finds them. It looks each second."""
    pipeline = Pipeline(Settings(), load_model(), survey)
    diagnosis, next_look = LiveDiagnosis(pipeline), -np.inf
    for moment, event in timed:
        pipeline.add(event)
        diagnosis.window.add(event)
        if moment >= next_look:
            next_look = moment + 1.0
            found = (finding.code for finding in diagnosis.findings())
            yield from ((moment, code) for code in found if code in SET_UP_FAULTS)
            if case := diagnosis.due_case():
                started = time.process_time()
                diagnosis.causes = investigate(case)
                next_look = moment + np.ceil(time.process_time() - started + PROCESS_START)
                yield from ((next_look, finding.code) for finding in diagnosis.causes)


def _seconds_to_name(code: str, scenario: Scenario, seed: int) -> float:
    early = takewhile(lambda each: each[0] < START_TIME + LIVE_SECONDS, _arrivals(scenario, seed))
    times = (moment for moment, found in _live_causes(early, _survey(scenario)) if found == code)
    return next(times, np.inf) - START_TIME


@cache
def _sound_error(kind: str, seed: int, needs_map: bool) -> float:
    return _error_in(replace(room(kind, seed), needs_map=needs_map), seed)[0]


def _error_in(scenario: Scenario, seed: int) -> tuple[float, Judged]:
    """Return the path's RMSE. That in a survey is taken without alignment, once it has settled."""
    judged = _judged([event for _, event in _arrivals(scenario, seed)], _survey(scenario))
    if not judged.tracks:
        return np.inf, judged
    track = judged.tracks[-1]
    truth = poses_at(simulate(scenario, seed=seed).path, track.stamps)[:, :2]
    if not scenario.needs_map:
        return aligned_rmse(track.poses[:, :2], truth), judged
    misses = (track.poses[:, :2] - truth)[track.stamps > START_TIME + SETTLING_SECONDS]
    return float(np.sqrt(np.mean(np.sum(misses**2, axis=1)))), judged


def _spoiled(log: Log, other: Log) -> Iterator[tuple[str, Log]]:
    rng, count = np.random.default_rng(0), len(log.sightings)

    def with_column(column: int, values: Floats) -> Log:
        sightings = log.sightings.copy()
        sightings[:, column] = values
        return replace(log, sightings=sightings)

    ids, ranges, bearings = log.sightings[:, [ID, RANGE, BEARING]].T
    shuffled, later = rng.permutation(ids), np.arange(count) > count // 2
    known, rank = np.unique(ids, return_inverse=True)
    yield "shuffled ids", with_column(ID, shuffled)
    yield (
        "a third of the ids shuffled",
        with_column(ID, np.where(rng.random(count) < 1 / 3, shuffled, ids)),
    )
    yield (
        "ids renumbered half way",
        with_column(ID, np.where(later, rng.permutation(known)[rank], ids)),
    )
    yield "shuffled ranges", with_column(RANGE, rng.permutation(ranges))
    yield "shuffled bearings", with_column(BEARING, rng.permutation(bearings))
    yield "bearings halved", with_column(BEARING, bearings / 2)
    foreign = other.odometry + np.array([log.odometry[0, 0] - other.odometry[0, 0], 0, 0, 0])
    yield "another robot's odometry", replace(log, odometry=foreign)
    yield "the same without ids", replace(with_column(ID, -np.ones(count)), odometry=foreign)
    frozen = log.odometry.copy()
    frozen[len(frozen) // 2 :, 1:] = frozen[len(frozen) // 2, 1:]
    yield "odometry that freezes half way", replace(log, odometry=frozen)
    yield (
        "a clock that gains 1 %",
        replace(log, stamps=log.stamps + 0.01 * (log.stamps - log.stamps[0])),
    )


def _error_and_verdict(dataset: Dataset, log: Log) -> tuple[float, bool]:
    judged = _judged([*log_events(log)])
    track = judged.tracks[-1]
    error = aligned_rmse(track.poses[:, :2], poses_at(dataset.truth.path, track.stamps)[:, :2])
    return error, verdict_of(judged.findings) == "good"


def _cost_of_checks(log: Log) -> float:
    """Time the filter with and without its monitor by turns, and take each side's best of four."""
    events, seconds = [*log_events(log)], np.zeros((4, 2))
    for turn, checked in np.ndindex(seconds.shape):
        pipeline, started = Pipeline(Settings(), load_model()), time.process_time()
        if checked:
            filter_and_judge(pipeline, events, lambda: events)
        else:
            filter_events(pipeline, events)
        seconds[turn, checked] = time.process_time() - started
    plain, checked = seconds.min(axis=0)
    return checked / plain
