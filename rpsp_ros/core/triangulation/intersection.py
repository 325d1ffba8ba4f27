"""Each pixel's ray crossed with its projector column."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.projection import intersect, rotated
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store, store_points
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, spread, sqrt, total, where


class Limits(NamedTuple):
    columns_per_radian: float
    near: float  # metres
    far: float
    max_sigma: float  # metres, of a point's own noise
    column_sigma: float = 0.0  # projector columns by which the calibration may put all points off


@lean_kernel
def intersect_columns(
    rays: np.ndarray,
    columns: np.ndarray,
    phase_sigma: np.ndarray,
    projector: np.ndarray,
    limits: Limits,
    out: tuple[np.ndarray, ...],
) -> tuple[int, int]:
    """Fill xyz and sigma. Returns how many pixels have a column, and how many a point."""
    columns_per_radian, near, far, max_sigma, column_sigma = limits
    xyz, sigma = out
    offered = kept = 0
    for y in range(columns.shape[0]):
        line_offered, line_kept = spread(0), spread(0)
        for x in range(0, columns.shape[1], LANES):
            ray_x, ray_y, column = load(rays, (0, y, x)), load(rays, (1, y, x)), load(columns, (y, x))
            depth, per_column = intersect(projector, rotated(projector, ray_x, ray_y), column, True)
            error = absolute(per_column) * load(phase_sigma, (y, x)) * columns_per_radian
            good = (depth > near) & (depth < far) & (error < max_sigma)
            if column_sigma:
                error = sqrt(error * error + per_column * per_column * (column_sigma * column_sigma))
            depth = where(good, depth, math.nan)
            store_points(xyz, (y, x, 0), ray_x * depth, ray_y * depth, depth)
            store(sigma, (y, x), where(good, error, math.nan))
            line_offered += where(is_number(column), 1, 0)
            line_kept += where(good, 1, 0)
        offered, kept = offered + int(total(line_offered)), kept + int(total(line_kept))
    return offered, kept
