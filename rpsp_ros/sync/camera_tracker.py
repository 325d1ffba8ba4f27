"""One camera's way from pictures to confirmed frames that wait for the other camera's."""

import math
from collections import deque

from rpsp_ros.core import Sequence

from .camera_image import CameraImage
from .clock import ClockMap
from .counter import TriggerCounter
from .places import CodedPlace, CyclePlace, Placed, SlidingPlace

MAX_WAIT = 0.5  # seconds of frames that one camera may be ahead of the other


class CameraTracker:
    """Counts, times and places the pictures of one camera."""

    def __init__(self, sequence: Sequence, shared_clock: bool, from_first_frame: bool) -> None:
        self._sequence = sequence
        self._vouched = from_first_frame
        self._counter = TriggerCounter(sequence.frame_rate)
        self._finder = self._new_finder(None)
        self._unusable = self._unplaced = 0
        self._shape: tuple[int, ...] = ()
        self.length = self._finder.length
        self.clock = ClockMap(shared_clock)
        self.ready: deque[Placed] = deque(maxlen=max(int(MAX_WAIT * sequence.frame_rate), 2 * self.length))
        self.stamps: deque[float] = deque(maxlen=self.ready.maxlen)

    def add(self, picture: CameraImage) -> None:
        """Confirmed frames go to `ready`."""
        self._unplaced += 1
        if not math.isfinite(picture.stamp + picture.arrival):
            self._unusable += 1
            return
        if (tick := self._counter.count(picture.stamp)) is None:
            return
        if self._counter.restarted or picture.image.shape != self._shape:
            self._finder = self._new_finder(tick if self._vouched else None)
            self._vouched, self._shape = False, picture.image.shape
            self.clock.clear()
            self.ready.clear()
        self.clock.add(picture.stamp, picture.arrival)
        self.stamps.append(picture.stamp)
        if placed := self._finder.add(tick, picture):
            self.ready.extend(placed)
            self._unplaced = 0

    @property
    def lost(self) -> int:
        """Frames that were lost, doubled, late or without a stamp."""
        return self._counter.lost + self._unusable

    @property
    def fault(self) -> str:
        """Why the latest frames have no place, if that has gone on for several cycles."""
        if self._unplaced <= max(4 * self.length, 64):
            return ""
        spacing, rate = self._counter.spacing, self._sequence.frame_rate
        if not spacing > 0:
            return "the images' stamps do not advance"
        if abs(spacing * rate - 1) > 0.05:
            return f"the stamps show {1 / spacing:.4g} frames a second, but frame_rate is {rate:g}"
        return f"the images do not show the place in the cycle; {self._finder.advice}"

    def _new_finder(self, origin: int | None) -> CodedPlace | CyclePlace | SlidingPlace:
        if self._sequence.coded:
            return CodedPlace(self._sequence, origin)
        return SlidingPlace(origin) if self._sequence.sliding else CyclePlace(self._sequence)
