"""Revising what the filter decided: where rings and rays settled, and sightings without ids."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.measurements.base import HYPOTHESES, POSITION
from vcsmc_ros.models.sightings import ANY_CLASS, BEARING, CLASS, ID, RANGE
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.history import History
from vcsmc_ros.slam.mapping.existence import MATURE
from vcsmc_ros.smoothing.graph import Graph
from vcsmc_ros.smoothing.kernels import WORST_MATCH
from vcsmc_ros.smoothing.unknowns import Unknowns, coordinates

_SOURCES, _JUDGED_BY = 3, 32
"""So many of a landmark's observations suggest places for it, and so many judge them."""
_COARSE = 10.0
"""Factor on the variances, by which a place that is only near a good one still fits."""
_SAME = 16.0
"""Squared distance, in the variance of a sighting, within which two landmarks may be one."""


def with_unsettled(history: History) -> tuple[History, Ints]:
    """Add the ids that the filter left as rings or rays to its map, and return where they are."""
    sightings, known = history.batch.sightings, history.landmarks
    partial = np.isnan(sightings[:, [RANGE, BEARING]]).any(axis=1) & (sightings[:, ID] >= 0)
    ids, counts = np.unique(sightings[partial, ID].astype(np.int64), return_counts=True)
    new = ids[(counts >= MATURE) & ~np.isin(ids, known.ids) & (not history.frozen)]
    heights, directions, classes = known.details()
    landmarks = LandmarkMap(
        ids=np.append(known.ids, new),
        positions=np.vstack([known.positions, np.zeros((len(new), 2))]),
        covariances=np.vstack([known.covariances, np.zeros((len(new), 2, 2))]),
        heights=np.append(heights, np.full(len(new), np.nan)),
        directions=np.vstack([directions, np.full((len(new), 2), np.nan)]),
        classes=classes + ("",) * len(new),
        seen=np.append(known.counts, counts[np.isin(ids, new)]),
    )
    added = len(known) + np.arange(len(new))
    return replace(history, landmarks=landmarks if len(new) else known), added


def with_better_places(
    history: History, graph: Graph, estimate: Unknowns, widening: float
) -> Unknowns:
    """Move each landmark that no one observation fixes to the best place on its ring or ray.

    A landmark that fits none of its sightings is placed again too, unless it was given.
    """
    if history.frozen:
        return estimate
    places, matches = estimate.places.copy(), estimate.matches[estimate.matches != NONE]
    fitting = matches[estimate.costs(graph, widening) < WORST_MATCH]
    is_stray = ~np.isin(np.arange(len(places)), fitting)
    if history.prior_map:
        is_stray[np.flatnonzero(np.isin(history.landmarks.ids, history.prior_map.ids))] = False
    for feature, trials, costs in _trials(graph, estimate, widening, np.flatnonzero(is_stray)):
        places[feature] = trials[costs.argmin()]
    return replace(estimate, places=places)


def ambiguous_features(graph: Graph, estimate: Unknowns) -> list[int]:
    """Return those that fit nearly as well far away, as a beacon's mirror image does."""
    found = []
    for feature, trials, costs in _trials(graph, estimate, _COARSE, np.zeros(0, np.int64)):
        nearest = np.linalg.norm(estimate.poses[:, :2] - trials[0], axis=1).min()
        is_far = np.linalg.norm(trials - trials[0], axis=1) > 0.5 * nearest
        if np.any(is_far & (costs < costs[0] + WORST_MATCH)):
            found.append(feature)
    return found


def _trials(
    graph: Graph, estimate: Unknowns, widening: float, strays: Ints
) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield each such landmark, the places where it may be, and their costs. Its own is first."""
    m, places = graph.observations["measurement"], estimate.places
    fixed = (m["feature"] != POSITION) | m["measured"].all(axis=1)
    order = np.argsort(estimate.matches, kind="stable")
    bounds = np.searchsorted(estimate.matches[order], np.arange(len(places) + 1))
    for feature in range(len(places)):
        own = order[bounds[feature] : bounds[feature + 1]]
        if len(own) and (feature in strays or not fixed[own].any()):
            sources = np.repeat(_spread(own, _SOURCES), HYPOTHESES)
            heights = np.full(len(sources), estimate.features["height"][feature])
            shares = np.arange(len(sources)) % HYPOTHESES / HYPOTHESES
            trials = coordinates(estimate.locate(graph, sources, heights, shares))
            trials, sample = np.vstack([places[feature], trials]), _spread(own, _JUDGED_BY)
            chosen, each = (
                np.tile(sample, len(trials)),
                np.repeat(trials, len(sample), axis=0),
            )
            found = estimate.compare(graph, chosen, np.full(len(each), feature), widening, each)
            yield feature, trials, found["cost"].reshape(len(trials), -1).sum(axis=1)


def _spread(values: Ints, most: int) -> Ints:
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]


def with_better_matches(history: History, graph: Graph, estimate: Unknowns) -> Unknowns:
    """Merge duplicates, and match again each sighting that has a position and no id."""
    seen, sightings = graph.observations, history.batch.sightings
    unlabelled = sightings[seen["row"], ID] < 0
    chosen = np.flatnonzero(unlabelled & seen["measurement"]["measured"].all(axis=1))
    if not len(chosen) or not len(history.landmarks):
        return estimate
    located = estimate.locate(graph, chosen, np.zeros(len(chosen)), np.zeros(len(chosen)))
    matches = estimate.matches.copy()
    if not history.frozen:
        variance = float(np.median(located["xx"] + located["yy"])) / 2
        matches = _merged(history, graph, estimate, variance)
    counts = np.bincount(matches[matches != NONE], minlength=len(estimate.places))
    known = np.flatnonzero((counts + history.frozen)[: len(history.landmarks)])
    if not len(known):
        return estimate
    ranks = range(1, min(len(known), 3) + 1)
    nearest = known[KDTree(estimate.places[known]).query(coordinates(located), k=ranks)[1]]
    costs = estimate.compare(graph, np.repeat(chosen, len(ranks)), nearest.ravel(), 1.0)["cost"]
    costs = costs.reshape(nearest.shape)
    ours, theirs = (
        sightings[seen["row"][chosen], CLASS, None],
        estimate.features["category"][nearest],
    )
    costs[(ours > ANY_CLASS) & (theirs != ANY_CLASS) & (ours != theirs)] = np.inf
    best, least = nearest[np.arange(len(chosen)), costs.argmin(axis=1)], costs.min(axis=1)
    # A landmark is sighted once a scan, so the better of two claims on it stands.
    order = np.argsort(least, kind="stable")
    claims = (seen["step"][chosen] * len(estimate.places) + best)[order]
    standing = order[np.unique(claims, return_index=True)[1]]
    standing = standing[least[standing] < WORST_MATCH]
    matches[chosen] = NONE
    matches[chosen[standing]] = best[standing]
    return replace(estimate, matches=matches)


def _merged(history: History, graph: Graph, estimate: Unknowns, variance: float) -> Ints:
    """Return the matches, with those of each duplicate given to its better attested twin."""
    count, matched = len(estimate.places), np.flatnonzero(estimate.matches != NONE)
    cells = (graph.observations["step"][matched], estimate.matches[matched])
    scans = sparse.csc_matrix((np.ones(len(matched)), cells), shape=(len(graph.nodes), count))
    together, names = (scans.T @ scans).tocsr(), np.append(np.arange(count), NONE)
    hits, category = together.diagonal(), estimate.features["category"]
    ids, given = history.landmarks.ids, history.prior_map.ids if history.prior_map else np.zeros(0)
    pairs = KDTree(estimate.places[: len(ids)]).query_pairs(np.sqrt(_SAME * variance))
    for pair in sorted(pairs, key=lambda two: -hits[list(two)].max()):
        lesser, greater = sorted(pair, key=lambda feature: hits[feature])
        alike = category[lesser] == category[greater] and names[greater] == greater
        free = ids[lesser] < 0 and ids[lesser] not in given and names[lesser] == lesser
        if alike and free and not together[lesser, greater]:
            names[lesser] = greater
    return names[estimate.matches]
