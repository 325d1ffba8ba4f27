"""What unwrapping needs from the secondary camera: its speckle frame, or else its fringe vector."""

import numpy as np

from rpsp_ros.core.alignment.levels import LevelReader
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.phase.fringe_model import COSINE, SINE, STEPS, fringe_table, middle_shift
from rpsp_ros.core.results import AlignedFrames, check_array
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import SPECKLE, Sequence, step_direction
from rpsp_ros.core.settings import Settings


@lean_kernel
def _accumulate(levels: np.ndarray, weights: tuple[float, float], out: np.ndarray) -> None:
    for plane in range(2):
        weight = np.float32(weights[plane])
        for y in range(levels.shape[0]):
            for x in range(levels.shape[1]):
                out[plane, y, x] += weight * levels[y, x]


class SecondaryReader:
    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        self._camera, self._pool, self._direction = rig.secondary, pool, step_direction(sequence)
        self._reader = None if rig.secondary is None else LevelReader(rig.secondary)
        self._count = 1 if SPECKLE in sequence.cycle else settings.window

    def read(self, aligned: AlignedFrames) -> np.ndarray:
        """(1, height, width) speckle, or (2, height, width) B cos and B sin of the phase, unaligned."""
        if self._camera is None or self._reader is None:
            return np.empty((0, 0, 0), np.float32)
        shape = self._camera.size[::-1]
        check_array("secondary", aligned.secondary, (self._count, *shape), np.uint8, np.uint16)
        levels = self._pool.take("secondary levels", (1, *shape))
        if self._count == 1:
            self._reader.read(aligned.secondary[0], levels[0])
            return levels
        still = fringe_table(self._count)[STEPS // 2]
        shift = middle_shift(aligned.first_step, self._direction, self._count)
        weights = (still[COSINE] + 1j * self._direction * still[SINE]) * np.exp(1j * shift)
        vector = self._pool.take("secondary vector", (2, *shape))
        vector.fill(0)
        for image, weight in zip(aligned.secondary, weights, strict=True):
            self._reader.read(image, levels[0])
            _accumulate(read_only(levels[0]), (float(weight.real), float(weight.imag)), vector)
        return vector
