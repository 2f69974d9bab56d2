"""The picture that the demo makes of what it received."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from vcsmc_ros.arrays import Floats
from vcsmc_ros.reports.plots import BLUE, GREEN, GREY, ORANGE, draw_path, panels

_CLOSE_UP = 0.1
"""The least half-width of the particles' panel, in metres."""
_PURPLE = "#8a4fbf"


@dataclass(frozen=True, kw_only=True)
class Scene:
    """Everything is in the map's frame. Poses are (n, 3), and any array may be empty."""

    title: str
    path: Floats
    odometry: Floats
    truth: Floats
    particles: Floats
    covariance: Floats
    """(2, 2), of the last position."""
    landmarks: Floats
    """(n, 2)."""
    true_landmarks: Floats
    labels: list[tuple[str, float, float]]
    ellipses: Floats
    """(n, 2, 2): line segments."""
    unsettled: Floats
    """(n, 2, 2): line segments."""


def demo_picture(scene: Scene) -> bytes:
    """Return a PNG of the whole map, beside a close-up of the particles."""
    figure, (whole, close) = panels(1, 2, 5.4, width_ratios=[2.2, 1])
    _draw_map(whole, scene)
    _draw_particles(close, scene)
    figure.suptitle(scene.title, parse_math=False)
    whole.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False, fontsize=9)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, bbox_inches="tight")
    return picture.getvalue()


def _draw_map(axes: Axes, scene: Scene) -> None:
    for poses, label, colour in (
        (scene.odometry, "odometry alone", GREY),
        (scene.truth, "true path", "black"),
        (scene.path, "filter", BLUE),
    ):
        if len(poses):
            draw_path(axes, poses, label, colour)
    axes.set_aspect("equal", adjustable="box")
    x, y, _ = scene.particles.T
    axes.scatter(x, y, s=10, color=GREEN, zorder=5, label="particles")
    x, y = scene.landmarks.T
    axes.scatter(x, y, s=14, color=ORANGE, zorder=4, label="landmarks, 95 % regions")
    axes.add_collection(LineCollection(list(scene.ellipses), colors=ORANGE, linewidths=0.7))
    if len(scene.unsettled):
        rings = LineCollection(list(scene.unsettled), colors=_PURPLE, linewidths=0.4)
        rings.set_label("unsettled landmarks")
        axes.add_collection(rings, autolim=False)
    if len(scene.true_landmarks):
        limits = axes.dataLim.frozen()
        x, y = scene.true_landmarks.T
        axes.scatter(x, y, s=50, marker="+", color="black", linewidths=0.7, label="true landmarks")
        axes.dataLim.set(limits)
    for text, x, y in scene.labels:
        if not text.startswith("-"):
            axes.annotate(text, (x, y), (0, 2), textcoords="offset points", ha="center", size=7)


def _draw_particles(axes: Axes, scene: Scene) -> None:
    x, y, yaw = scene.particles.T
    axes.quiver(x, y, np.cos(yaw), np.sin(yaw), color=GREEN, alpha=0.6, width=0.006, scale=12)
    variances, directions = np.linalg.eigh(scene.covariance)
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    region = (x.mean(), y.mean()) + circle * np.sqrt(5.991 * variances.clip(0)) @ directions.T
    axes.plot(*region.T, color=BLUE, linewidth=0.8)
    shown = np.vstack([scene.particles[:, :2], region])
    if len(scene.truth):
        axes.plot(*scene.truth[-1, :2], "k+", markersize=12)
        shown = np.vstack([shown, scene.truth[-1, :2]])
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    reach = max(_CLOSE_UP, 1.2 * np.abs(shown - centre).max())
    axes.set(xlim=centre[0] + [-reach, reach], ylim=centre[1] + [-reach, reach], aspect="equal")
    axes.set_title("Last particles, in the\npose's 95 % region", fontsize=10)
    axes.set_xlabel("x (m)")
