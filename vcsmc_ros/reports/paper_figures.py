"""The figures of the paper's experiments, by file name."""

import io

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from torch import Tensor

from vcsmc_ros.reports.plots import BLUE, GREEN, GREY, ORANGE, panels
from vcsmc_ros.variational.experiments.comparison import METHODS, PARTICLE_COUNTS, Comparison
from vcsmc_ros.variational.experiments.planar import REFERENCE_PARTICLES, PlanarResult
from vcsmc_ros.variational.experiments.three_doors import HISTOGRAM_PARTICLES, ThreeDoorsResult
from vcsmc_ros.variational.experiments.three_doors_model import ExactBelief

_COLOURS = {"vcsmc": BLUE, "no_copula": GREEN, "bootstrap": ORANGE}
_VARIABLES = {"pose": BLUE, "door 1": ORANGE, "door 2": GREEN, "door 3": GREY}
_REFERENCE = f"{REFERENCE_PARTICLES:,} particles"
_SMOOTHING_STEPS = 25
_BIN_WIDTH = 0.12


def three_doors_figures(result: ThreeDoorsResult) -> dict[str, bytes]:
    """Draw the errors, the training curve and the beliefs."""
    errors, (left, right) = panels(1, 2, 3.4)
    _draw_scores(left, result.comparison, "pose_kl", "pose KL (nats)")
    _draw_scores(right, result.comparison, "landmark_rmse", "landmark RMSE to the exact mean")
    training = _training(result.comparison, result.exact[-1].log_evidence, "exact")
    return _as_files(errors=errors, training=training, beliefs=_beliefs(result))


def planar_figures(result: PlanarResult) -> dict[str, bytes]:
    """Draw the errors, the training curve and the paths."""
    errors, (left, right) = panels(1, 2, 3.4)
    _draw_scores(left, result.comparison, "rmse", "RMSE to the truth")
    _draw_level(left, float(result.reference["rmse"].mean()), _REFERENCE)
    left.legend()
    _draw_scores(right, result.comparison, "rmse_to_reference", f"RMSE to {_REFERENCE}")
    level = float(result.reference["log_evidence"].mean())
    training = _training(result.comparison, level, _REFERENCE)
    return _as_files(errors=errors, training=training, paths=_paths(result))


def _as_files(**figures: Figure) -> dict[str, bytes]:
    files = {}
    for name, figure in figures.items():
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
        files[f"{name}.png"] = picture.getvalue()
    return files


def _draw_scores(axes: Axes, comparison: Comparison, name: str, label: str) -> None:
    """Draw a box for each method over the trials, grouped by particle count."""
    for offset, (method, colour) in enumerate(_COLOURS.items(), start=-1):
        boxes = axes.boxplot(
            [comparison.scores[count][method][name].numpy() for count in PARTICLE_COUNTS],
            positions=np.arange(len(PARTICLE_COUNTS)) + 0.26 * offset,
            widths=0.22,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
        )
        boxes["boxes"][0].set_label(METHODS[method])
    axes.set_xticks(range(len(PARTICLE_COUNTS)), [f"{n} particles" for n in PARTICLE_COUNTS])
    values = torch.cat([s[name] for group in comparison.scores.values() for s in group.values()])
    axes.set_ylabel(label)
    if values.max() > 10 * values.min():
        axes.set_yscale("log")
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter="{x:g}",
            minor_formatter=NullFormatter(),
        )
    axes.legend()


def _legend_above(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncol=4, frameon=False)
    figure.suptitle(" ")  # Leaves room for the legend.


def _draw_level(axes: Axes, level: float, label: str, colour: str = "black") -> None:
    axes.axhline(level, color=colour, linestyle="--", linewidth=1.0, label=label)


def _training(comparison: Comparison, level: float, label: str) -> Figure:
    figure, (left, right) = panels(1, 2, 3.5)
    for method, curve in comparison.curves.items():
        bounds, colour = curve.objective, _COLOURS[method]
        recent = [bounds[max(0, k - _SMOOTHING_STEPS) : k] for k in range(1, len(bounds) + 1)]
        left.plot(bounds, color=colour, alpha=0.2, linewidth=0.6)
        left.plot(list(map(np.mean, recent)), color=colour)
        right.plot(
            *zip(*curve.checks.items(), strict=True), ".-", color=colour, label=METHODS[method]
        )
    for axes, count in ((left, max(PARTICLE_COUNTS)), (right, min(PARTICLE_COUNTS))):
        bootstrap = comparison.scores[count]["bootstrap"]["log_evidence"]
        _draw_level(axes, float(bootstrap.mean()), METHODS["bootstrap"], _COLOURS["bootstrap"])
        _draw_level(axes, level, label)
        axes.set(xlabel="gradient step", ylabel=f"log Ẑ, {count} particles")
    left.set_title(f"The objective, and its mean over {_SMOOTHING_STEPS} steps", fontsize=10)
    right.set_title("The bound, on runs apart from training", fontsize=10)
    _legend_above(figure, right)
    return figure


def _beliefs(result: ThreeDoorsResult) -> Figure:
    figure, grid = panels(len(METHODS), len(result.exact), 5.6, sharex=True, sharey=True)
    cells = [(method, t) for method in METHODS for t in range(len(result.exact))]
    for axes, (method, t) in zip(grid, cells, strict=True):
        belief = result.beliefs[method]
        _draw_belief(axes, belief.particles[t, 0], belief.log_weights[t, 0], result.exact[t])
        axes.set_title(f"{METHODS[method]}, step {t + 1}", fontsize=10)
    grid[0].set_ylim(0.0, 2.0)
    _legend_above(figure, grid[0])
    figure.supxlabel(
        f"position; bars: {HISTOGRAM_PARTICLES} weighted particles; lines: the exact density",
        fontsize=10,
    )
    return figure


def _draw_belief(axes: Axes, particles: Tensor, log_weights: Tensor, exact: ExactBelief) -> None:
    marginals = exact.marginals()
    scores = torch.linspace(-4.0, 4.0, 300, dtype=torch.float64).unsqueeze(-1)
    points = marginals.from_normal_score(scores)
    densities = marginals.log_prob(points).exp()
    heights = log_weights.exp().numpy() / _BIN_WIDTH
    for index, (name, colour) in enumerate(_VARIABLES.items()):
        values = particles[:, index].numpy()
        bins = np.arange(values.min(), values.max() + 2 * _BIN_WIDTH, _BIN_WIDTH).tolist()
        axes.hist(
            values,
            bins,
            weights=heights,
            histtype="stepfilled",
            color=colour,
            alpha=0.45,
            label=name,
        )
        axes.plot(points[:, index], densities[:, index], color=colour, linewidth=1.0)


def _paths(result: PlanarResult) -> Figure:
    figure, (above, heading) = panels(1, 2, 3.6)
    paths = [
        ("truth", GREY, "-", result.truth),
        *((METHODS[name], _COLOURS[name], "-", path) for name, path in result.paths.items()),
        (_REFERENCE, "black", "--", result.reference_path),
    ]
    for label, colour, style, path in paths:
        above.plot(path[:, 0], path[:, 1], style, color=colour, marker=".", lw=1.0, label=label)
        heading.plot(range(1, len(path) + 1), path[:, 2], style, color=colour, marker=".", lw=1.0)
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.set_aspect("equal", adjustable="datalim")
    above.legend()
    heading.set(xlabel="step", ylabel="heading (rad)")
    return figure
