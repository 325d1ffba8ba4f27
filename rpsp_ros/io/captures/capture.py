"""What every kind of recording offers."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from rpsp_ros.core import Frame, FrameSet, Rig, Sequence, Settings
from rpsp_ros.core.frames import group_frames

from .read_ahead import read_ahead

OnSkip = Callable[[str], None]
FRAMES_AHEAD = 12


class Capture(ABC):
    """Recorded frames with their rig and sequence. It can be read any number of times."""

    rig: Rig
    sequence: Sequence
    frame_count: int

    def frames(self, on_skip: OnSkip | None = None) -> Iterator[Frame]:
        """The frames in order, decoded a few ahead in a thread.

        A missing or unreadable frame leaves a gap in the indices. The reason goes to `on_skip`, or else to
        the log as a warning.
        """
        report = on_skip or logging.getLogger(__package__).warning
        for item in read_ahead(self._read(), FRAMES_AHEAD):
            if isinstance(item, str):
                report(item)
            else:
                yield item

    def frame_sets(
        self, settings: Settings | None = None, on_skip: OnSkip | None = None
    ) -> Iterator[FrameSet]:
        """The complete frame sets, for a Scanner with the same settings."""
        return group_frames(self.frames(on_skip), self.sequence, settings)

    @abstractmethod
    def _read(self) -> Iterator[Frame | str]:
        """Each frame, or the reason why it cannot be had."""


def missing_frames(start: int, stop: int) -> str:
    """The reason for a gap in the indices."""
    return f"frame {start} is missing" if stop == start + 1 else f"frames {start} to {stop - 1} are missing"
