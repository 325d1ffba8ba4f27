"""Arrays handed to another process of this machine with one copy, where a message takes five.

The memory is anonymous, and readers open it through /proc. So it needs no room in /dev/shm, and the kernel
frees it however a process ends. A reader locks a block for as long as any of its arrays lives.
"""

import fcntl
import math
import mmap
import os
import re
import uuid
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

_ALIGNMENT = 64  # bytes, a cache line; the first one holds the serial number of the block's content
_MIN_BLOCKS = 2  # so that the block in a message that is still on its way is not the next to be written
_MAX_BLOCKS = 8  # beyond it, readers that hold on to blocks get ordinary messages
_ADDRESS = re.compile(r"((/proc/\d+)/fd/\d+) (rpsp_ros-[0-9a-f]{32}) (\d+)")
Layout = tuple[np.dtype, tuple[int, ...]]


def _offsets(layouts: Iterable[Layout]) -> list[int]:
    """Where each array begins, and where the last ends."""
    offsets = [_ALIGNMENT]
    for dtype, shape in layouts:
        offsets.append(offsets[-1] + -(-math.prod(shape) * dtype.itemsize // _ALIGNMENT) * _ALIGNMENT)
    return offsets


class Block:
    """Memory of a fixed size, whose address is text."""

    def __init__(self, size: int = _ALIGNMENT) -> None:
        self._name, self._serial = f"rpsp_ros-{uuid.uuid4().hex}", 0
        self._file = os.fdopen(os.memfd_create(self._name, os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING), "r+b", 0)
        self._file.truncate(size)
        fcntl.fcntl(self._file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)  # which would crash its readers
        self._memory, self.size = mmap.mmap(self._file.fileno(), size), size

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    @property
    def address(self) -> str:
        """Names the present content, and nothing that is written later."""
        return f"/proc/{os.getpid()}/fd/{self._file.fileno()} {self._name} {self._serial}"

    def write(self, arrays: Sequence[np.ndarray], offsets: list[int]) -> bool:
        """Returns False, and leaves the content, while a reader holds the block."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        self._serial += 1
        self._memory[:8] = self._serial.to_bytes(8, "little")
        for array, offset in zip(arrays, offsets, strict=False):
            np.copyto(np.ndarray(array.shape, array.dtype, self._memory, offset), array)
        fcntl.flock(self._file, fcntl.LOCK_UN)
        return True


class BlockPool:
    """The blocks of one writer."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()  # the one written longest ago first

    def share(self, arrays: Sequence[np.ndarray]) -> str | None:
        """The address of a copy of the arrays; None if no block is free."""
        offsets = _offsets((array.dtype, array.shape) for array in arrays)
        self._blocks = deque(block for block in self._blocks if block.size >= offsets[-1])
        older = list(self._blocks)[: len(self._blocks) + 1 - _MIN_BLOCKS]
        block = next((block for block in older if block.write(arrays, offsets)), None)
        if block is not None:
            self._blocks.remove(block)
        elif len(self._blocks) < _MAX_BLOCKS:
            block = Block(offsets[-1])
            block.write(arrays, offsets)
        else:
            return None
        self._blocks.append(block)
        return block.address


def open_arrays(address: str, layouts: Sequence[Layout] = ()) -> list[np.ndarray] | None:
    """Read-only views of what was shared; None if it is gone, overwritten, or out of this process's reach."""
    if (parts := _ADDRESS.fullmatch(address)) is None:
        return None
    path, process, name, serial = parts.groups()
    offsets = _offsets(layouts)
    try:
        if not os.readlink(path).startswith(f"/memfd:{name}"):  # on another machine, the number is another's
            return None
        if os.readlink(f"{process}/ns/net") != os.readlink("/proc/self/ns/net"):  # set apart on purpose
            return None
        with open(path, "rb", 0) as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            # The map keeps the file open, and with it the lock.
            flags = mmap.MAP_SHARED | mmap.MAP_POPULATE
            memory = mmap.mmap(file.fileno(), offsets[-1], flags, mmap.PROT_READ)
    except (OSError, ValueError, OverflowError):
        return None
    if int.from_bytes(memory[:8], "little") != int(serial):
        return None
    return [
        np.ndarray(shape, dtype, memory, at) for (dtype, shape), at in zip(layouts, offsets, strict=False)
    ]
