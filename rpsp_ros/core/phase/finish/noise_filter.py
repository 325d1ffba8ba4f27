"""Each pixel moves towards what its neighbours predict, as far as its own error explains the difference.

Inside a surface they count in opposite pairs, which cancel the slope. A wider pair takes out the curvature,
or a ball would shrink. The last pixel of a surface has no such pair, and the gate at depth edges cannot see
its bend. Blur mixes what lies beyond into it, which shows as a turn away from the pixels further in.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    Lanes,
    absolute,
    any_lane,
    is_number,
    maximum,
    minimum,
    spread,
    sqrt,
    where,
)

# A surface's own bend from one pixel to the next grows with the pixel's size, and a smaller error is not
# worth any loss of detail. This is the bend of a ball of 20 mm at half a metre.
_FINEST_DETAIL = 9.0  # pixels of the phase's slope, for each radian that a pixel spans
_NOISE_BEND = 7.0  # sigmas: three deviations of a second difference
_WIDE = 3  # pixels to the wider pair, whose noise then counts for a ninth
_WIDE_BEND = 12.0  # sigmas; a wider pair that bends by more lies across an edge
_MOST_CHANGE = 2.5  # sigmas
_AVERAGED = 2 / 3  # of the variance, where the neighbours' errors are independent; the model's errors stay
_RIM_NOISE = 5.0  # sigmas: two deviations of a second difference
_RIM_ERROR = 0.5  # of a lesser turn, which may be the pixel's error as well as the surface's own


class _Limits(NamedTuple):
    detail: float  # radians
    rim: float  # radians
    averaged: float  # share of the variance


@inlined
def _bend(rough: np.ndarray, y: int, x: int, dy: int, dx: int, here: Lanes) -> Lanes:
    return wrapped(load(rough, (y + dy, x + dx)) + load(rough, (y - dy, x - dx)) - 2 * here)


@inlined
def _towards_pairs(rough: np.ndarray, y: int, x: int, here: Lanes, error: Lanes) -> tuple[Lanes, Lanes]:
    """The summed bends of the pairs that continue the pixel's surface, and how many pixels that makes."""
    bends, count = spread(0), spread(1)
    for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
        bend, wide = _bend(rough, y, x, dy, dx, here), _bend(rough, y, x, _WIDE * dy, _WIDE * dx, here)
        alike = (absolute(bend) < _NOISE_BEND * error) & (absolute(wide) < _WIDE_BEND * error)
        bend = (_WIDE**2 * bend - wide) * (1 / (_WIDE**2 - 1))
        bends, count = bends + where(alike, bend, 0), count + where(alike, 2, 0)
    return bends, count


@inlined
def _turn_at_rim(rough: np.ndarray, y: int, x: int, here: Lanes) -> Lanes:
    turn = spread(0)
    for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        near, far = load(rough, (y + dy, x + dx)), load(rough, (y + 2 * dy, x + 2 * dx))
        bend = where(is_number(load(rough, (y - dy, x - dx))), 0, wrapped(here - 2 * near + far))
        turn = where(absolute(bend) > absolute(turn), bend, turn)
    return turn


@lean_kernel
def _filter(rough: np.ndarray, limits: _Limits, phase: np.ndarray, sigma: np.ndarray) -> None:
    for y in range(len(phase)):
        for x in range(0, phase.shape[1], LANES):
            top, left = BORDER + y, BORDER + x
            here, error = load(rough, (top, left)), load(sigma, (y, x))
            if not any_lane(is_number(here)):
                store(phase, (y, x), here)
                continue
            bends, count = _towards_pairs(rough, top, left, here, error)
            noisiness = maximum(1 - limits.detail**2 / (error * error), 0)
            weight = where(count > 2, noisiness, 0)
            change = maximum(minimum(weight * bends / count, _MOST_CHANGE * error), -_MOST_CHANGE * error)
            left_over = error * sqrt(1 - limits.averaged * weight)
            if any_lane(is_number(here) & (count < 8)):
                turn = _turn_at_rim(rough, top, left, here)
                kept = absolute(turn) < limits.rim + _RIM_NOISE * error
                change = where(kept, change - _RIM_ERROR * noisiness * turn, math.nan)
                left_over = maximum(_RIM_ERROR * absolute(turn), left_over)
            store(phase, (y, x), wrapped(here + change))
            store(sigma, (y, x), left_over)


def filter_noise(
    rough: np.ndarray,
    slope: float,
    focal_length: float,
    independent: float,
    rim: float,
    out: tuple[np.ndarray, np.ndarray],
) -> None:
    """From the `rough` phase, which has a border, into `out`: the phase, and its sigma in place.

    `slope` is in radians per pixel, and `independent` is the share of a pixel's error that its neighbours
    lack. A surface's last pixel is dropped if it turns by over `rim` radians on top of its noise.
    """
    _filter(rough, _Limits(_FINEST_DETAIL * slope / focal_length, rim, _AVERAGED * independent), *out)
