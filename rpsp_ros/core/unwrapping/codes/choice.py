"""Choosing each patch's fringe order from its costs, and from those of the patches that it touches."""

import math

import numpy as np

from rpsp_ros.core.patches.graph import UNDECIDED, carry, hypotheses, turned_round

_CLEAR = 0.13  # cost; a phase is then about a third of the way to the next order
_PLAUSIBLE = 0.3  # cost; up to it a patch takes its neighbour's order
_MIN_MARGIN = 0.3  # of the runner-up's cost over the best
_NOISE_MARGIN = 6.0  # more for each spacing of noise: three sigmas, as a margin falls twice as fast
_TINY_REGION = 4  # patches; a passing body hides as many during the codes, and lends them its own


def choose_places(costs: np.ndarray, noise: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each patch's place in its row of `costs` (P, M), or UNDECIDED. `noise` (P,) is in code spacings."""
    patches, plausible = np.arange(len(costs)), costs < _PLAUSIBLE
    places = costs.argmin(axis=1)
    best = costs[patches, places]
    costs[patches, places] = math.inf
    margin = costs[patches, costs.argmin(axis=1)] - best
    places[~((best < _CLEAR) & (margin > _MIN_MARGIN + _NOISE_MARGIN * noise))] = UNDECIDED
    places[_islands(places, plausible, links)] = UNDECIDED
    own = places.copy()
    carry(links, plausible, places)
    # Where two surfaces' orders meet, a patch that only took one over could belong to either.
    a, b, turns = links.T
    disputed = links[
        (places[a] != UNDECIDED) & (places[b] != UNDECIDED) & (places[b] - places[a] != turns), :2
    ]
    places[disputed] = own[disputed]
    return places


def _islands(places: np.ndarray, plausible: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Patches of a tiny region whose phase runs on into patches that deny its order.

    Either a depth edge of whole periods hides there, or the region's codes are wrong.
    """
    a, b, turns = np.concatenate([links, turned_round(links)]).T
    continued = np.clip(places[a] + turns, 0, plausible.shape[1] - 1)
    denied = (places[a] != UNDECIDED) & ~plausible[b, continued]
    if not denied.any():
        return np.zeros(len(places), bool)
    joined = links[(places[b] == continued)[: len(links)]] * np.array([1, 1, 0], links.dtype)
    decided = np.where(places == UNDECIDED, -1, 1).astype(np.float32)
    region, size = (array[:, 0] for array in hypotheses(decided[:, None], joined))
    outline = np.bincount(region[a[denied]], minlength=len(places))[region]
    side = np.sqrt(np.maximum(size, 1))  # links along one side of a square of as many patches
    return (size <= _TINY_REGION) & (outline >= side)
