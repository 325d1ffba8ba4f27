"""Walks over the links between patches.

A link is two patches and the step from a slot in the first one's row of candidate orders to the slot in the
second one's that continues the same surface.
"""

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

UNDECIDED = -1


@inlined
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@lean_kernel
def _connect(evidence: np.ndarray, links: np.ndarray, parents: np.ndarray, scores: np.ndarray) -> None:
    slots = evidence.shape[1]
    for link in range(len(links)):
        a, b, step = links[link, 0], links[link, 1], links[link, 2]
        for slot in range(max(0, -step), min(slots, slots - step)):
            if evidence[a, slot] >= 0 and evidence[b, slot + step] >= 0:
                parents[_root(parents, b * slots + slot + step)] = _root(parents, a * slots + slot)
    for node in range(len(parents)):
        parents[node] = _root(parents, node)
        if evidence.flat[node] > 0:
            scores[parents[node]] += evidence.flat[node]
    for node in range(len(parents)):
        scores[node] = scores[parents[node]]


def hypotheses(evidence: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A hypothesis is a connected set of (patch, slot) pairs that no evidence (P, M) speaks against.

    Returns each pair's hypothesis, by number, and its summed evidence.
    """
    hypothesis, scores = np.arange(evidence.size), np.zeros(evidence.size, np.float32)
    _connect(evidence, links, hypothesis, scores)
    return hypothesis.reshape(evidence.shape), scores.reshape(evidence.shape)


@lean_kernel
def carry(links: np.ndarray, allowed: np.ndarray, reached: np.ndarray) -> None:
    """Carry the slots in `reached` (P,) across links, to every patch where they are `allowed` (P, M)."""
    growing = True
    while growing:
        growing = False
        for visit in range(2 * len(links)):
            link = min(visit, 2 * len(links) - 1 - visit)  # there and back
            a, b, step = links[link, 0], links[link, 1], links[link, 2]
            if reached[a] == UNDECIDED:
                a, b, step = b, a, -step
            if reached[a] != UNDECIDED and reached[b] == UNDECIDED:
                slot = reached[a] + step
                if 0 <= slot < allowed.shape[1] and allowed[b, slot]:
                    reached[b], growing = slot, True


def turned_round(links: np.ndarray) -> np.ndarray:
    """The same links, each from its second patch to its first."""
    return links[:, [1, 0, 2]] * [1, 1, -1]


@lean_kernel
def _grow(members: np.ndarray, links: np.ndarray, grown: np.ndarray) -> None:
    for link in range(len(links)):
        a, b = links[link, 0], links[link, 1]
        grown[a] |= members[b]
        grown[b] |= members[a]


def with_neighbours(members: np.ndarray, links: np.ndarray) -> np.ndarray:
    grown = members.copy()
    _grow(members, links, grown)
    return grown


@lean_kernel
def _mark_continuing(marked: np.ndarray, links: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    last = marked.shape[1] - 1
    for link in range(len(links)):
        a, b, step = links[link, 0], links[link, 1], links[link, 2]
        out[a] |= marked[b, min(max(chosen[a] + step, 0), last)]
        out[b] |= marked[a, min(max(chosen[b] - step, 0), last)]


def continuing_into(marked: np.ndarray, links: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """(P,) bool: the patch's `chosen` slot continues into a slot of a neighbour that is `marked` (P, M)."""
    out = np.zeros(len(chosen), bool)
    _mark_continuing(marked, links, chosen, out)
    return out


def offered(links: np.ndarray, slots: np.ndarray, count: int) -> np.ndarray:
    """(P, count) bool: for each UNDECIDED patch, the slots that continue a decided surface up to two links
    away.
    """
    offers, open_patch = np.zeros((len(slots), count), bool), slots == UNDECIDED
    offers[~open_patch, slots[~open_patch]] = True
    a, b, steps = np.concatenate([links, turned_round(links)]).T
    a, b, steps = (values[open_patch[b]] for values in (a, b, steps))
    for _ in range(2):
        link, slot = np.nonzero(offers[a])
        inside = (slot + steps[link] >= 0) & (slot + steps[link] < count)
        offers[b[link[inside]], (slot + steps[link])[inside]] = True
    return offers & open_patch[:, None]
