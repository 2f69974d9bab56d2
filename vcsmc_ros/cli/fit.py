"""`vcsmc fit`: fit a model to bags, in one process or under torchrun."""

from __future__ import annotations

import argparse
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vcsmc_ros.cli.options import add_settings_options, settings_from_options
from vcsmc_ros.cli.progress import print_json, print_warnings, show_progress
from vcsmc_ros.cli.termination import exit_if_signalled
from vcsmc_ros.files import user_path
from vcsmc_ros.writing import check_replaceable, write_atomically

if TYPE_CHECKING:
    from vcsmc_ros.fitting.ranks import Ranks
    from vcsmc_ros.fitting.result import FitResult
    from vcsmc_ros.maps.landmarks import LandmarkMap
    from vcsmc_ros.models.log import Log
    from vcsmc_ros.models.model import Model
    from vcsmc_ros.parameters.settings import Settings


def add_parser(subparsers: Any) -> None:
    """Declare the subcommand."""
    parser = subparsers.add_parser(
        "fit",
        help="calibrate the robot and train the proposal on bags",
        description="Fit a model to bags, with no ground truth. Writes the better of the new and "
        "the starting model, and beside it a report and the first bag's map. "
        " Under torchrun, the ranks share the bags.",
    )
    parser.add_argument("bags", metavar="BAG", nargs="+", help="drives of one kind of robot")
    parser.add_argument("--out", metavar="MODEL", required=True, type=user_path)
    add_settings_options(parser)
    parser.add_argument(
        "--progress",
        choices=("text", "json", "none"),
        default="text",
        help="json prints one object a line on standard output, the last with the result",
    )
    parser.set_defaults(handler=_fit)


def _fit(options: argparse.Namespace) -> int:
    from vcsmc_ros.fitting.fit import fit
    from vcsmc_ros.fitting.ranks import failing_together, joined

    with joined() as ranks:
        with show_progress("none" if ranks.rank else options.progress) as progress:
            if options.progress == "json":
                progress("reading", 0.0)
            with failing_together(ranks):
                settings, start, prior_map, logs = _inputs(options, ranks)
            result = fit(logs, start, settings.filter, prior_map=prior_map, progress=progress)
            if ranks.rank > 0:
                return 0
            progress("mapping", 0.97)
            landmarks = _map_of(options, result.model, settings, prior_map)
        _write(options, result, landmarks)  # while the other ranks wait
    return 0


def _inputs(
    options: argparse.Namespace, ranks: Ranks
) -> tuple[Settings, Model, LandmarkMap | None, list[Log]]:
    from vcsmc_ros.maps.map_file import load_map
    from vcsmc_ros.models.model_file import load_model
    from vcsmc_ros.streams.bags.reading import read_logs
    from vcsmc_ros.streams.counters import Counters

    settings = settings_from_options(options)
    start = load_model(settings.streams.model)
    prior_map = load_map(settings.streams.map_file) if settings.streams.map_file else None
    if ranks.rank == 0:
        _check_target(options.out)
    logs = []
    for bag in _distinct(options.bags)[ranks.rank :: ranks.size]:
        counters = Counters()
        _refuse_faulty(bag, settings, options.namespace)
        logs += read_logs(bag, settings.streams, options.namespace, counters)
        print_warnings(counters.warnings(), f"{bag}: ")
    return settings, start, prior_map, logs


def _refuse_faulty(bag: str, settings: Settings, namespace: str | None) -> None:
    """A fit would hide a mistake of the set-up in the noise. Few particles suffice to find it."""
    from vcsmc_ros.cli.filtering import filter_bags
    from vcsmc_ros.diagnosis.recording import refuse_set_up_faults

    few = min(settings.filter.num_particles, 8)
    settings = replace(settings, filter=replace(settings.filter, num_particles=few))
    run = filter_bags([bag], settings, namespace, lambda stage, fraction: None, thorough=True)
    refuse_set_up_faults(run.findings, f"{bag} cannot be fitted as it is.")


def _map_of(
    options: argparse.Namespace, model: Model, settings: Settings, prior_map: LandmarkMap | None
) -> LandmarkMap | None:
    """Return the map that `vcsmc run` would make of the first bag, with this model."""
    from vcsmc_ros.streams.bags.bag import open_bag
    from vcsmc_ros.streams.bags.reading import read_events
    from vcsmc_ros.streams.bags.selection import choose_topics
    from vcsmc_ros.streams.counters import Counters
    from vcsmc_ros.streams.pipeline import Pipeline
    from vcsmc_ros.streams.tracks import filter_events, with_hindsight

    if prior_map and not settings.filter.extend_map:
        return prior_map
    pipeline = Pipeline(settings, model, prior_map, keep_history=settings.filter.smoothing)
    with open_bag(options.bags[0]) as bag:
        selection = choose_topics(bag, settings.streams, options.namespace)
        tracks = filter_events(pipeline, read_events(bag, selection, settings.streams, Counters()))
    counters = Counters()
    landmarks = with_hindsight(tracks[-1], counters).landmarks if tracks else None
    print_warnings(counters.warnings())
    return landmarks


def _distinct(bags: list[str]) -> list[str]:
    """A bag that counted twice would make the fit too sure of itself."""
    return list({user_path(bag).resolve(): bag for bag in bags}.values())


def _report_path(model: Path) -> Path:
    return model.parent / f"{model.name.removesuffix('.json')}.html"


def _check_target(model: Path) -> None:
    from vcsmc_ros.maps.map_file import check_map_target, map_beside
    from vcsmc_ros.models.model_file import is_model_file
    from vcsmc_ros.reports.page import is_page

    check_replaceable(model, is_model_file, "a model")
    check_replaceable(_report_path(model), is_page, "a report")
    check_map_target(map_beside(model))


def _write(options: argparse.Namespace, result: FitResult, landmarks: LandmarkMap | None) -> None:
    from vcsmc_ros.maps.map_file import map_beside, save_map
    from vcsmc_ros.models.model_file import save_model
    from vcsmc_ros.reports.fit_page import fit_page

    model, report = options.out, _report_path(options.out)
    page = fit_page(_distinct(options.bags), result)
    _check_target(model)
    exit_if_signalled()
    with _uninterrupted():
        write_atomically(report, page)
        save_model(result.model, model)
        if landmarks:
            save_map(landmarks, map_beside(model))
        if options.progress == "json":
            outcome = {"accepted": result.accepted, "verdict": result.verdict}
            print_json(stage="done", fraction=1.0, **outcome, model=str(model), report=str(report))
        else:
            which = "new" if result.accepted else "starting"
            print(f"{result.verdict}\nWrote the {which} model to {model}, and the report {report}")
            if landmarks:
                print(f"Wrote the map, of {landmarks}, to {map_beside(model)}")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Once writing has begun it is too late to cancel: the fit succeeds, and says so."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, signal.SIG_IGN) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
