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
import weakref
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack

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


def _locked(process: str, path: str, name: str) -> int:
    """A descriptor that holds the block against its writer. Raises OSError where that cannot be had."""
    if not os.readlink(path).startswith(f"/memfd:{name}"):  # on another machine, the number is another's
        raise FileNotFoundError(path)
    if os.readlink(f"{process}/ns/net") != os.readlink("/proc/self/ns/net"):  # set apart on purpose
        raise PermissionError(path)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


class BlockReader:
    """Keeps one writer's blocks mapped, since mapping one costs as much as copying it."""

    def __init__(self) -> None:
        self._maps: dict[str, mmap.mmap] = {}  # by name
        self._source = ("", 0)  # the writer, and the bytes that it shares

    def forget(self) -> None:
        self._maps = {}

    def open(self, address: str, layouts: Sequence[Layout] = ()) -> list[np.ndarray] | None:
        """Read-only views of what was shared; None if it is gone, overwritten, or out of our reach."""
        if (parts := _ADDRESS.fullmatch(address)) is None:
            return None
        path, process, name, serial = parts.groups()
        offsets = _offsets(layouts)
        if (process, offsets[-1]) != self._source:  # the writer may have let go of its blocks
            self._source, self._maps = (process, offsets[-1]), {}
        try:
            with ExitStack() as held:
                held.callback(os.close, _locked(process, path, name))
                memory = np.frombuffer(self._map(path, name, offsets[-1]), np.uint8)
                if int.from_bytes(memory[:8].tobytes(), "little") != int(serial):
                    return None
                weakref.finalize(memory, held.pop_all().close)  # every view refers to `memory`
        except (OSError, ValueError, OverflowError):
            return None
        return [
            np.ndarray(shape, dtype, memory, at) for (dtype, shape), at in zip(layouts, offsets, strict=False)
        ]

    def _map(self, path: str, name: str, size: int) -> mmap.mmap:
        if name not in self._maps:
            with open(path, "rb", 0) as file:  # not the locked descriptor, which a map would keep open
                flags = mmap.MAP_SHARED | mmap.MAP_POPULATE
                self._maps[name] = mmap.mmap(file.fileno(), size, flags, mmap.PROT_READ)
        return self._maps[name]
