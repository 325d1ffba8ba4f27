"""What a kind of source tells the trigger node."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from rpsp_ros.core import Rig, Sequence
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.parameters import Option

from .host import SourceHost


class SourceFactory(ABC):
    """Made once, when `OPTIONS` are in `node.parameters`. It may add services and topics to the node."""

    OPTIONS: tuple[Option, ...] = ()

    def __init__(self, node: SourceHost) -> None:
        self.node = node

    def clock(self) -> float:
        """Seconds on the clock that frames are stamped with."""
        return now(self.node)

    def own_calibration(self) -> tuple[Rig | None, Sequence | None]:
        """What the source knows itself. Files and parameters replace it."""
        return None, None

    @abstractmethod
    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> FrameSource:
        """A source that has not started, and so holds no device: the one before it may still be running.

        Called again whenever the rig, the patterns or one of `OPTIONS` change. InputError refuses the change.
        """
