"""Pairs the two cameras' confirmed frames, numbers them and stamps them."""

import numpy as np

from rpsp_ros.core import Frame, Sequence

from .camera_image import CameraImage
from .camera_tracker import CameraTracker
from .places import Placed

CAMERAS = ("primary", "secondary")
SAME_STAMP = 2e-6  # seconds; cameras whose stamps agree this well share a clock


class CycleTracker:
    """Turns each camera's pictures, in order of arrival, into frames whose index is their place in the cycle.

    Each camera finds its place by itself, so a fault on one cannot shift the other, and time only has to
    tell the cycles apart. Stamps come out on the clock of the arrivals; with `shared_clock`, those that
    seem to be on it already are kept. `from_first_frame` vouches that each camera's first picture shows the
    cycle's first pattern, which fringes without black frames cannot show.
    """

    def __init__(
        self, sequence: Sequence, cameras: int = 2, shared_clock: bool = True, from_first_frame: bool = False
    ) -> None:
        self._trackers = [CameraTracker(sequence, shared_clock, from_first_frame) for _ in range(cameras)]
        self._length = self._trackers[0].length
        self._tolerance = self._length / sequence.frame_rate / 3
        self._base, self._index = 0, -1
        self._unpaired = 0

    def add(self, camera: int, picture: CameraImage) -> list[Frame]:
        """The frames that this picture of camera 0 or 1 completes."""
        self._trackers[camera].add(picture)
        return self.flush() if all(tracker.clock.settled for tracker in self._trackers) else []

    def flush(self) -> list[Frame]:
        """The frames that wait only for the clocks to settle; call it at the end of a recording."""
        if not all(tracker.ready for tracker in self._trackers):
            return []
        frames, offsets = [], self._offsets()
        while all(tracker.ready for tracker in self._trackers):
            heads = [tracker.ready[0] for tracker in self._trackers]
            times = [head.picture.stamp + offset for head, offset in zip(heads, offsets, strict=True)]
            # How far the secondary's frame is ahead: by time, or by place where the times are close.
            lead: float = times[-1] - times[0]
            if abs(lead) < self._tolerance:
                lead = (
                    heads[-1].place - heads[0].place + self._length // 2
                ) % self._length - self._length // 2
            if lead:
                self._trackers[0 if lead > 0 else -1].ready.popleft()
                self._unpaired += 1
            else:
                frames.append(self._frame([tracker.ready.popleft() for tracker in self._trackers], times[0]))
                self._unpaired = 0
        return frames

    @property
    def lost_frames(self) -> int:
        """Images that were lost, doubled or late, on either camera."""
        return sum(tracker.lost for tracker in self._trackers)

    @property
    def fault(self) -> str:
        """Why images go in and no frames come out; empty while all is well."""
        for name, tracker in zip(CAMERAS, self._trackers, strict=False):
            if fault := tracker.fault:
                return f"{name} camera: {fault}"
        if self._unpaired > 16 * self._length:
            return (
                f"the two cameras' frames are more than {self._tolerance * 1e3:.0f} ms apart; "
                "check that one trigger fires both, and that they are delayed alike"
            )
        return ""

    def _offsets(self) -> list[float]:
        offsets = [tracker.clock.offset for tracker in self._trackers]
        first, last = self._trackers[0].stamps, self._trackers[-1].stamps
        if offsets[0] != offsets[-1] and abs(offsets[0] - offsets[-1]) < 1:
            ahead, behind = (first, last) if first[-1] > last[-1] else (last, first)
            recent = [behind[-n] for n in range(1, min(len(behind), 4) + 1)]
            if np.abs(np.subtract.outer(recent, ahead)).min() < SAME_STAMP:
                return [min(offsets)] * 2
        return offsets

    def _frame(self, placed: list[Placed], stamp: float) -> Frame:
        tick, place, _ = placed[0]
        if self._index < 0:
            self._base = place - tick
        # The index only ever jumps forward, so that nothing from before a break joins what comes after it.
        self._base += (place - tick - self._base) % self._length
        self._index = tick + self._base
        primary, secondary = placed[0].picture, placed[1].picture.image if len(placed) > 1 else None
        return Frame(self._index, stamp, primary.image, secondary, primary.colour)
