"""The fringe orders that the depth range allows each patch, as a table with a row for each patch."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry

from .patch_graph import UNDECIDED
from .patches import SAMPLES, Patches

MAX_ORDERS = 96  # periods in the depth range; time and the chance of a false match grow with them
_PATCH_SPAN = 0.35  # periods; the bounds on the order are for one pixel, not for its whole patch


class Candidates(NamedTuple):
    """A slot is a position in a patch's row."""

    first: np.ndarray  # (P,) the order in slot 0
    orders: np.ndarray  # (P, M) float32, padded with NaN
    in_range: np.ndarray  # (P, M) bool
    links: np.ndarray  # (L, 3): patches a and b that touch, and the step in slot that continues a into b

    def orders_at(self, slots: np.ndarray) -> np.ndarray:
        """(P,): the order in each patch's slot, NaN where that is UNDECIDED."""
        return np.where(slots != UNDECIDED, self.first + slots, np.nan)


def check_span(geometry: Geometry) -> None:
    if geometry.span > MAX_ORDERS:
        raise InputError(
            f"depth_range {list(geometry.depth_range)} spans {geometry.span:.0f} fringe periods, and the "
            f"limit is {MAX_ORDERS}; narrow it, or lengthen the period"
        )


def list_candidates(geometry: Geometry, patches: Patches, beyond: int = 0) -> Candidates:
    """The orders within the depth range, and `beyond` more at each end."""
    x, y, periods = patches.samples[:, :, SAMPLES // 8].T
    low, high = geometry.bounds[:, y.astype(int) // CELL, x.astype(int) // CELL] - periods
    low, high = np.ceil(low - _PATCH_SPAN), np.floor(high + _PATCH_SPAN)
    first = np.nan_to_num(low).astype(np.int64) - beyond
    slots = int(np.fmax(high - low, 0).max()) + 1 + 2 * beyond
    orders = first.astype(np.float32)[:, None] + np.arange(slots, dtype=np.float32)
    in_range = (orders >= low[:, None]) & (orders <= high[:, None])
    orders = np.where(orders <= high[:, None] + beyond, orders, np.float32(np.nan))
    a, b, turns = patches.links.T
    return Candidates(first, orders, in_range, np.stack([a, b, turns + first[a] - first[b]], axis=1))
