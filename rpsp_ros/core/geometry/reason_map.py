"""Writing down why pixels were dropped."""

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, is_number, where
from rpsp_ros.core.reasons import Reason


@lean_kernel
def _record(values: np.ndarray, code: int, reason: np.ndarray) -> None:
    for y in range(values.shape[0]):
        for x in range(0, values.shape[1], LANES):
            earlier = load(reason, (y, x))
            store(
                reason, (y, x), where(is_number(load(values, (y, x))), 0, where(earlier > 0, earlier, code))
            )


def record(reason: np.ndarray, values: np.ndarray, why: Reason) -> None:
    """After a gate has put NaN into `values`: those of its pixels that had no reason yet get this one."""
    _record(read_only(values), int(why), reason)
