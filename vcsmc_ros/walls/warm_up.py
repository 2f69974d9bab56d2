"""Compiling what works on walls, ahead of the first scan."""

from functools import cache

import numpy as np

from vcsmc_ros.models.walls import Match
from vcsmc_ros.walls import denoising, drawing, field, locating, matching, peaks, search, surfaces

ENTRY_POINTS = (
    denoising.denoised,
    surfaces.returns_of,
    surfaces.on_surfaces,
    surfaces.enclosure,
    field.stamp_all,
    field.add_returns,
    search.search,
    matching.climb,
    matching.weigh_directions,
    matching.seen_through,
    peaks.fill_match,
    peaks.log_likelihoods,
    drawing.bounds_of,
    drawing.trace,
    locating.surfaces_in,
)


@cache
def compile_walls() -> None:
    """Map one wall and find it again, which compiles every function or loads it from the cache."""
    ahead = denoising.denoised(np.ones(40), 0.05, denoising.no_kinks())
    ends = np.column_stack([ahead, np.linspace(-1.0, 1.0, 40)])
    returns, origin = surfaces.returns_of(ends, np.zeros(len(ends), bool)), np.zeros(3)
    wall, grid = surfaces.on_surfaces(returns), drawing.draw_grid(origin[None], [returns])
    assert grid
    locator = locating.Locator(grid)
    placed = locator.match(wall, np.zeros(5), 0.0)
    assert placed
    peaks.describe(placed, Match.zeros(), 0)
    peaks.height_of(locator.field, wall, origin)
    field.Place().add(wall, origin)
