"""Choosing the patches' fringe orders, from their evidence and from which of them touch.

A hypothesis is one possible surface. A patch joins the one that clearly beats its others.
"""

import numpy as np

from .patch_graph import UNDECIDED, carry, hypotheses, turned_round, with_neighbours

_MIN_SCORE = 1.5
_SURROUNDINGS = 4  # patches
_MIN_HELD, _MIN_ADVANTAGE = 0.4, 0.1  # shares of a score
_MIN_LEAD = 1.3  # times the runner-up's score
_CLEAR_PREFERENCE = 0.3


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
    carry(links, could_be, rival)
    return disputed | (rival != UNDECIDED)


def _vouched_for(agreeing: np.ndarray, solid: np.ndarray, links: np.ndarray) -> np.ndarray:
    """A patch with no evidence of its own takes a neighbour's word, but only a solid one passes that on.

    A ragged patch may hold a depth edge with a gap in it, and would lead the order onto the wrong surface.
    """
    reached = np.where(agreeing, 0, UNDECIDED)
    carry(links * [1, 1, 0], solid[:, None].copy(), reached)
    return with_neighbours(reached != UNDECIDED, links)


def _leaders(evidence: np.ndarray, prior: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each patch's place in the hypothesis that clearly beats its others, or UNDECIDED."""
    hypothesis, scores = hypotheses(evidence, links)
    patches, support, ranked = np.arange(len(scores)), np.fmax(evidence, 0), scores * prior
    # Hidden edges can chain two orders of one patch into one hypothesis. Their own evidence parts them.
    twins = hypothesis == hypothesis[patches, ranked.argmax(axis=1)][:, None]
    ranked *= np.where(twins, (support + 1e-3) / ((support * twins).max(axis=1, keepdims=True) + 1e-3), 1)
    chosen = ranked.argmax(axis=1)
    best, own = ranked[patches, chosen], support[patches, chosen]
    ranked[patches, chosen] = 0
    ahead = best > _MIN_LEAD * ranked.max(axis=1)

    # A hypothesis that lost most of its patches to others has no claim on the rest.
    joined = hypothesis[patches, chosen]
    ahead &= np.bincount(joined, own * ahead)[joined] >= np.maximum(_MIN_SCORE, _MIN_HELD * best)

    # Nor does sheer size win the patches that a smaller hypothesis explains better.
    patch, place = np.nonzero(support)
    rival = hypothesis[patch, place]
    advantage = np.bincount(rival, support[patch, place] - own[patch])[rival]
    ahead[patch[advantage > _MIN_SCORE + _MIN_ADVANTAGE * scores[patch, place]]] = False
    return np.where(ahead, chosen, UNDECIDED)


def straddling(unlike: np.ndarray, links: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Patches that continue into one which is `unlike` (P, M) at their order: they may span two surfaces."""
    suspect = np.zeros(len(chosen), bool)
    for a, b, turns in (links.T, turned_round(links).T):
        place = np.clip(chosen[a] + turns, 0, unlike.shape[1] - 1)
        suspect[a[unlike[b, place]]] = True
    return suspect


def choose(
    evidence: np.ndarray, prior: np.ndarray, links: np.ndarray, solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's place in its row of `evidence` (P, M), or UNDECIDED; and which patches contradict theirs.

    NaN evidence is a place that is no candidate. `prior` (P, M) scales the scores, and `links` (L, 3) are
    two patches and the step in place from the first to the second.
    """
    patches, chosen = np.arange(len(evidence)), _leaders(evidence, prior, links)
    disputed = _disputed(evidence, links, chosen)
    chosen[disputed] = UNDECIDED
    decided = chosen != UNDECIDED
    chosen[~_vouched_for(decided & (evidence[patches, chosen] > 0), decided & solid, links)] = UNDECIDED

    # Only the near surroundings count: beyond a hidden edge, a whole other surface would contradict.
    near = chosen != UNDECIDED
    for _ in range(_SURROUNDINGS):
        near = with_neighbours(near, links)
    continued = chosen.copy()
    carry(links, np.isfinite(evidence) & near[:, None], continued)
    return chosen, disputed | ((continued != UNDECIDED) & (evidence[patches, continued] < 0))
