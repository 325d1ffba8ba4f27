"""From the patches' fringe orders to each pixel's projector column."""

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.kernels.compiled import lean_kernel

from .labelling import Patches


@lean_kernel
def _to_columns(patches: Patches, orders: np.ndarray, period: float, columns: np.ndarray) -> None:
    """`orders` starts with a NaN for the label -1."""
    for y in range(columns.shape[0]):
        for x in range(columns.shape[1]):
            order = orders[np.uintp(patches.labels[y, x] + 1)]
            columns[y, x] = (patches.periods[y, x] + order) * np.float32(period)


def to_columns(patches: Patches, orders: np.ndarray, period: float, pool: BufferPool) -> np.ndarray:
    """(H, W) from `orders` (P,); NaN where these are, and outside all patches."""
    columns = pool.take("columns", patches.labels.shape)
    _to_columns(patches, np.append(np.nan, orders).astype(np.float32), period, columns)
    return columns
