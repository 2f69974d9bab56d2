"""Draws docs/images/loop.gif: the filter closing a loop in the simulator, at its defaults."""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import transform
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.reports import plots
from vcsmc_ros.simulation import Drive, Scenario, Sensor, named_scenario, simulate
from vcsmc_ros.simulation.layout import lap_length, oval
from vcsmc_ros.simulation.scenario import measuring
from vcsmc_ros.slam.batches import Batch
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.snapshot import rays_of

FRAMES, MILLISECONDS, LANDMARKS = 90, 90, 30


def ring() -> Scenario:
    """Return an oval with tags on both sides, and a camera that sees few of them at a time."""
    route, angles = oval(30.0, 12.0), np.linspace(0.3, 2 * np.pi + 0.3, LANDMARKS, endpoint=False)
    aside = np.resize([1.3, -1.3], LANDMARKS)
    tags = np.column_stack([(15 + aside) * np.sin(angles), 6 - (6 + aside) * np.cos(angles)])
    return replace(
        named_scenario("loop"),
        landmarks=tags,
        measured=measuring(LANDMARKS),
        route=route,
        sensor=Sensor(field_of_view=2.0, max_range=3.5),
        duration=2.5 * lap_length(route),
    )


def frame(estimator: Filter, scenario: Scenario, drive: Drive, so_far: Batch) -> Image.Image:
    """Draw the belief after the last step of a batch."""
    figure = Figure(figsize=(8.6, 4.6), dpi=100)
    axes, landmarks = figure.add_axes((0.0, 0.0, 1.0, 0.92)), estimator.landmarks()
    odometry = drive.log.odometry_at(drive.log.stamps[: len(so_far.steps)])[:, 1:3]
    axes.plot(*transform(drive.path[0, 1:], odometry).T, color=plots.GREY, label="odometry")
    axes.plot(*so_far.steps["pose"][:, :2].T, color=plots.BLUE, label="estimate")
    axes.scatter(*scenario.landmarks.T, marker="+", c="black", linewidths=0.8, label="true tags")
    plots.draw_landmarks(axes, replace(landmarks, ids=-1 - landmarks.ids))
    rays = rays_of(so_far, landmarks.ids, landmarks.positions, estimator.reach)
    lines = [(rays.origin, end) for end in rays.ends]
    axes.add_collection(LineCollection(lines, color=plots.GREEN, label="sightings"))
    particles = estimator.posterior().draws(200)[:, :2]
    axes.scatter(*particles.T, s=3, color="#a030c0", zorder=5, label="particles")
    axes.set(xlim=(-22.0, 22.0), ylim=(-4.5, 17.2), aspect="equal")
    axes.set_axis_off()
    figure.legend(loc="upper center", ncols=6, frameon=False, columnspacing=1.0, handletextpad=0.4)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main(path: str = "docs/images/loop.gif") -> None:
    """Write the animation."""
    scenario, estimator = ring(), Filter(load_model(), FilterSettings())
    drive, frames = simulate(scenario), []
    batch = estimator.lay_out(drive.log)
    for first, last in pairwise(np.linspace(0, len(batch.steps), FRAMES + 1).astype(int)):
        estimator.run(batch._replace(steps=batch.steps[first:last]))
        frames.append(frame(estimator, scenario, drive, batch._replace(steps=batch.steps[:last])))
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [MILLISECONDS] * (FRAMES - 1) + [2000]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
