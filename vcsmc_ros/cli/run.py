"""`vcsmc run`: filter a bag."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vcsmc_ros.cli.options import add_settings_options, settings_from_options
from vcsmc_ros.cli.progress import show_progress
from vcsmc_ros.files import user_path
from vcsmc_ros.writing import write_atomically

if TYPE_CHECKING:
    from vcsmc_ros.cli.filtering import FilteredBag
    from vcsmc_ros.streams.counters import Counters
    from vcsmc_ros.streams.tracks import Track


def add_parser(subparsers: Any) -> None:
    """Declare the subcommand."""
    parser = subparsers.add_parser(
        "run",
        help="filter a bag, and write its trajectory, map and report",
        description="Filter a bag as the live node would. Then smooth it. Writes trajectory.tum, "
        "trajectory.csv, whole_trajectory.csv, smoothed.tum, map.yaml, summary.json and "
        "report.html. With laser scans it also writes grid.yaml and grid.pgm, for Nav2.",
    )
    parser.add_argument(
        "bags",
        metavar="BAG",
        nargs="+",
        help="a rosbag2 folder, or a .db3, .mcap or .bag. Several are the drives of one site",
    )
    parser.add_argument("--out", metavar="DIR", required=True, type=user_path)
    add_settings_options(parser)
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> int:
    from vcsmc_ros.cli.filtering import filter_bags, print_verdict, smoothed
    from vcsmc_ros.cli.run_files import check_folder, write_tracks
    from vcsmc_ros.reports.run_page import run_page

    settings = settings_from_options(options)
    check_folder(options.out)
    with show_progress("text" if sys.stderr.isatty() else "none") as progress:
        smoothing = settings.filter.smoothing
        run = filter_bags(
            options.bags, settings, options.namespace, progress, keep_history=smoothing, record=True
        )
        run = smoothed(run, progress)
    print(f"Read {', '.join(run.topics)} from {' and '.join(options.bags)}")
    assert run.recorder
    tracks = run.tracks
    page = run_page(
        str(run.path), run.topics, settings, tracks[-1], run.counters, run.findings, run.recorder
    )
    tracks = [run.drives.on_own_clocks(track) for track in tracks]
    note = write_tracks(options.out, tracks, settings.streams.map_file)
    write_atomically(options.out / "summary.json", _summary(run, tracks, settings.filter.proposal))
    write_atomically(options.out / "report.html", page)
    _print_outcome(options.out, tracks, run.counters)
    if note:
        print(note)
    print_verdict(run)
    return 0


def _summary(run: FilteredBag, tracks: list[Track], proposal: str) -> bytes:
    from vcsmc_ros.diagnosis.findings import verdict_of

    counters, topics = run.counters, run.topics
    summary = {
        "verdict": verdict_of(run.findings),
        "findings": [
            {"code": finding.code, "message": finding.message, "parameters": finding.parameters}
            for finding in run.findings
        ],
        "steps": counters.steps,
        "sightings_used": counters.sightings_used,
        "proposal": proposal,
        "proposal_share": counters.proposal_share,
        "mean_particles": counters.mean_particles,
        "dropped": dict(counters.dropped),
        "log_evidence": sum(track.log_evidence for track in tracks),
        "filter_seconds": counters.filter_seconds,
        "landmarks": len(tracks[-1].landmarks),
        "smoothed": tracks[-1].smoothed is not None,
        "tracks": len(tracks),
        "notices": dict(counters.notices),
        "explanations": counters.explanations,
        "odom_topic": topics[0],
        "sightings_topics": topics[1:],
    }
    return (json.dumps(summary, indent=2) + "\n").encode()


def _print_outcome(out: Path, tracks: list[Track], counters: Counters) -> None:
    print(
        f"{counters.steps} steps used {counters.sightings_used} sightings in "
        f"{counters.filter_seconds:.2f} s. The map has {tracks[-1].landmarks}."
    )
    if len(tracks) > 1:
        print(f"The clock jumped back. The tracks before the last are in {out}/track_*.")
    smoothed = "smoothed.tum, " if tracks[-1].history else ""
    print(
        f"Wrote trajectory.tum and .csv, whole_trajectory.csv, {smoothed}map.yaml, summary.json "
        f"and report.html in {out}"
    )
