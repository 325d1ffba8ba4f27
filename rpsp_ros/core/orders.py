"""Choosing the patches' fringe orders, from their evidence and from which of them touch.

A hypothesis is a connected set of (patch, order) pairs that would form one surface and that nothing speaks
against. Its score is its summed evidence. A patch joins the hypothesis that clearly beats its others.
"""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .compiled import kernel

UNDECIDED = -1
_MIN_SCORE = 1.5
_MIN_HELD = 0.4
_MIN_LEAD = 1.3  # times the runner-up's score
_CLEAR_PREFERENCE = 0.3


def hypotheses(evidence: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number (P, M) of the hypothesis that each pair belongs to, and its score."""
    count = evidence.shape[1]
    link, place = np.nonzero(evidence[links[:, 0]] >= 0)
    other_place = place + links[link, 2]
    inside = (other_place >= 0) & (other_place < count)
    here, there = (links[link, 0] * count + place)[inside], (links[link, 1] * count + other_place)[inside]
    open_ = evidence.ravel()[there] >= 0
    edges = coo_matrix((np.ones(open_.sum(), bool), (here[open_], there[open_])), shape=(evidence.size,) * 2)
    _, hypothesis = connected_components(edges, directed=False)
    scores = np.bincount(hypothesis, np.fmax(evidence, 0).ravel())[hypothesis]
    return hypothesis.reshape(evidence.shape), scores.reshape(evidence.shape)


@kernel
def _spread(links: np.ndarray, allowed: np.ndarray, reached: np.ndarray) -> None:
    """Carry the places in `reached` across links, into every patch where the place is `allowed`."""
    growing = True
    while growing:
        growing = False
        for step in range(2 * len(links)):
            a, b, turns = links[min(step, 2 * len(links) - 1 - step)]  # there and back
            if reached[a] == UNDECIDED:
                a, b, turns = b, a, -turns
            if reached[a] != UNDECIDED and reached[b] == UNDECIDED:
                place = reached[a] + turns
                if 0 <= place < allowed.shape[1] and allowed[b, place]:
                    reached[b], growing = place, True


def _disputed(evidence: np.ndarray, links: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Patches near a depth edge that the phase does not show, as it is a whole number of periods deep.

    The edge lies somewhere between the patches that clearly prefer one side's order or the other's.
    """
    a, b, turns = links.T
    clash = (chosen[a] != UNDECIDED) & (chosen[b] != UNDECIDED) & (chosen[b] - chosen[a] != turns)
    disputed = np.zeros(len(chosen), bool)
    if not clash.any():
        return disputed
    own = evidence[np.arange(len(chosen)), chosen][:, None]
    could_be = (evidence >= 0) & (own - evidence < _CLEAR_PREFERENCE)
    could_be[np.arange(len(chosen)), chosen] = False
    rival = np.full(len(chosen), UNDECIDED)
    for patch, place in ((b[clash], (chosen[a] + turns)[clash]), (a[clash], (chosen[b] - turns)[clash])):
        disputed[patch] = True
        rival[patch] = np.where((place >= 0) & (place < evidence.shape[1]), place, UNDECIDED)
    _spread(links, could_be, rival)
    return disputed | (rival != UNDECIDED)


def _vouched_for(agreeing: np.ndarray, solid: np.ndarray, links: np.ndarray) -> np.ndarray:
    """A patch with no evidence of its own takes a neighbour's word, but only a solid one passes that on.

    A ragged patch may hold a depth edge with a gap in it, and would lead the order onto the wrong surface.
    """
    reached = np.where(agreeing, 0, UNDECIDED)
    _spread(links * [1, 1, 0], solid[:, None].copy(), reached)
    vouched = reached != UNDECIDED
    vouched[links[vouched[links[:, :2]].any(axis=1), :2]] = True
    return vouched


def choose(
    evidence: np.ndarray, prior: np.ndarray, links: np.ndarray, solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's place in its row of `evidence` (P, M), or UNDECIDED; and which patches contradict theirs.

    NaN evidence is a place that is no candidate. `prior` (P, M) scales the scores, and `links` (L, 3) are
    two patches and the step in place from the first to the second.
    """
    hypothesis, scores = hypotheses(evidence, links)
    scores *= prior
    patches, chosen = np.arange(len(scores)), scores.argmax(axis=1)
    best = scores[patches, chosen]
    scores[patches, chosen] = 0
    # A hypothesis that lost most of its patches to others has no claim on the rest.
    joined, ahead = hypothesis[patches, chosen], best > _MIN_LEAD * scores.max(axis=1)
    held = np.bincount(joined, np.fmax(evidence[patches, chosen], 0) * ahead)[joined]
    chosen[~ahead | (held < np.maximum(_MIN_SCORE, _MIN_HELD * best))] = UNDECIDED
    disputed = _disputed(evidence, links, chosen)
    chosen[disputed] = UNDECIDED
    decided = chosen != UNDECIDED
    chosen[~_vouched_for(decided & (evidence[patches, chosen] > 0), decided & solid, links)] = UNDECIDED

    continued = chosen.copy()
    _spread(links, np.isfinite(evidence), continued)
    return chosen, disputed | ((continued != UNDECIDED) & (evidence[patches, continued] < 0))
