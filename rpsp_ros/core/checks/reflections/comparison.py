"""The secondary camera's fringes at every point of the primary's, turned back by that point's own phase."""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.projection import intersect, project, rotated
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, any_lane, is_number
from rpsp_ros.core.matching.secondary_fringes import Place, SecondaryFringes, compare_phase
from rpsp_ros.core.matching.views import Views


@inlined
def _place(views: Views, ray_x: Lanes, ray_y: Lanes, periods: Lanes) -> Place:
    depth, _ = intersect(
        views.projector, rotated(views.projector, ray_x, ray_y), periods * views.period, True
    )
    x, y = project(views.camera, rotated(views.camera, ray_x, ray_y), depth)
    return x, y, periods


@lean_kernel
def compare_fringes(
    views: Views, fringes: SecondaryFringes, rays: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (2, H, W) with B cos and B sin of the cameras' phase difference; NaN where there is none."""
    per_pixel = (views.corner_rays[0, 0, 1] - views.corner_rays[0, 0, 0]) / CELL
    for y in range(columns.shape[0]):
        for x in range(0, columns.shape[1], LANES):
            real = imaginary = periods = load(columns, (y, x)) * (1 / views.period)
            if any_lane(is_number(periods)):
                ray_x, ray_y = load(rays, (0, y, x)), load(rays, (1, y, x))
                travel = views.travel[:, y // CELL, x // CELL]
                later = _place(
                    views, ray_x + travel[0] * per_pixel, ray_y + travel[1] * per_pixel, periods + travel[2]
                )
                real, imaginary, _ = compare_phase(fringes, _place(views, ray_x, ray_y, periods), later)
            store(out, (0, y, x), real)
            store(out, (1, y, x), imaginary)
