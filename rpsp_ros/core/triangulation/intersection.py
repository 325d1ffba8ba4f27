"""Each pixel's ray crossed with its projector column."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.projection import intersect, rotated
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load_wide, store, store_points
from rpsp_ros.core.kernels.simd import WIDE_LANES, Lanes, absolute, is_number, spread_wide, sqrt, total, where
from rpsp_ros.core.reasons import Reason

_NOISY, _OUT_OF_RANGE, _AMBIGUOUS = map(int, (Reason.NOISY, Reason.OUT_OF_RANGE, Reason.AMBIGUOUS))
_TOO_NOISY_TO_ORDER = 0.1  # radians; a noisier pixel lacks its order for want of light, and not of a code


class Limits(NamedTuple):
    columns_per_radian: float
    near: float  # metres
    far: float
    max_sigma: float  # metres, of a point's own noise
    column_sigma: float = 0.0  # projector columns by which the calibration may put all points off


@inlined
def with_calibration_error(error: Lanes, per_column: Lanes, limits: Limits) -> Lanes:
    if limits.column_sigma:
        return sqrt(error * error + per_column * per_column * limits.column_sigma**2)
    return error


@lean_kernel
def intersect_columns(
    rays: np.ndarray,
    columns: np.ndarray,
    phase_sigma: np.ndarray,
    projector: np.ndarray,
    limits: Limits,
    out: tuple[np.ndarray, ...],
    noisy_lines: np.ndarray,
) -> None:
    """Fill xyz and sigma, and add to the reasons.

    `noisy_lines` (H / 2,) gets which two lines lost a point to noise.
    """
    columns_per_radian, near, far, max_sigma, _ = limits
    xyz, sigma, reason = out
    for y in range(0, columns.shape[0], 2):  # two lines are one run of memory, and of whole wide values
        noisy = spread_wide(0)
        for x in range(0, 2 * columns.shape[1], WIDE_LANES):
            ray_x, ray_y, column = (
                load_wide(rays, (0, y, x)),
                load_wide(rays, (1, y, x)),
                load_wide(columns, (y, x)),
            )
            depth, per_column = intersect(projector, rotated(projector, ray_x, ray_y), column, True)
            radians = load_wide(phase_sigma, (y, x))
            error = absolute(per_column) * radians * columns_per_radian
            within = (depth > near) & (depth < far)
            good, earlier = within & (error < max_sigma), load_wide(reason, (y, x))
            error = with_calibration_error(error, per_column, limits)
            depth = where(good, depth, math.nan)
            store_points(xyz, (y, x, 0), ray_x * depth, ray_y * depth, depth)
            store(sigma, (y, x), where(good, error, math.nan))
            why = where(
                is_number(column),
                where(within, _NOISY, _OUT_OF_RANGE),
                where(earlier > 0, earlier, where(radians > _TOO_NOISY_TO_ORDER, _NOISY, _AMBIGUOUS)),
            )
            store(reason, (y, x), where(good, 0, why))
            noisy += where(good, 0, where(within, 1, 0))
        noisy_lines[y // 2] = total(noisy) > 0
