"""Recorded or rendered frames, played against the ROS clock."""

import random
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from rpsp_ros.core import Frame, Sequence
from rpsp_ros.core.sequence import set_start
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.plumbing.parameters import Option

PLAYBACK_OPTIONS = (
    Option("speed", 1.0, "pace against the clock; 0.1 is slow motion", (0.0001, 100.0)),
    Option("frame_loss", 0.0, "share of the frames to lose at random, to try out a bad link", (0.0, 1.0)),
)
_MAX_LAG = 0.1  # seconds behind the clock, beyond which a new pass does not try to catch up
_MAX_WAIT = 1.0  # seconds beyond the usual wait; more means that the clock jumped back


class Playback(FrameSource):
    """Stamps keep the frames' own spacing, over `speed`. It pauses at `stop`, and goes on at `start`.

    Wherever the stamps are tied to the clock anew, the indices jump, so that no frame set spans the break.
    """

    lossless = False  # whether to wait for the stages rather than drop sets

    def __init__(self, sequence: Sequence, clock: Callable[[], float], options: Mapping[str, Any]) -> None:
        self.sequence, self.clock, self.speed = sequence, clock, options["speed"]
        self._loss, self._random = options["frame_loss"], random.Random(0)
        self._frames: Iterator[Frame | None] | None = None
        self._next: Frame | None = None
        self._origin: tuple[float, float] | None = None  # one instant, in the frames' time and on the clock
        self._resume_at = -float("inf")
        self._offset, self._last_index, self._last_stamp = 0, 0, -float("inf")

    @abstractmethod
    def frames(self) -> Iterator[Frame | None]:
        """The frames with their own indices and stamps. None between slow steps lets the reader go."""

    def source_time(self, stamp: float) -> float | None:
        """The time in the recording or scene of a stamp since the last break; None before the first frame."""
        origin = self._origin
        return origin[0] + (stamp - origin[1]) * self.speed if origin else None

    def begin_pass(self) -> None:
        """For `frames`: what follows does not continue what came before, but keeps its beat if it can."""
        self._origin = None
        self._resume_at = self._last_stamp + 1 / (self.sequence.frame_rate * self.speed)

    def start(self) -> None:
        if self._frames is None or self.finished:
            self._frames, self.finished = self.frames(), False
        self._origin = None

    def stop(self) -> None:
        """There is nothing to release."""

    def read(self, timeout: float) -> Frame | None:
        if not self.clock():  # use_sim_time, before the first message of /clock
            time.sleep(timeout)
            return None
        frame = self._next = self._next or self._fetch()
        if frame is None:
            return None
        stamp = self._stamp(frame)
        period = 1 / (self.sequence.frame_rate * self.speed)
        # A cycle's frames come together when its last is due, which spares the stages ten interruptions.
        length = 1 if self.sequence.sliding else len(self.sequence.cycle)
        wait = stamp + (set_start(self.sequence) - 1 - frame.index) % length * period - self.clock()
        if self._last_stamp - self.clock() > _MAX_WAIT:
            self._origin, self._last_stamp, self._resume_at = None, -float("inf"), -float("inf")
            return None
        if wait > 0:
            time.sleep(min(wait, timeout))
            return None
        self._next, self._last_index, self._last_stamp = None, frame.index + self._offset, stamp
        if self._random.random() < self._loss:
            self.lost_frames += 1
            return None
        return replace(frame, index=self._last_index, stamp=stamp)

    def _fetch(self) -> Frame | None:
        try:
            return next(self._frames or iter(()))
        except StopIteration:
            self.finished = True
            return None

    def _stamp(self, frame: Frame) -> float:
        if self._origin is None:
            now, length = self.clock(), len(self.sequence.cycle)
            self._origin = (frame.stamp, self._resume_at if now - self._resume_at < _MAX_LAG else now)
            self._offset = (self._last_index // length + 2 - frame.index // length) * length
            self._resume_at = -float("inf")
        return self._origin[1] + (frame.stamp - self._origin[0]) / self.speed
