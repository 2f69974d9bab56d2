"""Finding which mistake in the set-up explains a window of data, if one does."""

import math
import statistics
from dataclasses import replace

import numpy as np

from vcsmc_ros.diagnosis.causes import Cause, finding_of, map_causes, robot_causes, scaled
from vcsmc_ros.diagnosis.findings import Finding
from vcsmc_ros.diagnosis.trials import Case, Trial, refined, try_out
from vcsmc_ros.models.sightings import BEARING, ID, RANGE
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.streams.events import Odometry, PointScan, Scan, Transform

FEWEST_SCANS = 40
_REFINED = 3
"""Of the best guesses at different mistakes."""
_MARGIN = 0.5
"""Nats a sighting by which a cause must beat the set-up as it is."""
_OUT_OF_MAP = 20.0
"""A guess is not tried if it leaves ranges so many times as long as the map is wide."""
_FEWEST_SURVEYED = 3
"""Of a map's landmarks, that a window must show to tell of a mistake in the map."""
_TIE = 0.3
"""Nats a sighting within which two causes explain the data equally, if they gain far more."""


def investigate(case: Case) -> list[Finding]:
    """Return the likeliest cause for each sensor, with those that are as likely."""
    topics = sorted({scan.topic for scan in _scans(case)})
    findings: dict[str, Finding] = {}
    for topic in topics:
        own, streams = case, case.settings.streams
        if len(topics) > 1:
            events = [e for e in case.events if getattr(e, "topic", topic) == topic]
            streams = replace(streams, corrected_topic=streams.corrected_topic or topic)
            own = replace(case, events=events, settings=replace(case.settings, streams=streams))
        if len(_scans(own)) >= FEWEST_SCANS:
            for rank, (cause, margin) in enumerate(_causes(own)):
                finding = finding_of(cause, streams, margin)
                opening = "Or, as likely:" if rank else case.symptom
                subject = " ".join(finding.parameters) + f" {cause.kind}"
                finding = replace(finding, message=f"{opening} {finding.message}", subject=subject)
                findings.setdefault(f"{finding.code} {finding.parameters}", finding)
    return list(findings.values())


def has_changed(case: Case) -> bool:
    """Tell whether a filter that starts afresh needs more calibration than a sound robot does.

    One that has long been calibrated takes a later change for noise, and shows no symptom.
    """
    fixes = (isinstance(s, PointScan) or _has_both(s) for s in _scans(case) if s.rows)
    return all(fixes) and try_out(replace(case, prior_map=None), Cause()).absorbed


def _has_both(scan: Scan) -> bool:
    return all(math.isfinite(row[RANGE] + row[BEARING]) for row in scan.rows)


def _causes(case: Case) -> list[tuple[Cause, float]]:
    """Where sightings alone make a map, the given one is left out at first: searches are slow."""
    scans = _scans(case)
    points = any(isinstance(scan, PointScan) for scan in scans)
    polar = [row for scan in scans if isinstance(scan, Scan) for row in scan.rows]
    ranges = [row[RANGE] for row in polar] + [
        math.hypot(*row[1:]) for scan in scans if isinstance(scan, PointScan) for row in scan.rows
    ]
    ranges = [distance for distance in ranges if 0.0 < distance < math.inf]
    swept = any(scan.sweep for scan in scans)
    bearings = points or swept or any(math.isfinite(row[BEARING]) for row in polar)
    typical = statistics.median(ranges or [REFERENCE_RANGE]) * case.settings.streams.range_factor
    as_is = try_out(replace(case, prior_map=None), Cause())
    families = robot_causes(
        bearings=bearings,
        degrees=any(math.tau < abs(row[BEARING]) < math.inf for row in polar),
        points=points,
        swept=swept,
        arrival_lag=_arrival_lag(case),
        shift=as_is.shift,
        sensor=as_is.sensor,
    )
    if case.prior_map is None:
        return _likeliest(case, families, typical)
    if not (bearings and ranges) and not swept:
        # A replay may place the robot wrongly at first, and that is no fault of the set-up.
        beacons = case.prior_map.positions
        width = np.ptp(beacons, axis=0).max() if len(beacons) else math.inf
        longest = _OUT_OF_MAP * max(width, REFERENCE_RANGE)
        possible = ([c for c in f if c.length * typical < longest] for f in families + map_causes())
        found = _likeliest(case, [*filter(None, possible)], typical)
        return [(cause, gain) for cause, gain in found if _helps(later_part(case), cause)]
    alone = _likeliest(replace(case, prior_map=None), families, typical)
    named = {row[ID] for scan in scans for row in scan.rows if row[ID] >= 0}
    if named and len(named.intersection(case.prior_map.ids.tolist())) < _FEWEST_SURVEYED:
        return alone
    rivals = [[cause] for cause, _ in alone]
    rivals += [
        [scaled("odometry scale", 1 / c.length)] for c, _ in alone if c.kind == "range scale"
    ]
    if not rivals and case.prior_map.grid:
        return []  # at some scale, a room fits the grid of almost any building
    return _likeliest(case, rivals or map_causes(), typical) or alone


def _likeliest(
    case: Case, families: list[list[Cause]], typical: float
) -> list[tuple[Cause, float]]:
    """Return the causes that make the data fit, best first, with their gain for each sighting."""
    as_is = try_out(case, Cause())
    has_poles = any(scan.rows for scan in _scans(case))
    if as_is.follows_walls and has_poles:  # they are mostly furniture, and outnumber the scans
        events = [e._replace(rows=[]) if isinstance(e, Scan) else e for e in case.events]
        as_is = try_out(case := replace(case, events=events), Cause())
        typical = min(typical, REFERENCE_RANGE)
    guesses = [max((try_out(case, c) for c in family), key=_merit) for family in families]
    guesses.sort(key=_merit, reverse=True)
    trials = [refined(case, trial) for trial in guesses[:_REFINED]] + guesses[_REFINED:]
    trials = [t for t in trials if t.fits and _beats(case, t, as_is)]
    trials.sort(key=_merit, reverse=True)
    if not trials or not trials[0].cause.is_large(typical):
        return []
    # A guess can gain by chance, or because stretched readings suit a sensor that is more precise
    # than its model. A real cause still helps with less noise.
    precise = replace(case, model=case.model.with_sensor_noise(0.5, case.model.sensors))
    if case.prior_map is None and not _helps(precise, trials[0].cause, 0.5 * _MARGIN):
        return []
    gains = [(t.cause, _gain(case, t, as_is)) for t in trials]
    least = gains[0][1] - min(_TIE, abs(gains[0][1]) / 3)
    return [(cause, gain) for cause, gain in gains if gain >= least and cause.is_large(typical)]


def _helps(case: Case, cause: Cause, margin: float = _MARGIN) -> bool:
    """Tell whether a case is explained clearly better with a cause undone."""
    return _beats(case, try_out(case, cause), try_out(case, Cause()), margin)


def _beats(case: Case, trial: Trial, as_is: Trial, margin: float = _MARGIN) -> bool:
    """If the filter absorbed a mistake, undoing that may gain nothing. It must only lose little."""
    return _gain(case, trial, as_is) > (-margin if as_is.absorbed and not as_is.fits else margin)


def _gain(case: Case, trial: Trial, as_is: Trial) -> float:
    """Return it in nats a sighting. A laser scan's walls count as one."""
    count = sum(len(scan.rows) + bool(scan.sweep) for scan in _scans(case))
    return (trial.log_odds - as_is.log_odds) / count


def later_part(case: Case) -> Case:
    """Return a case without the first third of its odometry and scans."""
    first = len(case.events) // 3
    mounts = [event for event in case.events[:first] if isinstance(event, Transform)]
    return replace(case, events=[*mounts, *case.events[first:]])


def _merit(trial: Trial) -> tuple[bool, float]:
    return trial.fits, trial.log_odds


def _scans(case: Case) -> list[Scan | PointScan]:
    return [event for event in case.events if isinstance(event, Scan | PointScan)]


def _arrival_lag(case: Case) -> float:
    lags, newest = [], math.nan
    for event in case.events:
        if isinstance(event, Odometry):
            newest = event.stamp
        elif isinstance(event, Scan | PointScan) and math.isfinite(newest - event.stamp):
            lags.append(newest - event.stamp)
    return statistics.median(lags or [0.0]) - case.settings.streams.clock_correction
