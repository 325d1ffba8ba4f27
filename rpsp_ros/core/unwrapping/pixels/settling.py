"""Which patches are looked at pixel by pixel, and the steps of doing so."""

import numpy as np

from rpsp_ros.core.patches.candidates import Candidates
from rpsp_ros.core.patches.decision import LARGE_PATCH
from rpsp_ros.core.patches.graph import with_neighbours
from rpsp_ros.core.patches.labelling import Patches

from .claims import find_claims
from .misfit import MAX_MISFIT, Witness, misfits
from .pieces import Proof, drop_small_pieces, mark_edges, write_claims

_MIN_PIXELS = 8  # in a patch; a smaller one cannot fill a window
_MAX_PATCHES = 400  # bounds the time for a map that is in doubt all over
_MIN_WRONG = 2  # samples of a patch; rims and noise spoil one
# The area holds some eight grains of speckle with the secondary's phase, which rules out most orders by
# itself, and twenty with a projector's speckle alone, which leaves many of a true surface's claims weak.
_WITH_FRINGES, _SPECKLE_ALONE = Proof(1, 24, 0.5), Proof(2, 50, 0.0)


def _partly_wrong(witness: Witness, patches: Patches, orders: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    """(P,) bool: the suspects (P,) in which some samples do not fit the patch's order at all."""
    found = suspect.copy()
    wrong = misfits(witness, patches.samples[suspect], orders[suspect, None])[:, 0] >= MAX_MISFIT
    found[suspect] = wrong.sum(axis=1) >= _MIN_WRONG
    return found


def _choose_patches(
    witness: Witness, patches: Patches, orders: np.ndarray, ratings: np.ndarray, min_area: int
) -> np.ndarray:
    """Those without an order, largest first, and then those that may hold a second surface."""
    could_grow = patches.sizes >= min_area
    could_grow[patches.links[:, :2]] = True
    doubtful = could_grow & (patches.sizes >= _MIN_PIXELS) & np.isnan(orders)
    seen = (patches.sizes >= _MIN_PIXELS) & np.isfinite(orders + ratings)
    # A small part that the phase does not part from its background only lowers the match a little.
    imperfect = seen & (ratings < 1) & (patches.sizes >= LARGE_PATCH)
    mixed = _partly_wrong(witness, patches, orders, imperfect)
    beside = seen & ~imperfect & with_neighbours(doubtful | mixed, patches.links)
    mixed |= _partly_wrong(witness, patches, orders, beside)
    largest = np.flatnonzero(doubtful)[np.argsort(-patches.sizes[doubtful], kind="stable")]
    return np.concatenate([largest, np.flatnonzero(mixed)])[:_MAX_PATCHES]


def claim_pixels(
    witness: Witness,
    patches: Patches,
    candidates: Candidates,
    chosen: np.ndarray,
    expected: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Replace the `columns` of the patches `chosen` by what their pixels say of the candidates."""
    chosen, period = chosen[:_MAX_PATCHES], witness.now.period
    claims, sure = find_claims(witness, patches, candidates, chosen, expected[chosen], _WITH_FRINGES.radius)
    drop_small_pieces(patches, chosen, claims, sure, _WITH_FRINGES, period, columns)
    write_claims(patches, chosen, claims, period, columns)


def settle_pixels(
    witness: Witness,
    patches: Patches,
    candidates: Candidates,
    orders: np.ndarray,
    expected: np.ndarray,
    ratings: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Mend the `columns` that the patches' `orders` (P,) gave.

    `ratings` (P,) are their matches at the `expected` ones.
    """
    proof = _WITH_FRINGES if witness.fringes.frames.size else _SPECKLE_ALONE
    chosen, period = _choose_patches(witness, patches, orders, ratings, proof.area), witness.now.period
    claims, sure = find_claims(witness, patches, candidates, chosen, expected[chosen], proof.radius)
    drop_small_pieces(patches, chosen, claims, sure, proof, period, columns)
    edges = np.zeros(len(orders), bool)
    mark_edges(patches, chosen, np.where(sure, claims, np.float32(np.nan)), orders, edges)
    # Away from such edges, a patch that fits only in part is noisy or partly hidden, and keeps its order.
    replaced = (np.isnan(orders) | with_neighbours(edges, patches.links))[chosen]
    write_claims(patches, chosen[replaced], claims[replaced], period, columns)
