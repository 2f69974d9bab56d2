"""Searching a map for the poses that explain the last few measurements.

Candidates put the newest sighting exactly on a landmark, at every heading. The best are refined
by Gauss-Newton on all the measurements, and each becomes a particle.
"""

from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.measurements.base import HYPOTHESES, LOCATION, POSITION
from vcsmc_ros.models.sightings import ANY_CLASS
from vcsmc_ros.numerics.geometry import compose, inverse, transform, wrap
from vcsmc_ros.numerics.records import NONE, Record, Records
from vcsmc_ros.slam.relocalisation.scoring import FIT, locate_clue, score_poses

_HEADINGS = 48
_HEADING_STEP = 2 * np.pi / _HEADINGS
_MOST_CANDIDATES = 3000
_NEIGHBOURS = 24
_REFINED = (96, 512)
"""At least and at most. In between, all within the margin are, so that none is overlooked."""
MARGIN = 7.0
"""Log likelihood by which a pose must beat another to rule it out: about two sightings."""
_COARSE = np.array([0.2, 0.1])
"""Standard deviations that each row of a measurement gains while candidates are on their grid.
This and the cell are for a world of size one."""
_CELL = np.diag([0.25, 0.25, _HEADING_STEP**-2])
"""A candidate stands for its own cell of the grid, however little the clues say."""


@dataclass(frozen=True, kw_only=True)
class Hypotheses:
    """Distinct poses, best first."""

    poses: Floats
    covariances: Floats
    scores: Floats
    """Log likelihood, relative to every clue's being an outlier."""


def search(
    clues: Records,
    features: Records,
    guesses: Floats,
    most: int,
    size: float,
    rng: np.random.Generator,
) -> Hypotheses:
    """Return up to `most` poses that fit best. Each clue must have a feature that it could be of.

    Clues are in order of age, and one is of a position. The `guesses` are candidates too, in case
    the newest clue is clutter.
    """
    is_position = clues["measurement"]["feature"][:, None] == POSITION
    newest, cell = clues[is_position[:, 0]][-1:], _CELL / [size**2, size**2, 1.0]
    poses, pivots = _candidates(newest, features, rng)
    poses, pivots = np.concatenate([poses, guesses]), np.concatenate([pivots, guesses[:, :2]])
    targets, widened = _targets(clues, features, pivots), clues.copy()
    coarse = _COARSE * (1 if newest["measurement"]["measured"].all() else 3)
    widened["measurement"]["variance"] += np.where(is_position, coarse * [size, 1.0], coarse) ** 2
    scores = _fits(poses, widened, targets, features)["score"]
    count = np.clip(np.count_nonzero(scores > scores.max() - MARGIN), *_REFINED)
    kept = np.argsort(-(scores + 0.1 * rng.gumbel(size=len(scores))))[:count]
    poses, targets = poses[kept], targets[kept]
    for each in (widened, widened, clues, clues):
        fits = _fits(poses, each, targets, features)
        poses = (
            poses + np.linalg.solve(fits["information"] + cell, fits["gradient"][..., None])[..., 0]
        )
    fits = _fits(poses, clues, targets, features)
    fits["information"] += cell
    kept = np.array(_distinct(poses, fits["information"], np.argsort(-fits["score"]), most))
    covariances = np.linalg.inv(fits["information"][kept]).astype(float)
    return Hypotheses(poses=poses[kept], covariances=covariances, scores=fits["score"][kept])


def score(pose: Floats, clues: Records, features: Records) -> float:
    """Return the score that a given pose would have among the hypotheses."""
    targets = _targets(clues, features, pose[None, :2])
    return float(_fits(pose[None].copy(), clues, targets, features)["score"][0])


def possible_features(clue: Record, features: Records) -> Ints:
    """Return the features that a clue could be of, wherever the robot is."""
    track = features["track"]
    possible = track["feature"] == clue["measurement"]["feature"]
    if clue["label"] >= 0:
        possible &= track["label"] == clue["label"]
    elif clue["category"] != ANY_CLASS:
        possible &= np.isin(track["category"], (clue["category"], ANY_CLASS))
    return np.flatnonzero(possible)


def _positions(features: Records) -> Floats:
    return np.column_stack([features["place"]["x"], features["place"]["y"]])


def _candidates(
    newest: Records, features: Records, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return poses, and the landmark that each puts the newest sighting on."""
    possible = features[possible_features(newest[0], features)]
    heights, level = np.unique(possible["track"]["height"], return_inverse=True)
    places = np.zeros((len(heights), HYPOTHESES), LOCATION)
    locate_clue(newest, heights, places)
    turns = (np.arange(_HEADINGS) + rng.random()) * _HEADING_STEP
    is_fixed = newest["measurement"]["measured"].all()
    shape = (len(possible), _HEADINGS, 1 if is_fixed else HYPOTHESES)
    total = int(np.prod(shape))
    drawn = rng.choice(total, min(total, _MOST_CANDIDATES), replace=False)
    landmark, turn, hypothesis = np.unravel_index(drawn, shape)
    seen, pivots = places[level[landmark], hypothesis], _positions(possible)[landmark]
    around = np.column_stack([pivots, turns[turn]])
    origins = transform(around, -np.column_stack([seen["x"], seen["y"]]))
    sensors = np.column_stack([origins, turns[turn]])
    return compose(sensors, inverse(newest["mount"][0, :3])), pivots


def _targets(clues: Records, features: Records, pivots: Floats) -> Ints:
    """Return (poses, clues, choices): the features near each pivot that each clue may be of."""
    choices = _NEIGHBOURS if np.any(clues["label"] < 0) else 1
    targets = np.full((len(pivots), len(clues), choices), NONE)
    places, which = np.unique(pivots, axis=0, return_inverse=True)
    nearest: dict[bytes, Ints] = {}
    for index, clue in enumerate(clues):
        possible = possible_features(clue, features)
        if len(possible) <= choices:
            targets[:, index, : len(possible)] = possible
            continue
        if (key := possible.tobytes()) not in nearest:
            gaps = np.linalg.norm(_positions(features[possible]) - places[:, None], axis=-1)
            nearest[key] = possible[np.argpartition(gaps, choices - 1, axis=1)[:, :choices]]
        targets[:, index] = nearest[key][which.ravel()]
    return targets


def _fits(poses: Floats, clues: Records, targets: Ints, features: Records) -> Records:
    fits = np.zeros(len(poses), FIT)
    score_poses(poses, clues, targets, features, fits)
    return fits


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
