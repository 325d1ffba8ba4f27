"""The fringe orders that the depth range allows each patch, as a table with a row for each patch."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.compiled import lean_kernel

from .graph import UNDECIDED
from .labelling import SAMPLES, Patches

MAX_ORDERS = 96  # periods in the depth range; time and the chance of a false match grow with them
_MIDDLE = SAMPLES // 8  # the sample that lies half way through a patch's pixels
_PATCH_SPAN = 0.35  # periods; the bounds on the order are for one pixel, not for its whole patch


class Candidates(NamedTuple):
    """A slot is a position in a patch's row."""

    first: np.ndarray  # (P,) the order in slot 0
    orders: np.ndarray  # (P, M) float32, padded with NaN
    in_range: np.ndarray  # (P, M) bool
    links: np.ndarray  # (L, 3): patches a and b that touch, and the step in slot that continues a into b
    beyond: tuple[int, int] = (0, 0)  # slots before the depth range, and after it

    def orders_at(self, slots: np.ndarray) -> np.ndarray:
        """(P,): the order in each patch's slot, NaN where that is UNDECIDED."""
        return np.where(slots != UNDECIDED, self.first + slots, np.nan)


def check_span(geometry: Geometry) -> None:
    if geometry.span > MAX_ORDERS:
        raise InputError(
            f"depth_range {list(geometry.depth_range)} spans {geometry.span:.0f} fringe periods, and the "
            f"limit is {MAX_ORDERS}; narrow it, or lengthen the period"
        )


@lean_kernel
def _bounds(bounds: np.ndarray, samples: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for patch in range(len(samples)):
        x, y, periods = samples[patch, 0, _MIDDLE], samples[patch, 1, _MIDDLE], samples[patch, 2, _MIDDLE]
        low[patch] = np.ceil(bounds[0, int(y) // CELL, int(x) // CELL] - periods - _PATCH_SPAN)
        high[patch] = np.floor(bounds[1, int(y) // CELL, int(x) // CELL] - periods + _PATCH_SPAN)


@lean_kernel
def _tabulate(low: np.ndarray, high: np.ndarray, out: Candidates) -> None:
    beyond = out.beyond
    for patch in range(len(low)):
        out.first[patch] = (0 if math.isnan(low[patch]) else int(low[patch])) - beyond[0]
        for slot in range(out.orders.shape[1]):
            order = out.first[patch] + slot
            out.orders[patch, slot] = order if order <= high[patch] + beyond[1] else math.nan
            out.in_range[patch, slot] = low[patch] <= order <= high[patch]
    for link in range(len(out.links)):
        out.links[link, 2] += out.first[out.links[link, 0]] - out.first[out.links[link, 1]]


def list_candidates(geometry: Geometry, patches: Patches, beyond: tuple[int, int] = (0, 0)) -> Candidates:
    """The orders within the depth range, and `beyond` more before them and after them."""
    low, high = np.empty((2, len(patches.sizes)), np.float32)
    _bounds(geometry.bounds, patches.samples, low, high)
    shape = (len(low), int(np.fmax(high - low, 0).max()) + 1 + sum(beyond))
    tables = np.empty(len(low), np.int64), np.empty(shape, np.float32), np.empty(shape, bool)
    candidates = Candidates(*tables, patches.links.astype(np.int64), beyond)
    _tabulate(low, high, candidates)
    return candidates
