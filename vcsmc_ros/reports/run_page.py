"""`report.html` of `vcsmc run`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from vcsmc_ros.diagnosis.findings import Finding, verdict_of
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.parameters.catalogue import values_of
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.reports import plots
from vcsmc_ros.reports.page import render
from vcsmc_ros.reports.replay import Recorder
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.tracks import Track

_MOST_LISTED = 200


def run_page(
    bag: str,
    topics: Sequence[str],
    settings: Settings,
    track: Track,
    counters: Counters,
    findings: list[Finding],
    recorder: Recorder,
) -> bytes:
    """Return the page for a run whose last track is given."""
    defaults = values_of(Settings().filter, Settings().streams)
    values = values_of(settings.filter, settings.streams)
    landmarks = track.landmarks
    stddevs = np.sqrt(np.abs(np.trace(landmarks.covariances, axis1=1, axis2=2)))
    rows = zip(landmarks.ids.tolist(), *landmarks.positions.T, stddevs, strict=True)
    return render(
        "run.html",
        bag=bag,
        topics=topics,
        counters=counters,
        verdict=verdict_of(findings),
        findings=findings,
        track=track,
        replay=recorder.data(track, findings),
        duration=track.stamps[-1] - track.stamps[0],
        changed={name: value for name, value in values.items() if value != defaults[name]},
        landmarks=sorted(rows)[:_MOST_LISTED],
        map_figure=_map_figure(track, with_odometry=not settings.streams.map_file),
        health_figure=_health_figure(track, settings.filter.num_particles),
    )


def _map_figure(track: Track, *, with_odometry: bool) -> Figure:
    """In a given map the first estimate may be anywhere, so odometry has no place to start."""
    figure, (axes,) = plots.panels(1, 1, 6.5)
    if with_odometry:
        alone = compose(track.poses[0], between(track.odometry[0], track.odometry))
        plots.draw_path(axes, alone, "odometry alone", plots.GREY)
    plots.draw_path(axes, track.poses, "online estimate", plots.BLUE)
    if track.smoothed is not None:
        plots.draw_path(axes, track.smoothed, "smoothed", plots.GREEN)
    plots.draw_landmarks(axes, track.landmarks)
    plots.draw_unsettled(axes, track.unsettled)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def _health_figure(track: Track, particles: int) -> Figure:
    figure, (position, heading, sample) = plots.panels(3, 1, 5.5, sharex=True)
    variances = np.abs(track.covariances.diagonal(axis1=1, axis2=2))
    time = plots.thinned(track.stamps - track.stamps[0])
    for axes, values, label in (
        (position, np.sqrt(variances[:, 0] + variances[:, 1]), "position σ (m)"),
        (heading, np.sqrt(variances[:, 2]), "heading σ (rad)"),
        (sample, track.effective_sample_sizes, "effective particles"),
    ):
        axes.plot(time, plots.thinned(values), color=plots.BLUE, linewidth=0.7)
        # The first steps of a global localisation would flatten all the others.
        top = min(values.max(), 3 * np.percentile(values, 90))
        axes.set(ylabel=label, ylim=(0, 1.05 * max(top, 1e-3)))
    sample.set(xlabel="time since the first sighting (s)", ylim=(0, 1.05 * particles))
    return figure
