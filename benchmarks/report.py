"""Markdown tables, and targets beside what was measured."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

_RELATIONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Target:
    """A bound and its measurement. A measurement of NaN misses."""

    claim: str
    wanted: str
    measured: str
    met: bool


def bounded(claim: str, values: ArrayLike, relation: str, limit: float) -> Target:
    """Hold one value, or the mean over seeds, to a limit. Equal but for rounding is equal."""
    mean = np.mean(values)
    met = bool(_RELATIONS[relation](limit if abs(mean - limit) < 1e-9 else mean, limit))
    measured = mean_and_worst(values, low_is_good=relation in "≤<")
    return Target(claim, f"{relation} {number(limit)}", measured, met)


def within(claim: str, values: ArrayLike, low: float, high: float) -> Target:
    """Hold the mean over seeds to an interval."""
    measured = f"{number(np.mean(values))} ({number(np.min(values))} to {number(np.max(values))})"
    return Target(claim, f"{low:g} to {high:g}", measured, bool(low <= np.mean(values) <= high))


def number(value: float) -> str:
    """Write three significant digits, or every digit before the point. NaN is a dash."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def mean_and_worst(values: ArrayLike, *, low_is_good: bool = True) -> str:
    """Write the mean over seeds, and the worst seed in brackets if they differ."""
    mean, worst = np.mean(values), (np.max if low_is_good else np.min)(values)
    return f"{number(mean)} ({number(worst)})" if np.ptp(values) > 0 else number(mean)


def mean_and_spread(values: ArrayLike) -> str:
    """Write the mean over seeds, and their standard deviation if there are several."""
    spread = f" ± {number(np.std(values, ddof=1))}" if np.size(values) > 1 else ""
    return number(np.mean(values)) + spread


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a Markdown table under a caption."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join([title, "", *("| " + " | ".join(line) + " |" for line in lines)])


@dataclass(frozen=True)
class Report:
    """What one section found."""

    tables: list[str]
    targets: list[Target] = field(default_factory=list)


def target_table(targets: Sequence[Target]) -> str:
    """Write targets, with a count of those that were met."""
    rows = [(t.claim, t.wanted, t.measured, "met" if t.met else "**missed**") for t in targets]
    title = f"{sum(target.met for target in targets)} of {len(targets)} met."
    return table(title, ("Target", "Wanted", "Measured (worst seed)", "Result"), rows)
