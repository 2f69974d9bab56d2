"""`vcsmc check`: look for mistakes in a robot's set-up."""

import argparse
import sys
from typing import Any

from vcsmc_ros.cli.options import add_bag_argument, add_settings_options, settings_from_options
from vcsmc_ros.cli.progress import show_progress


def add_parser(subparsers: Any) -> None:
    """Declare the subcommand."""
    parser = subparsers.add_parser(
        "check",
        help="say whether a bag's odometry and sightings fit and, if not, why",
        description="Filter a bag, test it for common mistakes, and print a verdict with its "
        "findings. Writes nothing. Exits 0 for good, 1 for doubtful and 2 for bad input.",
    )
    add_bag_argument(parser)
    parser.add_argument("--out", metavar="DIR", help="accepted as by `vcsmc run`, and not used")
    add_settings_options(parser)
    parser.set_defaults(handler=_check)


def _check(options: argparse.Namespace) -> int:
    from vcsmc_ros.cli.filtering import filter_bags, print_verdict, smoothed
    from vcsmc_ros.diagnosis.findings import verdict_of

    settings = settings_from_options(options)
    with show_progress("text" if sys.stderr.isatty() else "none") as progress:
        bags, smoothing = [options.bag], settings.filter.smoothing
        run = filter_bags(
            bags, settings, options.namespace, progress, keep_history=smoothing, thorough=True
        )
        if (history := run.tracks[-1].history) and history.keyframes:  # for `doubled_walls`
            run = smoothed(run, progress)
    print(f"Checked {run.counters.sightings_used} sightings on {', '.join(run.topics[1:])}", end="")
    print(f" against {run.topics[0]} in {run.path}")
    print_verdict(run)
    return int(verdict_of(run.findings) != "good")
