"""Fringe orders from coarser fringes and Gray frames.

Every order that the projector has competes for each patch, so a surface beyond the depth range gets its true
order, and is dropped. Patches settle what single pixels cannot: a code that is dim, or whose edge moved.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.simd import LANES
from rpsp_ros.core.model.code_book import make_code_book, unique_span
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.patches.columns import to_columns
from rpsp_ros.core.patches.graph import UNDECIDED, offered
from rpsp_ros.core.patches.labelling import Patches, find_patches
from rpsp_ros.core.reasons import Fault, found
from rpsp_ros.core.results import PhaseMap, check_array
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

from .choice import choose_places
from .costs import check_pixels, settle_by_codes
from .patch_costs import FIRST_CODE, SAMPLES, rate_orders

_SPARE_ORDERS = 5  # each side of the projector's; a patch counts its periods from its own first pixel
_BEYOND_RANGE = 0.35  # cost; just enough to settle a tie between orders whose codes are the same
_RANGE_SLACK = 0.5  # periods; the range's bounds are for a cell's centre
_MAX_CONTRADICTED = 0.4  # of the pixels with a phase; frames out of order give over half
_SAFE_SPAN = 3.0  # depth ranges; codes that repeat sooner may fold a wall behind the range into it


class TemporalCodes(OrderSource):
    """`width` is the projector's, and `bounds` (2, h, w) the depth range in periods, where they are known."""

    def __init__(
        self, layout: Layout, width: int | None, bounds: np.ndarray | None, pool: BufferPool
    ) -> None:
        self._book, self._pool = make_code_book(layout, width), pool
        self._places = LANES * math.ceil((self._book.width / layout.period + 2 * _SPARE_ORDERS) / LANES)
        span = unique_span(layout, self._book.width)
        self._bounds = bounds if span < math.inf else None
        needed = 0.0 if bounds is None else layout.period * np.nanmax(np.ptp(bounds, axis=0))
        self._findings = found(Fault.REPEATING_CODES if span < _SAFE_SPAN * needed else None, span)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        rate = phase_map.rate * np.float32(self._book.period / math.tau)
        check_array("codes", phase_map.codes, (len(self._book.codes), *phase_map.phase.shape), np.uint8)
        return self.decode(phase_map.phase, phase_map.sigma, phase_map.codes, rate)

    def decode(self, phase: np.ndarray, sigma: np.ndarray, codes: np.ndarray, rate: np.ndarray) -> Unwrapped:
        """From one camera's maps. `rate` (h, w) is in projector columns per frame."""
        book, maps = self._book, (read_only(codes), read_only(rate), read_only(sigma))
        patches = find_patches(phase, self._pool)
        costs, noise = np.empty((len(patches.sizes), self._places), np.float32), np.empty(len(patches.sizes))
        scratch = np.empty((FIRST_CODE + len(codes), SAMPLES), np.float32), np.empty(self._places, np.float32)
        rate_orders(book, patches, maps, -_SPARE_ORDERS, scratch, (costs, noise))
        if self._bounds is not None:
            costs += np.float32(_BEYOND_RANGE) * self._beyond_range(self._bounds, patches)
        places = choose_places(costs, noise / book.spacing, patches.links)
        orders = np.where(places == UNDECIDED, np.nan, places - _SPARE_ORDERS)
        columns = to_columns(patches, orders, book.period, self._pool)
        lost = 1 - check_pixels(book, maps, columns) / max(patches.sizes.sum(), 1) if len(costs) else 0.0
        if lost < _MAX_CONTRADICTED and len(costs):
            self._settle(patches, places, maps, columns)
        return Unwrapped(columns, found(Fault.CONTRADICTED) if lost > _MAX_CONTRADICTED else self._findings)

    def _settle(
        self, patches: Patches, places: np.ndarray, maps: tuple[np.ndarray, ...], columns: np.ndarray
    ) -> None:
        """A pixel of an undecided patch takes the order of a surface beside it, if its own codes name that
        one.
        """
        offers = offered(patches.links, places, self._places)
        if len(chosen := np.flatnonzero(offers.any(axis=1))):
            ends = np.array([offers.argmax(axis=1), self._places - 1 - offers[:, ::-1].argmax(axis=1)])[
                :, chosen
            ]
            settle_by_codes(
                self._book, maps, patches, chosen, (ends - _SPARE_ORDERS).astype(np.float32), columns
            )

    def _beyond_range(self, bounds: np.ndarray, patches: Patches) -> np.ndarray:
        x, y, periods = patches.samples[:, :, SAMPLES // 4].T
        low, high = bounds[:, y.astype(int) // CELL, x.astype(int) // CELL, None] - periods[:, None]
        orders = np.arange(self._places) - _SPARE_ORDERS
        return ~((orders > low - _RANGE_SLACK) & (orders < high + _RANGE_SLACK))
