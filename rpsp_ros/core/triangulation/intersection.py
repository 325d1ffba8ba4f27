"""Each pixel's ray crossed with its projector column."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.projection import intersect, rotated
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load_wide, store, store_points
from rpsp_ros.core.kernels.simd import WIDE_LANES, Lanes, absolute, is_number, spread_wide, sqrt, total, where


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
    counts: np.ndarray,
) -> None:
    """Fill xyz and sigma. `counts` (2, H / 2) gets each two lines' pixels with a column, and with a point."""
    columns_per_radian, near, far, max_sigma, _ = limits
    xyz, sigma = out
    for y in range(0, columns.shape[0], 2):  # two lines are one run of memory, and of whole wide values
        offered, kept = spread_wide(0), spread_wide(0)
        for x in range(0, 2 * columns.shape[1], WIDE_LANES):
            ray_x, ray_y, column = (
                load_wide(rays, (0, y, x)),
                load_wide(rays, (1, y, x)),
                load_wide(columns, (y, x)),
            )
            depth, per_column = intersect(projector, rotated(projector, ray_x, ray_y), column, True)
            error = absolute(per_column) * load_wide(phase_sigma, (y, x)) * columns_per_radian
            good = (depth > near) & (depth < far) & (error < max_sigma)
            error = with_calibration_error(error, per_column, limits)
            depth = where(good, depth, math.nan)
            store_points(xyz, (y, x, 0), ray_x * depth, ray_y * depth, depth)
            store(sigma, (y, x), where(good, error, math.nan))
            offered += where(is_number(column), 1, 0)
            kept += where(good, 1, 0)
        counts[0, y // 2], counts[1, y // 2] = total(offered), total(kept)
