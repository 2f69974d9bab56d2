"""Dormancy, against whole matrices.

A node that is its anchor's pose composed with independent noise loses nothing by being dormant. So
on a Gaussian of that form, retiring and waking must be exact.
"""

import numpy as np
import pytest
from dense import (
    HEAD,
    Fields,
    blank,
    gaussian_of,
    jacobian,
    particle_of,
    plain_store,
    random_gaussian,
    rotation,
)
from scipy.linalg import block_diag

from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.gaussian import Regression, find_node
from vcsmc_ros.slam.mapping import dormant
from vcsmc_ros.slam.mapping.store import Node, Store, find_slot, slot_for, store_of, with_room

ROOT, MIDDLE, LAST, POINT, TAG = KEYS = range(5)
SIZES = (3, 3, 3, 2, 3)
PARENTS = {MIDDLE: ROOT, LAST: MIDDLE, POINT: LAST, TAG: LAST}
OFFSETS = {MIDDLE: (9, 1, 0.4), LAST: (5, -1, -0.9), POINT: (1, 0.5), TAG: (0.5, -1, 2.0)}
ROWS = np.split(np.arange(HEAD, HEAD + sum(SIZES)), np.cumsum(SIZES)[:-1])
FREE = HEAD + SIZES[ROOT]


def in_the_map(state):
    state = state.copy()
    for key, parent in PARENTS.items():
        frame, size = state[ROWS[parent]], SIZES[key]
        state[ROWS[key]] = frame[:size] + rotation(frame[2])[:size, :size] @ state[ROWS[key]]
    return state


def chain(seed, root=None):
    """Return the joint Gaussian of the head, three anchors in a row, and the last one's nodes."""
    rng = np.random.default_rng(seed)
    mean, cov = random_gaussian(rng, FREE)
    mean, cov = root or (mean, cov)
    mean = np.concatenate([mean, *OFFSETS.values()])
    cov = block_diag(cov, *(0.1 * random_gaussian(rng, SIZES[key])[1] for key in OFFSETS))
    f = jacobian(in_the_map, mean)
    return in_the_map(mean), f @ cov @ f.T


def retired(mean, cov, keys=(TAG, POINT, LAST, MIDDLE)):
    p, store = particle_of(mean, cov, SIZES), plain_store(with_room(store_of(Node.zeros(0), 1), 4))
    for key in (ROOT, MIDDLE, LAST):
        p.nodes[key].is_anchor = True
        slot_for(store, p.nodes[key])
    for key in keys:
        dormant._retire(p, store, find_node(p, key))
    return p, store


def woken(p, store, *keys):
    for key in keys:
        dormant.wake(p, store, 1, find_slot(store, key), blank(Regression))
    return p.nodes["key"][: p.node_count].tolist()


def assert_marginal(p, mean, cov):
    """The particle holds the head and its nodes of a whole Gaussian."""
    rows = np.concatenate([np.arange(HEAD), *(ROWS[key] for key in p.nodes["key"][: p.node_count])])
    for found, expected in zip(gaussian_of(p), (mean[rows], cov[np.ix_(rows, rows)]), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5, equal_nan=False)


def assert_located(p, store, key, mean, cov):
    node, size = blank(Node), SIZES[key]
    dormant.locate_dormant(p, store, find_slot(store, key), node)
    np.testing.assert_allclose(node.mean[:size], mean[ROWS[key]], atol=1e-9)
    np.testing.assert_allclose(node.cov[:size, :size], cov[np.ix_(ROWS[key], ROWS[key])], atol=1e-5)


seeds = pytest.mark.parametrize("seed", range(3))


@seeds
def test_retiring_leaves_the_marginal_of_the_rest(seed):
    p, _ = retired(*chain(seed), keys=(POINT, MIDDLE))
    assert sorted(p.nodes["key"][: p.node_count]) == [ROOT, LAST, TAG]
    assert_marginal(p, *chain(seed))


@seeds
@pytest.mark.parametrize("depth", [2, 3, 4])
def test_a_dormant_node_is_located_through_its_chain_of_anchors(seed, depth):
    keys = (TAG, POINT, LAST, MIDDLE)[:depth]
    p, store = retired(*chain(seed), keys)
    for key in keys:
        assert_located(p, store, key, *chain(seed))


@seeds
def test_waking_brings_back_a_nodes_anchors_and_all_their_correlations(seed):
    p, store = retired(*chain(seed))
    assert woken(p, store, TAG) == [ROOT, MIDDLE, LAST, TAG]
    assert woken(p, store, POINT, TAG) == [ROOT, MIDDLE, LAST, TAG, POINT]
    assert_marginal(p, *chain(seed))
    assert not store.entries.any()


@seeds
def test_dormant_nodes_follow_an_anchor_that_is_corrected(seed):
    p, store = retired(*chain(seed))
    corrected = random_gaussian(np.random.default_rng(seed + 10), FREE)
    p.mean[:FREE], p.cov[:FREE, :FREE] = corrected
    for key in PARENTS:
        assert_located(p, store, key, *chain(seed, corrected))
    assert len(woken(p, store, POINT, TAG)) == len(KEYS)
    assert_marginal(p, *chain(seed, corrected))


@seeds
def test_a_node_is_kept_with_its_covariance_as_seen_from_the_nearest_anchor(seed):
    mean, cov = chain(seed)
    cov += 0.01 * random_gaussian(np.random.default_rng(seed), len(mean))[1]
    _, store = retired(mean, cov, [TAG])

    def relative(state):
        return rotation(-state[ROWS[LAST]][2]) @ (state[ROWS[TAG]] - state[ROWS[LAST]])

    stored, f = store.nodes[store.entries[0, find_slot(store, TAG)]], jacobian(relative, mean)
    assert stored.parent == find_slot(store, LAST)
    np.testing.assert_allclose(stored.mean, relative(mean))
    np.testing.assert_allclose(stored.cov, f @ cov @ f.T, atol=1e-6)


def test_a_node_that_is_far_better_known_than_its_anchor_stays_in_the_maps_frame():
    (mean, cov), rows = chain(0), ROWS[POINT]
    cov[rows], cov[:, rows], cov[rows, rows] = 0.0, 0.0, 1e-4
    p, store = retired(mean, cov)
    assert store.nodes[store.entries[0, find_slot(store, POINT)]].parent == NONE
    assert woken(p, store, POINT) == [ROOT, POINT]
    assert_marginal(p, mean, cov)


def test_a_store_that_grows_keeps_the_dormant_nodes_and_drops_the_woken():
    p, store = retired(*chain(0))
    woken(p, store, POINT)
    bare = Store(*(part.data if isinstance(part, Fields) else part for part in store))
    store = plain_store(with_room(bare, 50))
    assert store.ledger[0].node_count == 2
    assert_located(p, store, TAG, *chain(0))
