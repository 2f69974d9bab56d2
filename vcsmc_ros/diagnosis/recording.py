"""Filtering a whole recording, and judging the result."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from vcsmc_ros.diagnosis.findings import SET_UP_FAULTS, Finding
from vcsmc_ros.diagnosis.investigation import has_changed, investigate, later_part
from vcsmc_ros.diagnosis.monitor import Monitor
from vcsmc_ros.diagnosis.window import SCANS, Window
from vcsmc_ros.errors import InputError
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Event, Odometry, Placement
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import Track, filter_events, with_hindsight

_TESTING_TRAVEL = 1.0
"""A typical range driven, or two radians turned."""


class Judged(NamedTuple):
    """What the filter made of a recording, and what is wrong with that."""

    tracks: list[Track]
    findings: list[Finding]


def filter_and_judge(
    pipeline: Pipeline,
    events: Iterable[Event | Placement],
    read_again: Callable[[], Iterable[Event]],
    *,
    thorough: bool = False,
) -> Judged:
    """Feed a pipeline to the end of its events, which `read_again` can give once more.

    Causes are looked for in the window that fitted worst, if it is suspect or if `thorough`.
    So they are in the last window, if that needs a calibration that the whole recording does not.
    """
    monitor, ending = Monitor(pipeline), Window()
    tracks = filter_events(pipeline, ending.filled_by(events))
    monitor.update()
    inconsistent, lost = monitor.was_inconsistent, monitor.was_lost
    causes = monitor.evident_causes()
    if not causes and (thorough or lost or monitor.is_suspect or not tracks):
        causes = investigate(monitor.case(_window_at(monitor.worst_time, read_again())))
    if not causes and ending.total > SCANS and has_changed(last := monitor.case(ending)):
        causes = investigate(last) or investigate(later_part(last))  # it may begin before that
    causes = causes or _other_clocks(pipeline.counters)
    findings = monitor.findings(
        causes, inconsistent=inconsistent, lost=lost, bare=monitor.lacks_landmarks()
    )
    if monitor.travel < _TESTING_TRAVEL and not causes:
        findings.append(_LITTLE_MOTION)
    return Judged(tracks, findings)


def in_hindsight(
    judged: Judged, counters: Counters, progress: Callable[[float], None] = lambda fraction: None
) -> Judged:
    """Smooth the tracks that have a history, and judge their grids unless a cause is known."""
    tracks = [with_hindsight(track, counters, progress) for track in judged.tracks]
    doublings = [track.doubling for track in tracks if track.doubling]
    if not doublings or any(finding.code in SET_UP_FAULTS for finding in judged.findings):
        return Judged(tracks, judged.findings)
    share, (x, y) = doublings[-1]
    lead = f"Near ({x:.1f}, {y:.1f}), {share:.0%} of the returns end where others saw free space."
    return Judged(tracks, [*judged.findings, Finding("doubled_walls", f"{lead} {_DOUBLED}")])


def refuse_set_up_faults(findings: list[Finding], lead: str) -> None:
    """Raise an error that has the code of each reason not to fit, if there is one."""
    refused = (*SET_UP_FAULTS, "no_landmarks", "little_motion")
    if faults := [finding for finding in findings if finding.code in refused]:
        raise InputError(" ".join([lead, *map(str, faults)]))


def _window_at(time: float, events: Iterable[Event]) -> Window:
    window = Window()
    for event in events:
        window.add(event)
        if window.scans == SCANS and isinstance(event, Odometry) and event.stamp > time:
            break
    return window


def _other_clocks(counters: Counters) -> list[Finding]:
    """No shift mends stamps that are zero, or that run at another rate, so no trial finds them."""
    if counters.dropped["clock_mismatch"] <= counters.sightings_used:
        return []
    return [Finding("clock_offset", counters.explanations["clock_mismatch"])]


_DOUBLED = (
    "Look at the grid there. Unless much was moved during the drive, a loop did not close or the "
    "scans are distorted. Check the scanner's angle_increment, stamps and tilt, and run `vcsmc "
    "check` on a minute of driving."
)
_LITTLE_MOTION = Finding(
    "little_motion",
    "The odometry shows hardly any motion, and most mistakes in a set-up show only in motion. "
    "Record a minute of driving, with turns to both sides.",
)
