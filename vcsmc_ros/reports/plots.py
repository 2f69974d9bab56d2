"""What the pages' figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.reports.drawing import BLUE, GREEN, GREY, ORANGE

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "draw_landmarks", "draw_path", "panels", "thinned"]

_CHI_SQUARE_95 = 5.991
_MOST_LABELS = 60
_MOST_POINTS = 20_000


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """Make a figure of the page's width, without pyplot's global state."""
    figure = Figure(figsize=(9.0, height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, grid


def thinned(rows: Floats) -> Floats:
    """Keep evenly spread rows, no more than a picture can show."""
    return rows[:: len(rows) // _MOST_POINTS + 1]


def draw_path(axes: Axes, poses: Floats, label: str, colour: str) -> None:
    """Draw a path from above, with a square at its start."""
    x, y = thinned(poses)[:, :2].T
    axes.plot(x, y, color=colour, linewidth=1.0, label=label, marker="s", markevery=[0], ms=4)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def draw_landmarks(axes: Axes, landmarks: LandmarkMap) -> None:
    """Draw landmarks with their 95 % regions, and their ids if there is room."""
    if not len(landmarks):
        return
    few = len(landmarks) <= _MOST_LABELS
    x, y = landmarks.positions.T
    axes.scatter(x, y, s=14 if few else 4, color=ORANGE, zorder=3, label="landmarks, 95 % regions")
    variances, directions = np.linalg.eigh(landmarks.covariances)
    heights, widths = (2 * np.sqrt(_CHI_SQUARE_95 * np.maximum(variances, 0.0))).T
    regions = EllipseCollection(
        widths,
        heights,
        np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1])),
        units="xy",
        offsets=landmarks.positions,
        offset_transform=axes.transData,
        facecolor=ORANGE,
        alpha=0.2,
    )
    axes.add_collection(regions, autolim=False)
    for landmark, position in zip(landmarks.ids, landmarks.positions, strict=True):
        if few and landmark >= 0:
            axes.annotate(str(landmark), position, (4, 4), textcoords="offset points", fontsize=8)
