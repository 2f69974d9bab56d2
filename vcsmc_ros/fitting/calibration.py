"""Maximum a posteriori calibration of the robot's model, by Fisher scoring.

Each scan's score comes from central differences on the compiled filter. Their outer products
estimate the Fisher information (Berndt, Hall, Hall and Hausman 1974).
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.fitting.coordinates import Priors, from_vector, to_vector
from vcsmc_ros.fitting.excerpts import SEGMENTS, Excerpt, segment_of_scans
from vcsmc_ros.fitting.likelihood import scan_likelihoods
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.sightings import Source
from vcsmc_ros.parameters.filter import FilterSettings

_LENGTHS = (0.05, 0.2, 0.5, 1.2, 3.0)
"""Multiples of the scoring step that are tried."""
_CONVERGED = 0.5
"""Gain in log posterior below which the ascent stops."""
_DIFFERENCES = (0.01, 0.1)
"""Limits of a difference's half-width, in prior standard deviations."""
_LARGEST_CHANGE = 3.0
"""A scan whose likelihood changes by more within a difference has crossed a discrete decision."""


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A calibrated model."""

    model: Model
    stddevs: dict[Key, float]
    """Of each free term, relative to its prior's."""
    curve: list[float]
    """Log likelihood a sighting, at the start and after each iteration."""


@dataclass(frozen=True, kw_only=True)
class Calibrator:
    """Calibrates the terms in `priors` on every rank's excerpts, whose sightings all have ids."""

    excerpts: list[Excerpt]
    priors: Priors
    settings: FilterSettings
    ranks: Ranks
    executor: Executor

    def run(self, start: Model, iterations: int, progress: Callable[[float], None]) -> Calibration:
        """Ascend from `start`."""
        counted = sum(excerpt.log.data for excerpt in self.excerpts)
        sightings = max(sum(self.ranks.gather(counted)), 1)
        point = to_vector(start, self.priors)
        curve = [self._likelihoods(start, point[None])[0] / sightings]
        likelihood = curve[0] * sightings
        for source in dict.fromkeys(key.source for key in self.priors if key.name == "lag_noise"):
            candidates = point + _rescalings(self.priors, source)
            likelihoods = self._likelihoods(start, candidates)
            best = int(np.argmax(likelihoods - 0.5 * np.sum(candidates**2, axis=1)))
            point, likelihood = candidates[best], likelihoods[best]
        curve.append(likelihood / sightings)
        widths = np.full(len(point), _DIFFERENCES[1])
        for iteration in range(iterations):
            gradient, whole, information, scatter = self._scores(start, point, widths)
            precision = information + np.eye(len(point))
            widths = np.clip(np.diag(precision) ** -0.5, *_DIFFERENCES)
            candidates = point + _steps(precision, gradient - point, whole - point, self.priors)
            likelihoods = self._likelihoods(start, candidates)
            gains = likelihoods - likelihood - 0.5 * (np.sum(candidates**2, axis=1) - point @ point)
            best = int(np.argmax(gains))
            if gains[best] > 0:
                point, likelihood = candidates[best], likelihoods[best]
            curve.append(likelihood / sightings)
            progress((iteration + 1) / iterations)
            if gains[best] < _CONVERGED:
                break
        return Calibration(
            model=from_vector(start, self.priors, point),
            stddevs=dict(zip(self.priors, _stddevs(precision, scatter).tolist(), strict=True)),
            curve=[float(value) for value in curve],
        )

    def _per_scan(self, model: Model, points: Floats) -> list[Floats]:
        """Return, for each excerpt, (points, scans) of log likelihoods."""

        def one(excerpt: Excerpt, point: Floats) -> Floats:
            trial = from_vector(model, self.priors, point)
            return scan_likelihoods(excerpt, trial, self.settings)

        jobs = [
            [self.executor.submit(one, part, point) for point in points] for part in self.excerpts
        ]
        return [np.array([job.result() for job in row]) for row in jobs]

    def _likelihoods(self, model: Model, points: Floats) -> Floats:
        own = sum((v.sum(axis=1) for v in self._per_scan(model, points)), np.zeros(len(points)))
        return np.array(np.sum(self.ranks.gather(own), axis=0))

    def _scores(self, model: Model, point: Floats, widths: Floats) -> tuple[Floats, ...]:
        """Return the gradient without and with jumps, the information, and the scores' scatter."""
        size = len(point)
        points = np.concatenate([point + np.diag(widths), point - np.diag(widths)])
        (gradient, whole), (information, scatter) = np.zeros((2, size)), np.zeros((2, size, size))
        for excerpt, values in zip(self.excerpts, self._per_scan(model, points), strict=True):
            changes = (values[:size] - values[size:]).T
            whole += changes.sum(axis=0) / (2 * widths)
            scores = np.clip(changes, -_LARGEST_CHANGE, _LARGEST_CHANGE) / (2 * widths)
            by_segment = np.zeros((SEGMENTS, size))
            np.add.at(by_segment, segment_of_scans(excerpt.log), scores)
            gradient += scores.sum(axis=0)
            information += scores.T @ scores
            scatter += by_segment.T @ by_segment
        parts = self.ranks.gather((gradient, whole, information, scatter))
        return tuple(np.sum(part, axis=0) for part in zip(*parts, strict=True))


def _rescalings(priors: Priors, source: Source) -> Floats:
    """Return coarse moves of one sensor's range noise and bearing noise.

    Scoring gains about one nat a scan at most, and a wrong sensor noise can cost tens.
    """
    groups = [
        [key.source == source and key.name.startswith(noise) for key in priors]
        for noise in ("range_noise", "bearing_noise")
    ]
    moves = np.array(list(product((0.0, -1.4, -0.9, -0.45, 0.7, 1.4), repeat=2)))
    return np.unique(moves @ np.array(groups, float), axis=0)


def _steps(precision: Floats, gradient: Floats, whole: Floats, priors: Priors) -> Floats:
    """Return steps to try. Far from the peak, offsets and noise levels need different lengths."""
    offsets = np.array([term.scale == "linear" for term in priors.values()])
    step = np.linalg.solve(precision * (offsets[:, None] == offsets), gradient)
    apart = [step * np.where(offsets, a, b) for a, b in product(_LENGTHS[2:], repeat=2)]
    joint = [np.outer(_LENGTHS, np.linalg.solve(precision, slope)) for slope in (gradient, whole)]
    return np.concatenate([apart, *joint])


def _stddevs(precision: Floats, scatter: Floats) -> Floats:
    """Take the model's own estimate or, if larger, the sandwich, which allows for correlation."""
    covariance = np.linalg.inv(precision)
    sandwich = covariance @ (scatter + np.eye(len(scatter))) @ covariance
    return np.array(np.sqrt(np.minimum(np.maximum(np.diag(covariance), np.diag(sandwich)), 1.0)))
