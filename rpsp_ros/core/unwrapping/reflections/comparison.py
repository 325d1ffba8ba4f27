"""The secondary camera's fringes at every point of the primary's, turned back by that point's own phase."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.projection import intersect, project, rotated
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, is_number, total, where
from rpsp_ros.core.unwrapping.stereo.views import Views


@inlined
def _seen_at(views: Views, ray_x: Lanes, ray_y: Lanes, column: Lanes) -> tuple[Lanes, Lanes]:
    depth, _ = intersect(views.projector, rotated(views.projector, ray_x, ray_y), column, True)
    return project(views.camera, rotated(views.camera, ray_x, ray_y), depth)


@inlined
def _difference(
    levels: np.ndarray, step: int, times: np.ndarray, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes
) -> Lanes:
    early, late = times[step], times[step + 2]
    first = bilinear(levels, step, x + early * dx, y + early * dy)
    return 0.5 * (first - bilinear(levels, step + 2, x + late * dx, y + late * dy))


@lean_kernel
def compare_fringes(
    views: Views,
    rays: np.ndarray,
    columns: np.ndarray,
    levels: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (2, H, W) with B cos and B sin of the cameras' phase difference; NaN where there is none.

    `levels` and `times` are F0 to F3 as in SecondaryFringes, of which this is the dense form.
    """
    per_pixel = (views.corner_rays[0, 0, 1] - views.corner_rays[0, 0, 0]) / CELL
    for y in range(columns.shape[0]):
        for x in range(0, columns.shape[1], LANES):
            column = load(columns, (y, x))
            real = imaginary = column
            if total(where(is_number(column), 1, 0)):
                ray_x, ray_y, travel = load(rays, (0, y, x)), load(rays, (1, y, x)), views.travel
                right, down = travel[0, y // CELL, x // CELL], travel[1, y // CELL, x // CELL]
                periods = travel[2, y // CELL, x // CELL]
                u, v = _seen_at(views, ray_x, ray_y, column)
                later_u, later_v = _seen_at(
                    views,
                    ray_x + right * per_pixel,
                    ray_y + down * per_pixel,
                    column + periods * views.period,
                )
                cosine = _difference(levels, 0, times, u, v, later_u - u, later_v - v)
                sinus = _difference(levels, 1, times, u, v, later_u - u, later_v - v)
                # Each difference gives the phase of the instant between its two frames.
                first = column * (TURN / views.period) + math.pi * periods * (times[0] + times[2])
                second = column * (TURN / views.period) + math.pi * periods * (times[1] + times[3])
                real = cosine * sine(second + math.pi / 2) + sinus * sine(first)
                imaginary = sinus * sine(first + math.pi / 2) - cosine * sine(second)
            store(out, (0, y, x), real)
            store(out, (1, y, x), imaginary)
