"""Whether messages can still reach this process through Fast DDS's shared memory.

Each listener has a port, which is a file in /dev/shm. A publisher keeps making and removing the port of a
reader that is frozen or dead, and can remove the one that the reader has just made on its return. So can
a logout, under systemd's RemoveIPC. The reader then stays matched and never hears anything again.
"""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

_INTERVAL = 0.5  # seconds; Fast DDS replaces a port in far less
_PORT = r"/dev/shm/fast(?:dds|rtps)_port\d+"


def listening_ports(pid: int) -> set[str]:
    """A listener holds its port's lock file open."""
    ports = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            if lock := re.match(rf"({_PORT})_el", os.readlink(descriptor)):
                ports.add(lock[1])
    return ports


class Hearing:
    """Make it once the nodes exist."""

    def __init__(self) -> None:
        self._ports = listening_ports(os.getpid())
        self._files: dict[str, int] = {}  # each port's inode, when it was last seen to be ours
        self._checked = time.monotonic()
        self._suspects: set[str] = set()

    def lost(self) -> bool:
        """Whether a port was gone at two checks in a row. Most calls return at once."""
        if time.monotonic() - self._checked < _INTERVAL:
            return False
        before, self._suspects = self._suspects, {port for port in self._ports if not self._heard(port)}
        self._checked = time.monotonic()
        return bool(before & self._suspects)

    def _heard(self, port: str) -> bool:
        try:
            inode = os.stat(port).st_ino
        except OSError:
            return False
        # Reading the memory map takes milliseconds, so only a new file calls for it.
        if self._files.get(port) != inode and f"{port}\n".encode() in Path("/proc/self/maps").read_bytes():
            self._files[port] = inode
        return self._files.get(port) == inode
