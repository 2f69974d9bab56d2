"""Searching a map for the poses that explain the last few sightings.

Candidates put the newest sighting exactly on a landmark, at every heading. The best are refined
by Gauss-Newton on all the sightings, and each becomes a particle.
"""

from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.slam.geometry import compose, inverse, wrap
from vcsmc_ros.slam.landmarks import LandmarkMap

_HEADINGS = 48
_HEADING_STEP = 2 * np.pi / _HEADINGS
_MOST_CANDIDATES = 3000
_NEIGHBOURS = 24
_REFINED = (96, 512)
"""At least and at most. In between, all within the margin are, so that none is overlooked."""
MARGIN = 7.0
"""Log likelihood by which a pose must beat another to rule it out: about two sightings."""
_STRAY = 0.02
"""Likelihood of a sighting that matches nothing, relative to a perfect match."""


@dataclass(frozen=True, kw_only=True)
class Clues:
    """Calibrated sightings, newest last, with their sensors given from the base as it is now."""

    labels: Ints
    sensors: Floats
    """(m, 3)."""
    measured: Floats
    """(m, 2): range and bearing; NaN if not measured."""
    stddevs: Floats
    """(m, 2), widened by the motion since."""


@dataclass(frozen=True, kw_only=True)
class Hypotheses:
    """Distinct poses, best first."""

    poses: Floats
    covariances: Floats
    scores: Floats
    """Log likelihood, relative to every sighting's being a stray."""


def search(
    clues: Clues, landmarks: LandmarkMap, guesses: Floats, most: int, rng: np.random.Generator
) -> Hypotheses:
    """Return up to `most` poses that fit best. Each clue must have a landmark that it could be of.

    The `guesses` are candidates too, in case the newest clue is clutter.
    """
    poses, pivots = _candidates(clues, landmarks, rng)
    poses, pivots = np.concatenate([poses, guesses]), np.concatenate([pivots, guesses[:, :2]])
    targets = _targets(clues, landmarks, pivots)
    coarse = np.column_stack([np.full(len(clues.labels), 0.2), np.full(len(clues.labels), 0.1)])
    widened = np.hypot(clues.stddevs, coarse * (1 if np.isfinite(clues.measured[-1]).all() else 3))
    scores = _compare(poses, clues, widened, targets)[0]
    count = np.clip(np.count_nonzero(scores > scores.max() - MARGIN), *_REFINED)
    kept = np.argsort(-(scores + 0.1 * rng.gumbel(size=len(scores))))[:count]
    poses, targets = poses[kept], targets[kept]
    for stddevs in (widened, widened, clues.stddevs, clues.stddevs):
        _, information, gradient = _compare(poses, clues, stddevs, targets)
        poses = poses + np.linalg.solve(information, gradient[..., None])[..., 0]
    scores, information, _ = _compare(poses, clues, clues.stddevs, targets)
    kept = np.array(_distinct(poses, information, np.argsort(-scores), most))
    covariances = np.linalg.inv(information[kept]).astype(float)
    return Hypotheses(poses=poses[kept], covariances=covariances, scores=scores[kept])


def score(pose: Floats, clues: Clues, landmarks: LandmarkMap) -> float:
    """Return the score that a given pose would have among the hypotheses."""
    targets = _targets(clues, landmarks, pose[None, :2])
    return float(_compare(pose[None], clues, clues.stddevs, targets)[0][0])


def _candidates(
    clues: Clues, landmarks: LandmarkMap, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return poses, and the landmark that each puts the newest sighting on."""
    label, (distance, bearing) = clues.labels[-1], clues.measured[-1]
    places = landmarks.positions[landmarks.ids == label] if label >= 0 else landmarks.positions
    turns = (np.arange(_HEADINGS) + rng.random()) * _HEADING_STEP
    distances = np.array([distance]) if np.isfinite(distance) else np.geomspace(0.5, 40.0, 24)
    bearings = np.array([bearing]) if np.isfinite(bearing) else turns[::2]
    shape = (len(places), _HEADINGS, len(distances), len(bearings))
    total = int(np.prod(shape))
    drawn = rng.choice(total, min(total, _MOST_CANDIDATES), replace=False)
    place, turn, near, side = np.unravel_index(drawn, shape)
    yaw, reach = turns[turn], distances[near]
    direction = yaw + bearings[side]
    origins = places[place] - reach[:, None] * np.column_stack(
        [np.cos(direction), np.sin(direction)]
    )
    return compose(np.column_stack([origins, yaw]), inverse(clues.sensors[-1])), places[place]


def _targets(clues: Clues, landmarks: LandmarkMap, pivots: Floats) -> Floats:
    """Return (poses, clues, choices, 2): the landmarks that each clue may be of."""
    unlabelled = clues.labels < 0
    choices = min(_NEIGHBOURS, len(landmarks)) if unlabelled.any() else 1
    targets = np.empty((len(pivots), len(clues.labels), choices, 2))
    for index in np.flatnonzero(~unlabelled):
        targets[:, index] = landmarks.positions[landmarks.ids == clues.labels[index]][:1]
    if unlabelled.any():
        places, which = np.unique(pivots, axis=0, return_inverse=True)
        gaps = np.linalg.norm(landmarks.positions - places[:, None], axis=-1)
        nearest = np.argpartition(gaps, choices - 1, axis=1)[:, :choices]
        targets[:, unlabelled] = landmarks.positions[nearest][which.ravel()][:, None]
    return targets


def _compare(
    poses: Floats, clues: Clues, stddevs: Floats, targets: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each pose's score, and the information and gradient of its matched sightings."""
    sensors = compose(poses[:, None], clues.sensors)
    offsets = targets - sensors[:, :, None, :2]
    distances = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-3)
    bearings = np.arctan2(offsets[..., 1], offsets[..., 0]) - sensors[..., 2:]
    precision = np.isfinite(clues.measured) / stddevs
    measured = np.nan_to_num(clues.measured)
    range_errors = (measured[:, :1] - distances) * precision[:, :1]
    bearing_errors = wrap(measured[:, 1:] - bearings) * precision[:, 1:]
    best = np.argmin(range_errors**2 + bearing_errors**2, axis=-1)
    pick = (*np.indices(best.shape), best)
    errors = np.stack([range_errors[pick], bearing_errors[pick]], axis=-1)
    odds = np.exp(-0.5 * np.sum(errors**2, axis=-1)) / _STRAY

    along = offsets[pick] / distances[pick][..., None]
    by_position = -np.stack([along, along[..., ::-1] * [-1, 1] / distances[pick][..., None]], -2)
    arm = (sensors[..., :2] - poses[:, None, :2])[..., ::-1] * [-1, 1]
    by_yaw = np.sum(by_position * arm[..., None, :], axis=-1) - [0, 1]
    jacobian = np.concatenate([by_position, by_yaw[..., None]], axis=-1) * precision[..., None]
    weighted = jacobian * (odds / (1 + odds))[..., None, None]
    # A candidate stands for its own cell of the grid, however little the sightings say.
    cell = np.diag([0.25, 0.25, _HEADING_STEP**-2])
    information = np.einsum("pmri,pmrj->pij", weighted, jacobian) + cell
    return np.log1p(odds).sum(axis=1), information, np.einsum("pmri,pmr->pi", weighted, errors)


def _distinct(poses: Floats, information: Floats, order: Ints, most: int) -> list[int]:
    kept: list[int] = []
    for index in order.tolist():
        gaps = poses[index] - poses[kept]
        gaps[:, 2] = wrap(gaps[:, 2])
        if np.all(np.einsum("ki,kij,kj->k", gaps, information[kept], gaps) > 1.5):
            kept.append(index)
            if len(kept) == most:
                break
    return kept
