"""Pairs the cameras' cycles, and numbers their frames."""

from collections import deque

from rpsp_ros.core import Frame, Rig, Sequence
from rpsp_ros.core.sequence import set_start
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.sync.tracker import CAMERAS

from .film_image import FilmImage
from .follower import Follower

_WAITING = 4  # cycles of one camera that may wait for the other's


class FilmTracker:
    """Turns each camera's images into frames, a whole cycle at a time, stamped on the primary camera's clock.

    Each camera finds the timing by itself. Their stamps only have to tell the cycles apart, so they must
    agree to half a cycle at the start. With `timed` false, stamps only count the frames.
    """

    def __init__(self, rig: Rig, sequence: Sequence, timed: bool = True) -> None:
        cameras = [camera for camera in (rig.primary, rig.secondary) if camera]
        self.followers = [Follower(sequence, camera, rig.projector, timed) for camera in cameras]
        self._ready: list[deque[list[CameraImage]]] = [deque(maxlen=_WAITING) for _ in cameras]
        self._length = len(sequence.cycle)
        self._index = set_start(sequence) - self._length  # of the last cycle's first frame
        self._stamp: float | None = None
        self._offset = 0.0  # the secondary camera's clock less the primary's
        self.cycles = self.lost_cycles = 0

    def add(self, camera: int, picture: FilmImage) -> list[Frame]:
        """The frames that this image of camera 0 or 1 completes."""
        self._ready[camera].extend(self.followers[camera].add(picture))
        return self._paired()

    def finish(self) -> list[Frame]:
        """The frames that are left at the end of a film."""
        for ready, follower in zip(self._ready, self.followers, strict=True):
            ready.extend(follower.finish())
        return self._paired()

    @property
    def lost_frames(self) -> int:
        """Images that were lost or doubled, on either camera."""
        return sum(follower.lost for follower in self.followers)

    @property
    def fault(self) -> str:
        """Why images go in and no frames come out; empty while all is well, or too early to tell."""
        for name, follower in zip(CAMERAS, self.followers, strict=False):
            overdue = follower.patterns > 2 * self._length + 4
            if fault := follower.trouble or (self.unplaced(follower) if overdue else ""):
                return f"{name} camera: {fault}" if len(self.followers) > 1 else fault
        if any(len(ready) == _WAITING for ready in self._ready):
            return "only one of the two cameras sees whole cycles"
        return ""

    def unplaced(self, follower: Follower) -> str:
        """Why the patterns that a camera has seen since its last cycle form none."""
        if follower.unseen * self._length > follower.patterns / 2:
            return (
                f"the camera missed {follower.unseen} of the last {follower.patterns} patterns, so they are "
                "too fast for it, or it loses frames; show them more slowly"
            )
        return (
            "the camera sees patterns, but they do not form the cycle; check that the projector shows these "
            "patterns in this order, and give a cycle of fringes alone a white frame"
        )

    def _paired(self) -> list[Frame]:
        frames: list[Frame] = []
        while all(self._ready):
            first, last = self._ready[0][0], self._ready[-1][0]
            duration = (first[-1].stamp - first[0].stamp) * self._length / (self._length - 1)
            lead = last[0].stamp - first[0].stamp - self._offset
            if abs(lead) > duration / 2:
                self._ready[0 if lead > 0 else -1].popleft()
                continue
            self._offset += lead
            passed = 1 if self._stamp is None else max(round((first[0].stamp - self._stamp) / duration), 1)
            self._index, self._stamp = self._index + passed * self._length, first[0].stamp
            self.cycles, self.lost_cycles = self.cycles + 1, self.lost_cycles + passed - 1
            for n, (primary, *other) in enumerate(
                zip(*(ready.popleft() for ready in self._ready), strict=True)
            ):
                secondary = other[0].image if other else None
                frames.append(Frame(self._index + n, primary.stamp, primary.image, secondary, primary.colour))
        return frames
