"""Fast DDS's ports in shared memory. Each listener has one, a file in /dev/shm with a lock file beside it.

Where a port fails, publisher and reader stay matched, no message passes, and Fast DDS says nothing.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

_PORT = r"/dev/shm/fast(?:dds|rtps)_port\d+"
_LOCKS = ("_el", "_sl")  # exclusive and shared


def listening_ports(pid: int) -> set[str]:
    """A listener holds its port's lock file open."""
    ports = set()
    for descriptor in Path(f"/proc/{pid}/fd").glob("*"):
        with suppress(OSError):
            if lock := re.match(rf"({_PORT})_el", os.readlink(descriptor)):
                ports.add(lock[1])
    return ports


def _mapped(*ports: str) -> set[str]:
    """Those that this process has in its memory map. Reading it takes milliseconds, so ask this last."""
    memory_map = Path("/proc/self/maps").read_bytes() if ports else b""
    return {port for port in ports if f"{port}\n".encode() in memory_map}


class OwnPorts:
    """Notices when a port of this process is removed. Make it once the nodes exist.

    A publisher keeps making and removing the port of a reader that is frozen or dead, and can remove the one
    that the reader has just made on its return. So can a logout, under systemd's RemoveIPC.
    """

    def __init__(self) -> None:
        self._ports = listening_ports(os.getpid())
        self._inodes: dict[str, int] = {}  # of each port, when it was last seen to be ours
        self._missing: set[str] = set()

    def removed(self) -> bool:
        """Whether a port was gone at this call and the last, since Fast DDS replaces ports now and then."""
        before, self._missing = self._missing, {port for port in self._ports if not self._present(port)}
        return bool(before & self._missing)

    def _present(self, port: str) -> bool:
        try:
            inode = os.stat(port).st_ino
        except OSError:
            return False
        if self._inodes.get(port) != inode and _mapped(port):
            self._inodes[port] = inode
        return self._inodes.get(port) == inode


class PeerPorts:
    """Notices a process that shares this one's network but not its /dev/shm, as across a container's wall.

    We then write to a port that nobody has locked, while the UDP port of that number shows a live owner.
    """

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def unreachable(self) -> bool:
        """Whether such a port is there a second time: a process that starts or ends shows one briefly."""
        unlocked = [port for port in map(str, Path("/dev/shm").glob("fast*_port*")) if _unlocked(port)]
        if not unlocked and not self._seen:
            return False
        bound = _udp_ports()
        self._seen = {port for port in self._seen if _number(port) in bound and not _locked(port)}
        found = _mapped(*(port for port in unlocked if _number(port) in bound))
        again = bool(found & self._seen)
        self._seen |= found
        return again


def _locked(port: str) -> bool:
    return any(os.path.exists(port + lock) for lock in _LOCKS)


def _unlocked(path: str) -> bool:
    return re.fullmatch(_PORT, path) is not None and not _locked(path)


def _number(port: str) -> int:
    return int(port.rpartition("port")[2])


def _udp_ports() -> set[int]:
    with suppress(OSError):
        return {int(port, 16) for port in re.findall(r"\d: \w{8}:(\w{4})", Path("/proc/net/udp").read_text())}
    return set()
