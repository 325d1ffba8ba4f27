"""The choice of orders, on rows of patches whose evidence is written out."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from rpsp_ros.core.patches.evidence import weigh
from rpsp_ros.core.patches.graph import UNDECIDED, hypotheses
from rpsp_ros.core.patches.orders import choose

U = UNDECIDED


def chosen(*rows, prior=1.0, solid=True, steps=0):
    """Each row is one patch's evidence, and touches the next."""
    evidence, count = np.array(rows, np.float32), len(rows)
    links = np.column_stack([np.arange(count - 1), np.arange(1, count), np.broadcast_to(steps, count - 1)])
    slots, contradicted = choose(evidence, np.float32(prior), links, np.broadcast_to(solid, count).copy())
    return slots.tolist(), np.flatnonzero(contradicted).tolist()


def test_hypotheses_are_the_connected_components_that_nothing_speaks_against():
    random = np.random.default_rng(1)
    evidence = random.choice([-1, 0, 0.4, 1, np.nan], (30, 5)).astype(np.float32)
    links = np.column_stack([random.integers(0, 30, (50, 2)), random.integers(-2, 3, 50)])
    edges = [
        (a * 5 + slot, b * 5 + slot + step)
        for a, b, step in links
        for slot in range(5)
        if 0 <= slot + step < 5 and evidence[a, slot] >= 0 and evidence[b, slot + step] >= 0
    ]
    labels = connected_components(coo_matrix((np.ones(len(edges)), np.transpose(edges)), (150, 150)))[1]
    hypothesis, scores = (table.ravel() for table in hypotheses(evidence, links))
    assert np.array_equal(hypothesis[:, None] == hypothesis, labels[:, None] == labels)
    assert np.allclose(scores, np.bincount(labels, np.fmax(evidence, 0).ravel())[labels])


def test_small_patches_say_less_and_cannot_veto():
    ratings, orders = np.array([[1, -2, np.nan, 1]] * 2), np.array([[0, 1, 2, np.nan]] * 2)
    expected = [[1, -1, 0, np.nan], [0.125, 0, 0, np.nan]]
    assert np.allclose(weigh(ratings, np.array([256, 8]), orders), expected, equal_nan=True)


def test_a_surface_follows_the_steps_of_its_links_and_outvotes_one_false_match():
    assert chosen([1, -1, -1], [1, 0.5, -1], [-1, -1, 1], steps=[1, 1]) == ([0, 1, 2], [])


def test_one_patch_alone_decides_nothing():
    assert chosen([1, -1], [-1, -1])[0] == [U, U]


def test_a_tie_is_left_open_unless_the_prior_settles_it():
    assert chosen(*[[1, 1]] * 4)[0] == [U] * 4
    assert chosen(*[[1, 1]] * 4, prior=[0.7, 1])[0] == [1] * 4


def test_the_patches_at_a_hidden_depth_edge_are_dropped():
    assert chosen(*[[1, -1]] * 3, *[[-1, 1]] * 3) == ([0, 0, U, U, 1, 1], [2, 3])


def test_only_solid_patches_pass_an_order_on_to_unseen_ones():
    rows = [[1, -1]] * 2 + [[0, 0]] * 3
    assert chosen(*rows)[0] == [0] * 5
    assert chosen(*rows, solid=False)[0] == [0, 0, 0, U, U]


def test_a_neighbour_that_disagrees_is_counted():
    assert chosen([1, -1], [1, -1], [-1, -1]) == ([0, 0, U], [2])
