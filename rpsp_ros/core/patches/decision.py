"""From rated matches to the patches' orders: the steps that all matching sources share."""

from typing import NamedTuple

import numpy as np

from .candidates import Candidates
from .evidence import weigh
from .graph import UNDECIDED
from .labelling import Patches
from .orders import choose

LARGE_PATCH = 100  # pixels, of a tile's 256; smaller patches repeat their samples or lie along an edge
_SOLID_PATCH = 240  # pixels; so few are missing that no depth edge can run through it
_PRIOR_BEYOND = 0.72  # weight of an order beyond the depth range: low enough for the range to settle a tie


class Decision(NamedTuple):
    slots: np.ndarray  # (P,) in the table of candidates, or UNDECIDED
    orders: np.ndarray  # (P,), NaN where in doubt
    agreeing: np.ndarray  # (P,) bool: the patch's own match speaks for its order
    probes: np.ndarray  # (P,) bool: decided, and large enough to check the whole map by
    contradicted: float  # area that continues the agreeing surface and yet disagrees, as a share of it
    found: bool  # whether there is any surface to speak of


def decide(ratings: np.ndarray, patches: Patches, candidates: Candidates) -> Decision:
    """From a rating (P, M) of each candidate, on the scale of `evidence`."""
    sizes, evidence = patches.sizes, weigh(ratings, patches.sizes, candidates.orders)
    prior = np.where(candidates.in_range, np.float32(1), np.float32(_PRIOR_BEYOND))
    slots, contradicted = choose(evidence, prior, candidates.links, sizes >= _SOLID_PATCH)
    decided, large = slots != UNDECIDED, sizes >= LARGE_PATCH
    agreeing, probes = decided & (evidence[np.arange(len(slots)), slots] > 0), decided & large
    share = sizes[contradicted].sum() / max(sizes[agreeing].sum(), 1)
    found = agreeing.any() and (probes.any() or not large.any())
    return Decision(slots, candidates.orders_at(slots), agreeing, probes, float(share), bool(found))
