"""Where noise is coarser than any detail that a pixel could show, the pixel moves towards its eight
neighbours.

They count in opposite pairs, which cancel the slope, and only while noise explains their bend. So no point
moves by more than twice its own predicted error, and a clean one does not move at all.
"""

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    absolute,
    is_number,
    maximum,
    minimum,
    spread,
    sqrt,
    total,
    where,
)

_FINEST_DETAIL = 0.03  # pixels of the phase's slope; a surface bends by as much from one pixel to the next
_NOISE_BEND = 6.0  # sigmas; the second difference of noise has a deviation of 2.45
_MOST_CHANGE = 2.0  # sigmas
_SHARED = 0.6  # of a pixel's variance that stays; resampling and the model's errors tie neighbours together


@lean_kernel
def _filter(rough: np.ndarray, detail: float, phase: np.ndarray, sigma: np.ndarray) -> None:
    for y in range(len(phase)):
        for x in range(0, phase.shape[1], LANES):
            here, error = load(phase, (y, x)), load(sigma, (y, x))
            noisy = is_number(here) & (error > detail)
            if not total(where(noisy, 1, 0)):
                continue
            bends, count, top, left = spread(0), spread(1), BORDER + y, BORDER + x
            for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
                bend = wrapped(
                    load(rough, (top + dy, left + dx)) + load(rough, (top - dy, left - dx)) - 2 * here
                )
                alike = absolute(bend) < _NOISE_BEND * error
                bends, count = bends + where(alike, bend, 0), count + where(alike, 2, 0)
            weight = where(noisy & (count > 2), 1 - detail * detail / (error * error), 0)
            change = maximum(minimum(weight * bends / count, _MOST_CHANGE * error), -_MOST_CHANGE * error)
            store(phase, (y, x), wrapped(here + change))
            store(sigma, (y, x), error * sqrt(1 - (1 - _SHARED) * weight))


def filter_noise(rough: np.ndarray, slope: float, phase: np.ndarray, sigma: np.ndarray) -> None:
    """In `phase` and `sigma`. `rough` is the phase with a border, and `slope` is in radians per pixel."""
    _filter(rough, _FINEST_DETAIL * slope, phase, sigma)
