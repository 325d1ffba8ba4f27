"""Large arrays that are used again once nobody holds them, so that a cloud costs no page faults."""

import math
import sys
import threading

import numpy as np
from numpy.typing import DTypeLike

_MAX_KEPT = 12  # of one name; a user who keeps more clouds than this gets ordinary arrays
_ALIGNMENT = 64  # bytes: a cache line


class BufferPool:
    """Every view of a buffer refers to it, so its reference count says whether it is free."""

    def __init__(self) -> None:
        self._buffers: dict[tuple[object, ...], list[np.ndarray]] = {}
        self._lock = threading.Lock()
        self._unused_count = self._references([np.empty(1)], 0)

    @staticmethod
    def _references(buffers: list[np.ndarray], index: int) -> int:
        return sys.getrefcount(buffers[index])

    def take(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float32, border: float | None = None
    ) -> np.ndarray:
        """An array as its last user of that name left it. A new one is filled with `border`."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        with self._lock:
            buffers = self._buffers.setdefault((name, shape, dtype), [])
            free = [i for i in range(len(buffers)) if self._references(buffers, i) == self._unused_count]
            buffer = buffers[free[0]] if free else np.empty(size + _ALIGNMENT, np.uint8)
            if not free and len(buffers) < _MAX_KEPT:
                buffers.append(buffer)
        start = -buffer.ctypes.data % _ALIGNMENT
        array = buffer[start : start + size].view(dtype).reshape(shape)
        if not free and border is not None:
            array.fill(border)
        return array


def read_only(array: np.ndarray) -> np.ndarray:
    """The array in the one form that kernels are compiled for, whoever made it."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
