"""Which frames, besides the primary camera's fringes, travel on from alignment to unwrapping."""

import numpy as np

from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence, fringe_window, set_start
from rpsp_ros.core.settings import Settings


def _nearest_speckle(sequence: Sequence, window: range) -> int | None:
    start, middle = set_start(sequence), (window[0] + window[-1]) / 2
    places = [place for place in range(len(sequence.cycle)) if sequence.pattern(start + place) == SPECKLE]
    return min(places, key=lambda place: abs(place - middle), default=None)


def middle_steps(sequence: Sequence, settings: Settings) -> tuple[list[int], np.ndarray]:
    """The places of F0 to F3 at the window's middle, and their frames from the stamp."""
    window, start = fringe_window(sequence, settings.window), set_start(sequence)
    first = window[(len(window) - 4) // 2]
    places = sorted(range(first, first + 4), key=lambda place: sequence.pattern(start + place))
    return places, np.subtract(places, (window[0] + window[-1]) / 2)


class FrameChoice:
    """`speckle` is the position in a frame set of the speckle frame that unwrapping reads, or None."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        window, self._pool = fringe_window(sequence, settings.window), pool
        self.speckle = _nearest_speckle(sequence, window)
        places = (
            list(window) if self.speckle is None else [self.speckle, *middle_steps(sequence, settings)[0]]
        )
        self._secondary = [] if rig.secondary is None else places

    def secondary_images(self, frame_set: FrameSet) -> np.ndarray:
        """`AlignedFrames.secondary`."""
        frames = [frame_set.frames[place] for place in self._secondary]
        images = [frame.secondary for frame in frames if frame.secondary is not None]
        if not images:
            return np.empty((0, 0, 0), np.uint8)
        out = self._pool.take("secondary images", (len(images), *images[0].shape), images[0].dtype)
        return np.stack(images, out=out)
