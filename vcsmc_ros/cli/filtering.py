"""What `run`, `check` and `fit` have in common: filtering a bag, and judging the result."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from vcsmc_ros.cli.progress import Progress, print_warnings
from vcsmc_ros.diagnosis.findings import Finding, verdict_of
from vcsmc_ros.diagnosis.monitor import NOT_PLACED
from vcsmc_ros.diagnosis.recording import (
    Judged,
    filter_and_judge,
    in_hindsight,
    refuse_set_up_faults,
)
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.reports.replay import Recorder
from vcsmc_ros.slam.warm_up import compile_filter
from vcsmc_ros.streams.bags.bag import open_bag
from vcsmc_ros.streams.bags.reading import note_damage, nothing_usable, read_events
from vcsmc_ros.streams.bags.selection import choose_topics
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.drives import Drives, Reading
from vcsmc_ros.streams.events import Event, Odometry, Placement
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import Track

_PROGRESS_EVERY = 4096
"""Messages of odometry."""


@dataclass(frozen=True, kw_only=True)
class FilteredBag:
    """A bag that gave at least one track."""

    path: Path
    topics: tuple[str, ...]
    """Odometry first."""
    tracks: list[Track]
    counters: Counters
    findings: list[Finding]
    recorder: Recorder | None
    drives: Drives


def filter_bags(
    paths: list[str],
    settings: Settings,
    namespace: str | None,
    progress: Progress,
    *,
    keep_history: bool = False,
    thorough: bool = False,
    record: bool = False,
) -> FilteredBag:
    """Filter the drives of one site. If `thorough`, look for causes even where the fit is good.

    With `record`, keep the frames of a replay.
    """
    with ExitStack() as stack:
        bags = [stack.enter_context(open_bag(path)) for path in paths]
        sources = [(bag, choose_topics(bag, settings.streams, namespace)) for bag in bags]
        pipeline = Pipeline.from_settings(settings, keep_history=keep_history)
        progress("compiling, if not cached", 0.0)
        compile_filter()

        def readings(counters: Counters) -> list[Reading]:
            return [partial(read_events, *each, settings.streams, counters) for each in sources]

        drives = Drives([str(bag.path) for bag in bags], readings(Counters()), pipeline)
        pipeline, unplaced = _placed(pipeline, drives, progress, keep_history)
        counters = pipeline.counters
        scans = sum(bag.topics[name].count for bag, own in sources for name in own.sightings)
        recorder = Recorder(pipeline, scans) if record else None

        def read_again() -> Iterator[Event]:
            progress("testing causes", 1.0)
            return (e for e in drives.events(readings(Counters())) if not isinstance(e, Placement))

        total = sum(bag.topics[own.odometry].count for bag, own in sources)
        events = _with_progress(drives.events(readings(counters)), total, progress)
        tracks, findings = filter_and_judge(pipeline, events, read_again, thorough=thorough)
        for bag in bags:
            note_damage(bag, counters)
        bag, selection = sources[0]
        if not tracks:
            refuse_set_up_faults(findings, f"No sighting in {bag.path} could be used.")
            raise nothing_usable(bag, selection, counters)
    return FilteredBag(
        path=bag.path,
        topics=(selection.odometry, *selection.sightings),
        tracks=tracks,
        counters=counters,
        findings=unplaced + findings,
        recorder=recorder,
        drives=drives,
    )


def smoothed(run: FilteredBag, progress: Progress) -> FilteredBag:
    """Return a bag's tracks and findings in hindsight, if its history was kept."""
    judged, report = Judged(run.tracks, run.findings), partial(progress, "smoothing")
    tracks, findings = in_hindsight(judged, run.counters, report)
    return replace(run, tracks=tracks, findings=findings)


def _placed(
    pipeline: Pipeline, drives: Drives, progress: Progress, keep_history: bool
) -> tuple[Pipeline, list[Finding]]:
    """Start in the map that is to be extended or, if that is never recognised, without it."""
    if not pipeline.own_frame:
        return pipeline, []
    progress("finding the start in map_file", 0.0)
    if start := drives.start():
        pipeline.set_pose(*start)
        return pipeline, []
    unplaced = Pipeline(pipeline.settings, pipeline.model, keep_history=keep_history)
    return unplaced, [Finding("lost", NOT_PLACED)]


def print_verdict(run: FilteredBag) -> None:
    """Print the warnings about the input, and then the verdict with a line for each finding."""
    findings, codes = run.findings, {finding.code for finding in run.findings}
    sys.stdout.flush()
    print_warnings([warning for warning in run.counters.warnings() if warning[0] not in codes])
    print(f"Verdict: {verdict_of(findings)}", *(f"  {finding}" for finding in findings), sep="\n")


def _with_progress(
    events: Iterator[Event | Placement], total: int, progress: Progress
) -> Iterator[Event | Placement]:
    count = 0
    for event in events:
        yield event
        if isinstance(event, Odometry):
            if count % _PROGRESS_EVERY == 0:
                progress("filtering", count / total)
            count += 1
