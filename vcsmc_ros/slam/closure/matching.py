"""Finding a constellation of new landmarks among the older ones, wherever the robot may be.

Triangles of the same shape suggest placements. From each, pairs are added while they stay jointly
compatible (Neira and Tardós 2001): each is judged given all the earlier ones, with the whole
covariance of the constellation. Landmarks are numbered by age, the oldest first.
"""

import math
from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.slam.closure.index import TriangleIndex
from vcsmc_ros.slam.closure.merging import UNIFORM, Complexes, placements, rigid_covariance
from vcsmc_ros.slam.relocalisation.search import MARGIN

_SEEDS = 6
"""Triangles are made of so many of the newest landmarks."""
_PLACEMENTS = 4
"""So many are tested in full."""
_LEAST_VOTES = 4.0
"""Landmarks that a placement must put near others, with its own three, to be tested."""
_MOST_PAIRS = 16
"""With the anchors, they fill a particle's Gaussian."""
_MAPPED = 0.8
"""The chance that a landmark on old ground is in the map already."""


@dataclass(frozen=True, kw_only=True)
class Constellation:
    """The newest landmarks, newest first."""

    positions: Floats
    covariance: Floats
    """(2k, 2k): of their differences from the same landmarks as they were mapped before."""
    elders: Ints
    """How many of the index's landmarks are older than each."""


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """Members of a constellation, and the landmarks of the index that they may be."""

    members: Ints
    partners: Ints
    log_priors: Floats
    """Of each pair, over the density of a new landmark there."""
    log_rest: float
    """The part of the score from members without partners, and from pairs beyond `_MOST_PAIRS`."""
    score: float
    """Log odds against all the members' being new, if the robot may be anywhere in the map."""


def pairings(constellation: Constellation, index: TriangleIndex) -> list[Pairing]:
    """Return the best pairing for each of a few placements of the constellation, best first."""
    points, elders = constellation.positions, constellation.elders
    noise = _side_noise(constellation)
    members, partners = index.alike(points[:_SEEDS], 3.0 * noise)
    is_older = partners.max(axis=1) < elders[members].min(axis=1)
    members, partners = members[is_older], partners[is_older]
    turns, shifts = placements(points[members], index.positions[partners])
    for count in (2 * _SEEDS, len(points)):  # a triangle's error grows with the distance from it
        placed = turns[:, None] * (points[:count] @ [1, 1j]) + shifts[:, None]
        distances, nearest = index.nearest(_points(placed), elders[:count])
        fits = np.exp(-0.5 * (distances / (2.0 * noise)) ** 2)
        turns, shifts = placements(points[:count], index.positions[nearest], fits[..., None] + 1e-9)
    votes, typical = fits.sum(axis=1), index.typical_density(noise)
    found: list[Pairing] = []
    while len(found) < _PLACEMENTS and votes.max(initial=0.0) > _LEAST_VOTES:
        k = int(np.argmax(votes))
        placement = (members[k], partners[k], turns[k], shifts[k])
        found.append(_grow(constellation, index, noise, typical, *placement))
        if len(found) > 1 and max(pairing.score for pairing in found) < 0.0:
            break  # without a winner, its rivals do not matter
        votes[np.sum(nearest == nearest[k], axis=1) >= 0.5 * len(points)] = 0.0
    found.sort(key=lambda pairing: -pairing.score)
    return found[:1] + [other for other in found[1:] if not _overlap(found[0], other)]


def _overlap(a: Pairing, b: Pairing) -> bool:
    """Tell whether two pairings are of one placement, which any two pairs fix."""
    shared = (a.members[:, None] == b.members) & (a.partners[:, None] == b.partners)
    return bool(shared.sum() >= 2)


def _side_noise(constellation: Constellation) -> float:
    """Return the typical standard deviation of the distance between two of the newest members."""
    count = min(len(constellation.positions), _SEEDS)
    points, (a, b) = constellation.positions @ [1, 1j], np.triu_indices(count, 1)
    along = _points(np.exp(1j * np.angle(points[a] - points[b])))
    blocks = constellation.covariance.reshape(len(points), 2, -1, 2)
    spread = blocks[a, :, a] + blocks[b, :, b] - 2.0 * blocks[a, :, b]
    return math.sqrt(np.einsum("ni,nij,nj->", along, spread, along) / len(a))


def _points(numbers: Complexes) -> Floats:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def _grow(
    constellation: Constellation,
    index: TriangleIndex,
    noise: float,
    typical: float,
    seeds: Ints,
    targets: Ints,
    turn: complex,
    shift: complex,
) -> Pairing:
    """Pair the seeds and then the others, newest first, and stop where the score is highest.

    The older members may stand on ground that was new when they were mapped.
    """
    points, elders = constellation.positions, constellation.elders
    rotation = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
    origin, density = np.array([shift.real, shift.imag]), float(index.densities[targets].mean())
    mean, score = points.ravel().copy(), UNIFORM
    cov = constellation.covariance + rigid_covariance(points - points.mean(axis=0), index.width)
    pairs: list[tuple[int, int, float]] = []
    best, rest = (-math.inf, 0, 0.0), 0.0
    for rank, k in enumerate([*seeds, *np.setdiff1d(np.arange(len(points)), seeds)]):
        rows = slice(2 * k, 2 * k + 2)
        expected = rotation @ mean[rows] + origin
        partner = targets[rank] if rank < 3 else int(index.nearest(expected, elders[k])[1])
        error = (index.positions[partner] - expected) @ rotation
        information = np.linalg.inv(cov[rows, rows])
        taken = [pair[1] for pair in pairs]
        rival = max(index.densities[partner], density)
        if rank >= 2:
            gaps = np.linalg.norm(index.positions[taken] - index.positions[partner], axis=1)
            triangle = np.append(np.array(taken)[np.argsort(gaps)[:2]], partner)
            rival = max(rival, index.density_given(triangle[None], noise)[0], typical)
        log_prior = math.log(_MAPPED / rival)
        gain = log_prior - 0.5 * error @ information @ error
        gain += 0.5 * math.log(np.linalg.det(information)) - math.log(math.tau)
        oldest = max([k, *(pair[0] for pair in pairs)])
        is_free = partner not in taken and max([partner, *taken]) < elders[oldest]
        if rank < 3 or (is_free and gain > math.log(1.0 - _MAPPED)):
            pull = cov[:, rows] @ information
            mean, cov = mean + pull @ error, cov - pull @ cov[rows]
            pairs.append((k, partner, log_prior))
        else:
            gain = math.log(1.0 - _MAPPED)
        score += gain
        rest += gain if len(pairs) == len(taken) or len(pairs) > _MOST_PAIRS else 0.0
        if rank >= 2:
            best = max(best, (score, min(len(pairs), _MOST_PAIRS), rest))
            if score < best[0] - MARGIN:
                break
    members, partners, log_priors = map(np.array, zip(*pairs[: best[1]], strict=True))
    return Pairing(
        members=members,
        partners=partners,
        log_priors=log_priors,
        log_rest=best[2],
        score=best[0],
    )
