"""The secondary camera's images, as unwrapping reads them.

With speckle they travel as recorded: the speckle frame, then F0 to F3 from the middle of the window, of which
a sound rig and a matt scene need only a few pixels. Without, they become the fringe vector, B cos and B sin.
"""

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.model.bsc import ibsc_filters
from rpsp_ros.core.model.levels import LevelReader
from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.results import AlignedFrames, check_array
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence, step_direction
from rpsp_ros.core.settings import Settings

RECORDED_FRAMES = 5


@lean_kernel
def _accumulate(levels: np.ndarray, weights: tuple[float, float], out: np.ndarray) -> None:
    for plane in range(2):
        weight = np.float32(weights[plane])
        for y in range(levels.shape[0]):
            for x in range(levels.shape[1]):
                out[plane, y, x] += weight * levels[y, x]


class SecondaryReader:
    """Makes `PhaseMap.secondary`."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        self._camera, self._pool, self._direction = rig.secondary, pool, step_direction(sequence)
        self._reader = None if rig.secondary is None else LevelReader(rig.secondary)
        self._speckle = SPECKLE in sequence.cycle
        self._count = RECORDED_FRAMES if self._speckle else settings.window

    def read(self, aligned: AlignedFrames) -> np.ndarray:
        if self._camera is None or self._reader is None:
            return np.empty((0, 0, 0), np.float32)
        shape = self._camera.size[::-1]
        check_array("secondary", aligned.secondary, (self._count, *shape), np.uint8, np.uint16)
        if self._speckle:
            return aligned.secondary
        levels = self._pool.take("secondary levels", shape)
        vector = self._pool.take("secondary vector", (2, *shape))
        vector.fill(0)
        # These frames are not aligned and their rate is unknown, which I-BSC's weights are made for.
        filters = ibsc_filters(self._count - 4, aligned.first_step, self._direction)
        for image, (cosine, sine) in zip(aligned.secondary, filters[:2].T, strict=True):
            self._reader.read(image, levels)
            _accumulate(read_only(levels), (float(cosine), float(sine)), vector)
        return vector
