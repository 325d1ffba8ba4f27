"""Choosing the patches' fringe orders, from their evidence and from which of them touch.

A hypothesis is one possible surface. A patch joins the one that clearly beats its others. Tables have a row
for each patch and a slot for each candidate order, as in `candidates`.
"""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

from .graph import UNDECIDED, carry, hypotheses, with_neighbours

# Scores are sums of evidence, to which a perfect match of a large patch gives 1.
_MIN_SCORE = 1.5  # one patch can match perfectly by chance, and two that touch practically never
_MIN_LEAD = 1.3  # times the runner-up's score; phase agreement gives doubles that come this close
_MIN_HELD = 0.4  # share of its score that a hypothesis must win; with less it is a double of another
_MIN_ADVANTAGE = 0.1  # share of its score by which a smaller hypothesis must do better; noise gives less
_CLEAR_PREFERENCE = 0.3  # of one patch's evidence for two orders; noise moves it by less
_SURROUNDINGS = 4  # patches; a contradiction further off belongs to another surface
_TIE_BREAK = 1e-3  # evidence; keeps a ratio of none to none at 1


class _Table(NamedTuple):
    """All are (P, M)."""

    hypothesis: np.ndarray
    scores: np.ndarray  # of that hypothesis
    support: np.ndarray  # the patch's own evidence for it, and never against
    ranked: np.ndarray  # the scores, weighted by the prior


@inlined
def _first_two(scores: np.ndarray) -> tuple[int, float]:
    """The slot of the best score, and the runner-up's score."""
    best, second = 0, 0.0
    for slot in range(1, len(scores)):
        second = max(second, min(scores[slot], scores[best]))
        best = slot if scores[slot] > scores[best] else best
    return best, second


@lean_kernel
def _rank(table: _Table, chosen: np.ndarray, ahead: np.ndarray) -> None:
    """Each patch's best slot, and whether it is clearly ahead.

    Hidden edges can chain two orders of one patch into one hypothesis. Their own evidence parts these twins.
    """
    for patch in range(len(chosen)):
        hypothesis, support, ranked = table.hypothesis[patch], table.support[patch], table.ranked[patch]
        leader, most = hypothesis[_first_two(ranked)[0]], 0.0
        for slot in range(len(ranked)):
            most = max(most, support[slot] * (hypothesis[slot] == leader))
        for slot in range(len(ranked)):
            if hypothesis[slot] == leader:
                ranked[slot] *= (support[slot] + _TIE_BREAK) / (most + _TIE_BREAK)
        chosen[patch], second = _first_two(ranked)
        ahead[patch] = ranked[chosen[patch]] > _MIN_LEAD * second


@lean_kernel
def _withdraw(table: _Table, chosen: np.ndarray, ahead: np.ndarray, tallies: np.ndarray) -> None:
    """Leaves only the sure slots in `chosen`. `tallies` are two zeros for each hypothesis.

    A hypothesis that lost most of its patches to others has no claim on the rest, nor has one on the patches
    that a smaller hypothesis explains better.
    """
    won, advantage = tallies[0], tallies[1]
    for patch in range(len(chosen)):
        hypothesis, support = table.hypothesis[patch], table.support[patch]
        won[hypothesis[chosen[patch]]] += support[chosen[patch]] * ahead[patch]
        for slot in range(len(support)):
            if support[slot]:
                advantage[hypothesis[slot]] += support[slot] - support[chosen[patch]]
    for patch in range(len(chosen)):
        hypothesis, support, best = table.hypothesis[patch], table.support[patch], chosen[patch]
        sure = ahead[patch] and won[hypothesis[best]] >= max(
            _MIN_SCORE, _MIN_HELD * table.ranked[patch, best]
        )
        for slot in range(len(support)):
            if support[slot]:
                sure &= advantage[hypothesis[slot]] <= _MIN_SCORE + _MIN_ADVANTAGE * table.scores[patch, slot]
        chosen[patch] = best if sure else UNDECIDED


def _leaders(evidence: np.ndarray, prior: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each patch's slot in the hypothesis that clearly beats its others, or UNDECIDED."""
    hypothesis, scores = hypotheses(evidence, links)
    table = _Table(hypothesis, scores, np.fmax(evidence, 0), scores * prior)
    chosen, ahead = np.empty(len(scores), np.int64), np.empty(len(scores), bool)
    _rank(table, chosen, ahead)
    _withdraw(table, chosen, ahead, np.zeros((2, scores.size)))
    return chosen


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
    level_links = links.copy()
    level_links[:, 2] = 0
    carry(level_links, solid[:, None].copy(), reached)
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
