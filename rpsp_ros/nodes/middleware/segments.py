"""Fast DDS's segments in /dev/shm. Each process has one for what it sends, and keeps a file beside it locked.

A process that is killed leaves both behind, and Fast DDS never takes them back.
"""

import fcntl
import os
import re
import time
from contextlib import suppress
from pathlib import Path

_LOCK = re.compile(r"(/dev/shm/fast(?:dds|rtps)_[0-9a-f]{16})_el")
_SETTLED = 1.0  # seconds; Fast DDS locks the file just after making it


def own_segments() -> list[str]:
    segments = []
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            if lock := _LOCK.fullmatch(os.readlink(descriptor)):
                segments.append(lock[1])
    return segments


def own_segment_size() -> int | None:
    """Bytes; None where this process sends nothing through shared memory."""
    with suppress(OSError):
        return max(map(os.path.getsize, own_segments()), default=None)
    return None


def _remove(segment: str) -> None:
    for path in (segment, f"{segment}_el"):
        Path(path).unlink(missing_ok=True)


def remove_own_segments() -> None:
    """For a process that is about to end, perhaps before the middleware has tidied up."""
    for segment in own_segments():
        with suppress(OSError):
            _remove(segment)


def reclaim_segments() -> None:
    """Removes those of this user whose lock nobody holds."""
    for path in Path("/dev/shm").glob("fast*_el"):
        if lock := _LOCK.fullmatch(str(path)):
            with suppress(OSError), path.open("rb") as file:
                status = os.fstat(file.fileno())
                if status.st_uid == os.geteuid() and time.time() - status.st_mtime > _SETTLED:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _remove(lock[1])
