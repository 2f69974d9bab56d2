"""Progress and warnings, for people and for programs."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Progress = Callable[[str, float], None]
"""Takes the stage, and the fraction of the whole that is done."""


@contextmanager
def show_progress(style: str) -> Iterator[Progress]:
    """Give a callback for the style `text`, `json` or `none`. Text is a bar on a terminal."""
    if style == "json":
        yield _thinned(lambda stage, part: print_json(stage=stage, fraction=round(part, 3)), 0.01)
    elif style == "none":
        yield lambda stage, fraction: None
    elif sys.stderr.isatty():
        from tqdm import tqdm

        layout = "{desc:24} {percentage:3.0f}% {bar} {elapsed}"
        with tqdm(total=1.0, bar_format=layout, leave=False, miniters=0) as bar:
            yield lambda stage, fraction: _move(bar, stage, fraction)
    else:
        yield _thinned(lambda stage, part: print(f"{part:4.0%} {stage}", file=sys.stderr), 0.1)


def print_json(**fields: Any) -> None:
    """Print one line that a parent process can read at once."""
    print(json.dumps(fields), flush=True)


def print_warnings(warnings: list[tuple[str, int, str]], source: str = "") -> None:
    """Print drops and notices on standard error."""
    for reason, count, explanation in warnings:
        print(f"warning: {source}{reason} ({count}): {explanation}", file=sys.stderr)


def _move(bar: Any, stage: str, fraction: float) -> None:
    bar.set_description_str(stage, refresh=stage != bar.desc)
    bar.update(min(fraction, 1.0) - bar.n)


def _thinned(report: Progress, least_step: float) -> Progress:
    last = ("", 0.0)

    def progress(stage: str, fraction: float) -> None:
        nonlocal last
        if stage != last[0] or fraction >= last[1] + least_step:
            last = (stage, fraction)
            report(stage, fraction)

    return progress
