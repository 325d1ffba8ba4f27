"""From ratings of the speckle to projector columns, whichever second view it was compared with."""

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.scores import CORRELATION, GAIN, match
from rpsp_ros.core.matching.views import Views
from rpsp_ros.core.patches.candidates import Candidates
from rpsp_ros.core.patches.columns import to_columns
from rpsp_ros.core.patches.decision import LARGE_PATCH, Decision
from rpsp_ros.core.patches.evidence import VETO_PIXELS, rated_below
from rpsp_ros.core.patches.graph import continuing_into
from rpsp_ros.core.patches.labelling import Patches

from .pixels.misfit import Witness
from .pixels.settling import settle_pixels


def match_patches(
    views: Views, patches: Patches, candidates: Candidates, known: np.ndarray | None = None
) -> np.ndarray:
    """(P, M, 3) as from `match`. Patches too small to veto count as unseen: each would cost a full search.

    Those whose order is `known` (P,) match perfectly at that one, with no gain measured.
    """
    orders = candidates.orders.copy()
    orders[patches.sizes < VETO_PIXELS] = np.nan
    if known is None:
        return match(views, patches.samples, orders, patches.sizes >= LARGE_PATCH)
    matches, others = np.full((*orders.shape, 3), np.nan, np.float32), np.flatnonzero(np.isnan(known))
    matches[..., CORRELATION] = (orders == known[:, None]) + 0 * orders
    matches[others] = match(
        views, patches.samples[others], orders[others], patches.sizes[others] >= LARGE_PATCH
    )
    return matches


def chosen_gains(matches: np.ndarray, decision: Decision) -> np.ndarray:
    """(P,): the second view's brightness over the primary camera's, NaN where the two do not agree."""
    return np.where(decision.agreeing, matches[np.arange(len(matches)), decision.slots, GAIN], np.nan)


def _at_the_edge(
    patches: Patches, candidates: Candidates, ratings: np.ndarray, decision: Decision
) -> np.ndarray:
    """(P,) bool: the patch continues into one that neither matches nor has an order.

    No order is tried beyond the depth range, so a surface there cannot dispute the patches that it runs into.
    """
    unlike, lost = rated_below(ratings, patches.sizes, 0), np.isnan(decision.orders)
    lost |= continuing_into(unlike & lost[:, None], candidates.links, decision.slots)
    return continuing_into(unlike & lost[:, None], candidates.links, decision.slots) | lost


def speckle_columns(
    witness: Witness,
    patches: Patches,
    candidates: Candidates,
    ratings: np.ndarray,
    decision: Decision,
    pool: BufferPool,
) -> np.ndarray:
    """(H, W): whole patches where they are sure, and pixel by pixel elsewhere."""
    orders = np.where(_at_the_edge(patches, candidates, ratings, decision), np.nan, decision.orders)
    columns = to_columns(patches, orders, witness.now.period, pool)
    own = ratings[np.arange(len(orders)), decision.slots]
    settle_pixels(witness, patches, candidates, orders, decision.orders, own, columns)
    return columns
