"""Choosing the patches' fringe orders, from their evidence and from which of them touch.

A hypothesis is one possible surface. A patch joins the one that clearly beats its others. Tables have a row
for each patch and a slot for each candidate order, as in `candidates`.
"""

import numpy as np

from .patch_graph import UNDECIDED, carry, hypotheses, with_neighbours

# Scores are sums of evidence, to which a perfect match of a large patch gives 1.
_MIN_SCORE = 1.5  # one patch can match perfectly by chance, and two that touch practically never
_MIN_LEAD = 1.3  # times the runner-up's score; phase agreement gives doubles that come this close
_MIN_HELD = 0.4  # share of its score that a hypothesis must win; with less it is a double of another
_MIN_ADVANTAGE = 0.1  # share of its score by which a smaller hypothesis must do better; noise gives less
_CLEAR_PREFERENCE = 0.3  # of one patch's evidence for two orders; noise moves it by less
_SURROUNDINGS = 4  # patches; a contradiction further off belongs to another surface
_TIE_BREAK = 1e-3  # evidence; keeps a ratio of none to none at 1


def _rank(hypothesis: np.ndarray, scores: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Hidden edges can chain two orders of one patch into one hypothesis. Their own evidence parts them."""
    twins = hypothesis == hypothesis[np.arange(len(scores)), scores.argmax(axis=1)][:, None]
    shared = np.flatnonzero(twins.sum(axis=1) > 1)
    twins, own = twins[shared], support[shared] + _TIE_BREAK
    scores[shared] *= np.where(twins, own / (own * twins).max(axis=1, keepdims=True), 1)
    return scores


def _holds_its_patches(joined: np.ndarray, won: np.ndarray, score: np.ndarray) -> np.ndarray:
    """(P,): a hypothesis that lost most of its patches to others has no claim on the rest."""
    return np.bincount(joined, won)[joined] >= np.maximum(_MIN_SCORE, _MIN_HELD * score)


def _better_explained(
    hypothesis: np.ndarray, scores: np.ndarray, support: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """The patches that a smaller hypothesis explains better than their `own` (P,) does."""
    patch, slot = np.nonzero(support)
    rival = hypothesis[patch, slot]
    advantage = np.bincount(rival, support[patch, slot] - own[patch])[rival]
    return patch[advantage > _MIN_SCORE + _MIN_ADVANTAGE * scores[patch, slot]]


def _leaders(evidence: np.ndarray, prior: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each patch's slot in the hypothesis that clearly beats its others, or UNDECIDED."""
    hypothesis, scores = hypotheses(evidence, links)
    patches, support = np.arange(len(scores)), np.fmax(evidence, 0)
    ranked = _rank(hypothesis, scores * prior, support)
    chosen = ranked.argmax(axis=1)
    best, own = ranked[patches, chosen], support[patches, chosen]
    ranked[patches, chosen] = 0
    ahead = best > _MIN_LEAD * ranked[patches, ranked.argmax(axis=1)]
    ahead &= _holds_its_patches(hypothesis[patches, chosen], own * ahead, best)
    ahead[_better_explained(hypothesis, scores, support, own)] = False
    return np.where(ahead, chosen, UNDECIDED)


def _disputed(evidence: np.ndarray, links: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Patches near a depth edge that the phase does not show, as it is a whole number of periods deep.

    The edge lies somewhere between the patches that clearly prefer one side's order or the other's.
    """
    a, b, steps = links.T
    clash = (chosen[a] != UNDECIDED) & (chosen[b] != UNDECIDED) & (chosen[b] - chosen[a] != steps)
    disputed = np.zeros(len(chosen), bool)
    if not clash.any():
        return disputed
    own = evidence[np.arange(len(chosen)), chosen][:, None]
    could_be = (evidence >= 0) & (own - evidence < _CLEAR_PREFERENCE)
    could_be[np.arange(len(chosen)), chosen] = False
    rival, (a, b, steps) = np.full(len(chosen), UNDECIDED), links[clash].T
    for patch, slot in ((b, chosen[a] + steps), (a, chosen[b] - steps)):
        disputed[patch] = True
        rival[patch] = np.where((slot >= 0) & (slot < evidence.shape[1]), slot, UNDECIDED)
    carry(links, could_be, rival)
    return disputed | (rival != UNDECIDED)


def _supported(agreeing: np.ndarray, solid: np.ndarray, links: np.ndarray) -> np.ndarray:
    """A patch with no evidence of its own takes a neighbour's order, but only a solid one passes that on.

    A ragged patch may hold a depth edge with a gap in it, and would lead the order onto the wrong surface.
    """
    reached = np.where(agreeing, 0, UNDECIDED)
    carry(links * [1, 1, 0], solid[:, None].copy(), reached)
    return with_neighbours(reached != UNDECIDED, links)


def _contradicting(evidence: np.ndarray, links: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Patches that continue a chosen surface nearby, and whose own match speaks against that order."""
    near = chosen != UNDECIDED
    for _ in range(_SURROUNDINGS):
        near = with_neighbours(near, links)
    continued = chosen.copy()
    carry(links, np.isfinite(evidence) & near[:, None], continued)
    return (continued != UNDECIDED) & (evidence[np.arange(len(chosen)), continued] < 0)


def choose(
    evidence: np.ndarray, prior: np.ndarray, links: np.ndarray, solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's slot in its row of `evidence` (P, M), or UNDECIDED; and which patches contradict theirs.

    NaN evidence is a slot that is no candidate. `prior` (P, M) scales the scores, and `links` (L, 3) are
    two patches and the step in slot from the first to the second.
    """
    chosen = _leaders(evidence, prior, links)
    disputed = _disputed(evidence, links, chosen)
    chosen[disputed] = UNDECIDED
    decided = chosen != UNDECIDED
    agreeing = decided & (evidence[np.arange(len(chosen)), chosen] > 0)
    chosen[~_supported(agreeing, decided & solid, links)] = UNDECIDED
    return chosen, disputed | _contradicting(evidence, links, chosen)
