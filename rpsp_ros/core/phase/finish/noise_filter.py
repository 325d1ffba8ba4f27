"""Where noise is coarser than any detail that a pixel could show, the pixel moves towards its neighbours.

They count in opposite pairs, which cancel the slope, and only while noise explains their bend. A wider pair
takes out the curvature, or a ball would shrink. No point moves by more than twice its own predicted error,
and a clean one does not move at all.
"""

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    Lanes,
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
_WIDE = 3  # pixels to the wider pair, whose noise then counts for a ninth
_WIDE_BEND = 24.0  # sigmas; a wider pair that bends by more lies across an edge
_MOST_CHANGE = 2.0  # sigmas
_SHARED = 0.5  # of a pixel's variance that stays; resampling and the model's errors tie neighbours together


@inlined
def _bend(rough: np.ndarray, y: int, x: int, dy: int, dx: int, here: Lanes) -> Lanes:
    return wrapped(load(rough, (y + dy, x + dx)) + load(rough, (y - dy, x - dx)) - 2 * here)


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
                bend, wide = (
                    _bend(rough, top, left, dy, dx, here),
                    _bend(rough, top, left, _WIDE * dy, _WIDE * dx, here),
                )
                alike = (absolute(bend) < _NOISE_BEND * error) & (
                    maximum(absolute(wide), 0) < _WIDE_BEND * error
                )
                bend = where(is_number(wide), (_WIDE**2 * bend - wide) * (1 / (_WIDE**2 - 1)), bend)
                bends, count = bends + where(alike, bend, 0), count + where(alike, 2, 0)
            weight = where(noisy & (count > 2), 1 - detail * detail / (error * error), 0)
            change = maximum(minimum(weight * bends / count, _MOST_CHANGE * error), -_MOST_CHANGE * error)
            store(phase, (y, x), wrapped(here + change))
            store(sigma, (y, x), error * sqrt(1 - (1 - _SHARED) * weight))


def filter_noise(rough: np.ndarray, slope: float, phase: np.ndarray, sigma: np.ndarray) -> None:
    """In `phase` and `sigma`. `rough` is the phase with a border, and `slope` is in radians per pixel."""
    _filter(rough, _FINEST_DETAIL * slope, phase, sigma)
