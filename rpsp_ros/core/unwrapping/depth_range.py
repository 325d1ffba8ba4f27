"""Fringe orders from a depth range that is less than one period deep."""

import numpy as np

from rpsp_ros.core.diagnosis import ADD_A_CODE
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.patches.columns import to_columns
from rpsp_ros.core.patches.graph import hypotheses
from rpsp_ros.core.patches.labelling import Patches, find_patches
from rpsp_ros.core.reasons import Fault, found
from rpsp_ros.core.results import PhaseMap

from .source import OrderSource, Unwrapped

_MAX_FOLDED = 0.02  # share of a surface; stray patches along its rim can seem to lie a period off


def _runs_out_of_range(patches: Patches, orders: np.ndarray) -> np.ndarray:
    """(P,) bool: the patch is part of a surface that these orders would break in two."""
    a, b, turns = patches.links.T
    areas, links = patches.sizes[:, None].astype(np.float32), patches.links * [1, 1, 0]
    whole = hypotheses(areas, links)[1]
    unbroken = hypotheses(areas, links[orders[b] - orders[a] == turns])[1]
    return (unbroken < (1 - _MAX_FOLDED) * whole)[:, 0]


class DepthRange(OrderSource):
    """Gives each patch the one order that puts it inside the range. Nothing in the frames confirms it."""

    def __init__(self, geometry: Geometry, pool: BufferPool) -> None:
        if geometry.span >= 1:
            raise InputError(
                f"depth_range {list(geometry.depth_range)} spans {geometry.span:.2f} fringe periods, and "
                f"one camera cannot tell them apart; {ADD_A_CODE}. A range under one period serves only if "
                "nothing lit lies outside it"
            )
        self._middle, self._period, self._pool = geometry.bounds.mean(axis=0), geometry.period, pool

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        patches = find_patches(phase_map.phase, self._pool)
        x, y, periods = patches.samples.swapaxes(0, 1)
        orders = np.rint((self._middle[y.astype(int) // CELL, x.astype(int) // CELL] - periods).mean(axis=1))
        folded = _runs_out_of_range(patches, orders) if len(orders) else np.zeros(0, bool)
        columns = to_columns(patches, np.where(folded, np.nan, orders), self._period, self._pool)
        if patches.sizes[folded].sum() > _MAX_FOLDED * patches.sizes.sum():
            return Unwrapped(columns, found(Fault.ALL_FOLDED if folded.all() else Fault.FOLDED))
        return Unwrapped(columns, found(Fault.UNVERIFIED))
