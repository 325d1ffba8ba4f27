"""Shared memory that carries the arrays of an object, while a small parcel carries the rest.

The memory has no name, so it needs no room in /dev/shm and vanishes with the two processes. Each slot has a
flag, which only the writer sets and only the reader clears, so no lock is needed.
"""

import mmap
import os
import pickle
import weakref
from typing import Any, NamedTuple

import numpy as np

_ALIGNMENT = 64  # bytes: a cache line


class Parcel(NamedTuple):
    """A pickled object, and where its arrays are."""

    slot: int
    pickled: bytes
    spans: list[tuple[int, int]]  # (start, end) in the slot


def _aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


class Slots:
    """`count` slots of `size` bytes in a file of memory. Only what is written to takes up room."""

    def __init__(self, descriptor: int, count: int, size: int) -> None:
        self._size, self._first = _aligned(size), _aligned(count)
        os.ftruncate(descriptor, self._first + count * self._size)
        self._memory = mmap.mmap(descriptor, 0)
        self._taken = np.frombuffer(self._memory, np.uint8, count)
        self._lent: set[int] = set()

    @property
    def free(self) -> int:
        return int(np.count_nonzero(self._taken == 0))

    def pack(self, thing: Any) -> Parcel:
        """Needs a free slot. It takes the lowest, so that few are ever touched while the reader keeps up."""
        slot = int(np.flatnonzero(self._taken == 0)[0])
        block, spans = self._block(slot), [(0, 0)]

        def stays_in_parcel(array: pickle.PickleBuffer) -> bool:
            data, start = np.frombuffer(array.raw(), np.uint8), _aligned(spans[-1][1])
            if start + data.size > self._size:
                return True
            block[start : start + data.size] = data
            spans.append((start, start + data.size))
            return False

        self._taken[slot] = 1
        return Parcel(slot, pickle.dumps(thing, protocol=5, buffer_callback=stays_in_parcel), spans[1:])

    def unpack(self, parcel: Parcel) -> Any:
        """The arrays keep their slot while they live. Once half the slots are kept so, they are copies."""
        block = self._block(parcel.slot)
        arrays = [block[start:end] for start, end in parcel.spans]
        if 2 * len(self._lent) >= len(self._taken):
            arrays = [array.copy() for array in arrays]
        self._lent.add(parcel.slot)
        weakref.finalize(block, self._release, parcel.slot)
        return pickle.loads(parcel.pickled, buffers=arrays)

    def _block(self, slot: int) -> np.ndarray:
        return np.frombuffer(self._memory, np.uint8, self._size, self._first + slot * self._size)

    def _release(self, slot: int) -> None:
        self._lent.discard(slot)
        self._taken[slot] = 0
