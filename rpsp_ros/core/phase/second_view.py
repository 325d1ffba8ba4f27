"""The secondary camera's quarter steps as a fringe vector, for cycles without speckle."""

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.model.levels import LevelReader
from rpsp_ros.core.results import FringeView, RecordedView


@lean_kernel
def _accumulate(levels: np.ndarray, weights: tuple[float, float], out: np.ndarray) -> None:
    for plane in range(2):
        weight = np.float32(weights[plane])
        for y in range(levels.shape[0]):
            for x in range(levels.shape[1]):
                out[plane, y, x] += weight * levels[y, x]


def fringe_view(
    recorded: RecordedView, reader: LevelReader, filters: np.ndarray, pool: BufferPool
) -> FringeView:
    """`filters` give B cos and B sin in their first two rows."""
    shape = recorded.frames.shape[1:]
    levels, vector = pool.take("secondary levels", shape), pool.take("secondary vector", (2, *shape))
    vector.fill(0)
    for image, (cosine, sine) in zip(recorded.frames, filters[:2].T, strict=True):
        reader.read(image, levels)
        _accumulate(read_only(levels), (float(cosine), float(sine)), vector)
    return FringeView(vector)
