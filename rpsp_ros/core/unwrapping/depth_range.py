"""Fringe orders from a depth range that is less than one period deep."""

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.results import PhaseMap

from .source import Unwrapped


@lean_kernel
def _nearest_columns(phase: np.ndarray, middle: np.ndarray, period: float, columns: np.ndarray) -> None:
    for y in range(columns.shape[0]):
        for x in range(columns.shape[1]):
            periods = phase[y, x] / TURN
            columns[y, x] = (periods + np.rint(middle[y // CELL, x // CELL] - periods)) * period


class DepthRange:
    """Gives each pixel the one order that puts it inside the range."""

    def __init__(self, geometry: Geometry, pool: BufferPool) -> None:
        if geometry.span >= 1:
            raise InputError(
                f"depth_range {list(geometry.depth_range)} spans {geometry.span:.2f} fringe periods, and one "
                "camera cannot tell them apart; narrow it to less than one period, lengthen the period, "
                "or add a secondary camera"
            )
        self._middle, self._period, self._pool = geometry.bounds.mean(axis=0), geometry.period, pool

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        columns = self._pool.take("columns", phase_map.phase.shape)
        _nearest_columns(read_only(phase_map.phase), self._middle, self._period, columns)
        return Unwrapped(columns)
