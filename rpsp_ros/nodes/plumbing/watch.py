"""What can go wrong around a node process while all is well within it."""

import time
from collections.abc import Sequence
from enum import Enum

from rclpy.node import Node

from rpsp_ros.nodes.middleware.ports import OwnPorts, PeerPorts

from .parent import has_ended

_INTERVAL = 0.5  # seconds between checks; Fast DDS replaces a port in far less
_PEER_INTERVAL = 2.0  # seconds; that check takes milliseconds, and a warning stands for longer
_REMOVED = "this process's port in /dev/shm was removed, so no message or call from this machine reaches it"
_UNREACHABLE = (
    "a ROS process on this machine has another /dev/shm: it sees the topics, but gets no message. "
    "Start containers with --ipc=host; see docs/deployment.md"
)


class Verdict(Enum):
    GO_ON, END, RESTART = range(3)


class Watch:
    """With `restart`, a process that the middleware has cut off should start anew, and not only say so."""

    def __init__(self, nodes: Sequence[Node], launcher: int | None, restart: bool) -> None:
        self._node, self._launcher, self._restart = nodes[0], launcher, restart
        self._own_ports, self._peer_ports = OwnPorts(), PeerPorts()
        self._checked = self._peers_checked = time.monotonic()

    def check(self) -> Verdict:
        """Most calls return at once."""
        if time.monotonic() - self._checked < _INTERVAL:
            return Verdict.GO_ON
        self._checked, logger = time.monotonic(), self._node.get_logger()
        if self._launcher and has_ended(self._launcher):
            return Verdict.END
        if self._checked - self._peers_checked > _PEER_INTERVAL:
            self._check_peers()
        if self._own_ports.removed():
            logger.error(f"{_REMOVED}: {'restarting' if self._restart else 'restart it'}", once=True)
            if self._restart:
                return Verdict.RESTART
        return Verdict.GO_ON

    def _check_peers(self) -> None:
        self._peers_checked = self._checked
        if self._peer_ports.unreachable() and (health := getattr(self._node, "health", None)):
            health.warn(_UNREACHABLE, "shared memory")
