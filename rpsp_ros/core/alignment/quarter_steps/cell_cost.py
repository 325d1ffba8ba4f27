"""How well a cell's resampled frames fit a steady sinusoid, and which change of motion would fit better."""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import (
    is_number,
    lane_numbers,
    largest,
    maximum,
    spread,
    spread_wide,
    total,
    where,
)
from rpsp_ros.core.model.cell_fit import filtered_wide, misfit, step_row
from rpsp_ros.core.model.fringe_model import DRIFT, MEAN

OUTLIER_COST = 30.0  # noise variances; the most that a pixel costs, so that an edge cannot outvote a cell
# Levenberg damping holds the motion along an edge, which the cell cannot see.
RELATIVE_DAMPING = 0.02  # share of the trace of J^T J
ABSOLUTE_DAMPING = 20.0  # grey levels squared per pixel squared; about what noise alone adds to J^T J
_MEANS, _DRIFTS = range(2)  # scratch planes; a third one lets a load run over


@inlined
def cell_cost(
    cell: np.ndarray, table: np.ndarray, noise: float, gap: float
) -> tuple[float, float, float, int]:
    """The robust misfit and the worst pixel's in noise variances, the top amplitude squared, and the row.

    A pixel with a NaN sample counts as a misfit of `gap`.
    """
    row = step_row(cell, None)
    cost, worst, strongest = spread_wide(0), spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 2):
        residual, amplitude = misfit(cell, y, 0, table, row)
        residual *= 1 / noise
        worst = maximum(residual, worst)
        residual = where(is_number(residual), residual, gap)
        cost += residual * OUTLIER_COST / (residual + OUTLIER_COST)
        strongest = maximum(amplitude, strongest)
    return total(cost) / CELL**2, largest(worst), largest(strongest), row


@inlined
def _normal_equations(planes: np.ndarray) -> tuple[float, ...]:
    """J^T J (xx, xy, yy) and J^T r (xt, yt), with the mean's gradient as J and its drift as r."""
    xx, xy, yy, xt, yt = spread(0), spread(0), spread(0), spread(0), spread(0)
    for y in range(CELL - 1):
        falling = load(planes, (_MEANS, y + 1, 1)) - load(planes, (_MEANS, y, 0))
        rising = load(planes, (_MEANS, y, 1)) - load(planes, (_MEANS, y + 1, 0))
        drift = load(planes, (_DRIFTS, y, 0)) + load(planes, (_DRIFTS, y, 1))
        drift += load(planes, (_DRIFTS, y + 1, 0)) + load(planes, (_DRIFTS, y + 1, 1))
        usable = (lane_numbers() < CELL - 1) & is_number(drift)
        gx, gy = where(usable, (falling + rising) * 0.5, 0), where(usable, (falling - rising) * 0.5, 0)
        drift = where(usable, drift * 0.25, 0)
        xx, xy, yy, xt, yt = xx + gx * gx, xy + gx * gy, yy + gy * gy, xt + gx * drift, yt + gy * drift
    return total(xx), total(xy), total(yy), total(xt), total(yt)


@inlined
def lucas_kanade_step(cell: np.ndarray, table: np.ndarray, row: int) -> tuple[float, float]:
    """The motion that is left in the cell, in pixels per frame: it shows as a drift of the mean."""
    planes = local_planes(3)
    for y in range(0, CELL, 2):
        store(planes, (_MEANS, y, 0), filtered_wide(cell, y, table, row, MEAN))
        store(planes, (_DRIFTS, y, 0), filtered_wide(cell, y, table, row, DRIFT))
    xx, xy, yy, xt, yt = _normal_equations(planes)
    damping = RELATIVE_DAMPING * (xx + yy) + ABSOLUTE_DAMPING
    a, c = xx + damping, yy + damping
    determinant = a * c - xy * xy
    return (xy * yt - c * xt) / determinant, (xy * xt - a * yt) / determinant
