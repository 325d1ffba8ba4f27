"""The source for a phase that has its whole periods already."""

import math

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import PhaseMap
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped


class AbsolutePhase(OrderSource):
    """For a Gray code alone and for correlated patterns, which the phase stage reads."""

    def __init__(self, period: float, pool: BufferPool) -> None:
        self._columns_per_radian, self._pool = np.float32(period / math.tau), pool

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        columns = self._pool.take("absolute columns", phase_map.phase.shape)
        return Unwrapped(np.multiply(phase_map.phase, self._columns_per_radian, out=columns))
