"""Frames, and their grouping into the sets that each give one cloud."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .sequence import Sequence, fringe_window, set_start
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Frame:
    """What the cameras saw of pattern `sequence.pattern(index)`, exposed around `stamp` seconds.

    Images are (height, width), uint8 or uint16 at full scale: 12 bits go in the top of the 16.
    """

    index: int
    stamp: float
    primary: np.ndarray
    secondary: np.ndarray | None = None
    colour: Callable[[], np.ndarray] | None = None  # makes the primary image as (H, W, 3) RGB, at any scale


@dataclass(frozen=True, eq=False)
class FrameSet:
    """Consecutive frames that give one cloud: a whole cycle, or one position of a sliding window."""

    frames: tuple[Frame, ...]


class FrameGrouper:
    """Turns frames into frame sets. A gap in the indices or the stamps costs the sets that span it."""

    def __init__(self, sequence: Sequence, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        if sequence.sliding:
            self._start, self._stride, self.length = 0, settings.stride, settings.window
        else:
            self._start, self._stride = set_start(sequence), len(sequence.cycle)
            self.length = len(sequence.cycle)
        self._frames: deque[Frame] = deque(maxlen=self.length)

    def add(self, frame: Frame) -> FrameSet | None:
        """The set that this frame completes, if any."""
        if self._frames and (
            frame.index != self._frames[-1].index + 1 or frame.stamp <= self._frames[-1].stamp
        ):
            self._frames.clear()
        self._frames.append(frame)
        if len(self._frames) == self.length and (self._frames[0].index - self._start) % self._stride == 0:
            return FrameSet(tuple(self._frames))
        return None


def group_frames(
    frames: Iterable[Frame], sequence: Sequence, settings: Settings | None = None
) -> Iterator[FrameSet]:
    """The frame sets of a run of frames."""
    grouper = FrameGrouper(sequence, settings)
    for frame in frames:
        if (frame_set := grouper.add(frame)) is not None:
            yield frame_set


def regroup(frame_sets: Iterable[FrameSet], sequence: Sequence, settings: Settings) -> Iterator[FrameSet]:
    """Sliding windows cut anew to the settings' length and stride. Whole cycles pass as they are."""
    grouper, previous = FrameGrouper(sequence, settings), range(0)
    for frame_set in frame_sets:
        frames = frame_set.frames
        if not sequence.sliding or (len(frames) == grouper.length and settings.stride == 1):
            yield frame_set
            continue
        moved_on = bool(frames and previous) and frames[0].index > previous[0]
        for frame in frames:
            if not (moved_on and frame.index in previous) and (window := grouper.add(frame)) is not None:
                yield window
        previous = range(frames[0].index, frames[-1].index + 1) if frames else range(0)


def middle_stamp(frame_set: FrameSet, sequence: Sequence, settings: Settings) -> float:
    """The instant that the set's cloud shows: the middle of its window of fringes."""
    stamps = [frame_set.frames[position].stamp for position in fringe_window(sequence, settings.window)]
    return stamps[0] + sum(stamp - stamps[0] for stamp in stamps) / len(stamps)
