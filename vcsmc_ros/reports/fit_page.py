"""The report of `vcsmc fit`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vcsmc_ros.arrays import Floats
from vcsmc_ros.fitting.result import FitResult, Outcome
from vcsmc_ros.models.robot import TERMS
from vcsmc_ros.reports import plots
from vcsmc_ros.reports.page import render

_BINS = 12
_LEAST_IN_BIN = 5


def fit_page(bags: Sequence[str], result: FitResult) -> bytes:
    """Return the page for a fit, accepted or not."""
    return render(
        "fit.html",
        bags=bags,
        result=result,
        terms=TERMS,
        curves_figure=_curves_figure(result),
        residuals_figure=_residuals_figure(result.before, result.after),
        maps_figure=_maps_figure(result.before, result.after),
    )


def _curves_figure(result: FitResult) -> Figure:
    figure, (calibration, proposal) = plots.panels(1, 2, 3.2)
    calibration.plot(result.calibration_curve, color=plots.BLUE, marker=".")
    calibration.set(title="Calibration", ylabel="log likelihood per sighting")
    gains = np.array(result.proposal_curve)
    proposal.plot(gains, color=plots.GREY, linewidth=0.6)
    if (window := len(gains) // 10) > 1:
        smooth = np.convolve(gains, np.full(window, 1 / window), mode="valid")
        proposal.plot(np.arange(len(smooth)) + (window - 1) / 2, smooth, color=plots.BLUE)
    proposal.set(title="Proposal", ylabel="gain in log Ẑ per step, over guided")
    for axes in (calibration, proposal):
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _residuals_figure(before: Outcome, after: Outcome) -> Figure:
    figure, grid = plots.panels(2, 3, 5.5)
    outcomes = (("before", plots.GREY, before.residuals), ("after", plots.BLUE, after.residuals))
    for column, name, (spread, by_range, by_bearing) in (
        (2, "range residual (m)", grid[:3]),
        (3, "bearing residual (rad)", grid[3:]),
    ):
        both = np.abs(np.concatenate([before.residuals[:, column], after.residuals[:, column]]))
        both = both[np.isfinite(both)]
        reach = max(1.5 * np.percentile(both, 95), 1e-6) if len(both) else 1.0
        for label, colour, rows in outcomes:
            rows = rows[np.isfinite(rows[:, column])]
            bins = np.linspace(-reach, reach, 51).tolist()
            spread.hist(rows[:, column], bins, histtype="step", color=colour, label=label)
            _draw_quartiles(by_range, rows[:, 0], rows[:, column], colour)
            _draw_quartiles(by_bearing, rows[:, 1], rows[:, column], colour)
        spread.set(xlabel=name, ylabel="sightings")
        by_range.set(xlabel="range (m)", ylabel=name)
        by_bearing.set(xlabel="bearing (rad)", ylabel=name)
        for axes, is_empty in ((spread, not len(both)), *_emptiness(by_range, by_bearing)):
            if is_empty:
                axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
                axes.set(xticks=[], yticks=[])
    handles = grid[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _emptiness(*grid: Axes) -> list[tuple[Axes, bool]]:
    return [(axes, not axes.lines) for axes in grid]


def _draw_quartiles(axes: Axes, places: Floats, residuals: Floats, colour: str) -> None:
    """Draw the median and the middle half, in bins of equal counts."""
    order = np.argsort(places)[: np.isfinite(places).sum()]
    if not len(order):
        return
    bins = np.array_split(order, max(1, min(_BINS, len(order) // _LEAST_IN_BIN)))
    centres = [np.median(places[members]) for members in bins]
    low, middle, high = np.transpose([np.percentile(residuals[m], [25, 50, 75]) for m in bins])
    axes.axhline(0.0, color="black", linewidth=0.5)
    axes.plot(centres, middle, color=colour)
    axes.fill_between(centres, low, high, color=colour, alpha=0.25, linewidth=0)


def _maps_figure(before: Outcome, after: Outcome) -> Figure:
    figure, grid = plots.panels(1, 2, 4.8)
    both = [part for each in (before, after) for part in (each.path, each.landmarks.positions)]
    extent = np.concatenate([part[:, :2] for part in both])
    for axes, outcome, title in zip(grid, (before, after), ("Before", "After"), strict=True):
        plots.draw_path(axes, outcome.path, "online estimate", plots.BLUE)
        plots.draw_landmarks(axes, outcome.landmarks)
        axes.update_datalim(extent)
        axes.set_title(f"{title}: {len(outcome.landmarks)} landmarks")
    return figure
