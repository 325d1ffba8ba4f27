"""Large arrays that are used again once nobody holds them, so that a cloud costs no page faults."""

import math
import sys
import threading

import numpy as np
from numpy.typing import DTypeLike

_MAX_KEPT = 12  # of one name; a user who keeps more clouds than this gets ordinary arrays
_ALIGNMENT = 64  # bytes: a cache line


def _references(entry: tuple[np.ndarray, int]) -> int:
    return sys.getrefcount(entry[0])


def _allocate(size: int) -> tuple[np.ndarray, int]:
    """A buffer, and where `size` aligned bytes begin in it."""
    buffer = np.empty(size + _ALIGNMENT, np.uint8)
    return buffer, -buffer.ctypes.data % _ALIGNMENT


class BufferPool:
    """Every view of a buffer refers to it, so its reference count says whether it is free."""

    def __init__(self) -> None:
        self._buffers: dict[tuple[object, ...], list[tuple[np.ndarray, int]]] = {}
        self._lock = threading.Lock()
        self._unused_count = _references(_allocate(0))

    def take(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float32, border: float | None = None
    ) -> np.ndarray:
        """An array as its last user of that name left it. A new one is filled with `border`."""
        with self._lock:
            kept = self._buffers.setdefault((name, shape, dtype), [])
            for entry in kept:
                if _references(entry) == self._unused_count:
                    return np.ndarray(shape, dtype, *entry)
            entry = _allocate(math.prod(shape) * np.dtype(dtype).itemsize)
            array: np.ndarray = np.ndarray(shape, dtype, *entry)
            if len(kept) < _MAX_KEPT:
                kept.append(entry)
        if border is not None:
            array.fill(border)
        return array


def read_only(array: np.ndarray) -> np.ndarray:
    """The array in the one form that kernels are compiled for, whoever made it."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view
