"""How well the pixels of a cell fit its step, and how far each may be believed."""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_memory import load_wide, store
from rpsp_ros.core.kernels.simd import is_number, largest, maximum, spread_wide, sqrt, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, filtered_wide, misfit
from rpsp_ros.core.model.fringe_model import DRIFT_TERMS, MEAN, NULL, OTHER_NULL

WEIGHT, RESIDUAL, LEVEL = range(3)  # planes of a cell's `pixels`
_STRAY_MISFIT = 12.0  # times the cell's typical one; noise stays below, so the cell is fitted again
_HALF_WEIGHT_MISFIT = 6.0  # times the typical one, where a pixel's Cauchy weight halves: rare in noise


@inlined
def measure_fit(
    cell: np.ndarray, table: np.ndarray, row: int, pixels: np.ndarray
) -> tuple[float, float, float, float, bool]:
    """Writes RESIDUAL and LEVEL.

    Gives the weighted means of the misfit, the scatter, the level and the squared amplitude, and whether a
    pixel strays.
    """
    worst, closeness, count = spread_wide(0), spread_wide(0), spread_wide(1e-6)
    misfits, scatter, levels, powers = spread_wide(0), spread_wide(0), spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 2):
        residual, power = misfit(cell, y, 0, table, row)
        store(pixels, (RESIDUAL, y, 0), residual)
        level, unexplained = filtered_wide(cell, y, table, row, MEAN) + NOISE_OFFSET, residual
        store(pixels, (LEVEL, y, 0), level - NOISE_OFFSET)
        if len(cell) > DRIFT_TERMS:
            rest, other = (
                filtered_wide(cell, y, table, row, NULL),
                filtered_wide(cell, y, table, row, OTHER_NULL),
            )
            unexplained = (rest * rest + other * other) / (2 * level)
        usable, weight = is_number(level), load_wide(pixels, (WEIGHT, y, 0))
        misfits += where(usable, weight * residual, 0)
        scatter += where(usable, weight * unexplained, 0)
        levels += where(usable, weight * level, 0)
        powers += where(usable, weight * power, 0)
        count += where(usable, weight, 0)
        worst, closeness = maximum(residual, worst), closeness + 1 / sqrt(residual + 1e-3)
    even, scale = largest(worst) * (total(closeness) / CELL**2) ** 2 < _STRAY_MISFIT, 1 / total(count)
    return (
        total(misfits) * scale,
        total(scatter) * scale,
        total(levels) * scale,
        total(powers) * scale,
        not even,
    )


@inlined
def weigh_by_fit(cell: np.ndarray, table: np.ndarray, row: int, pixels: np.ndarray) -> None:
    """Lower the WEIGHT of pixels that fit far worse than most, such as those that an edge swept over."""
    closeness, count = spread_wide(0), spread_wide(1e-6)
    for y in range(0, CELL, 2):
        residual, amplitude = misfit(cell, y, 0, table, row)
        relative = (residual + 1e-3) / (amplitude + 1)
        store(pixels, (WEIGHT, y, 0), relative)
        closeness += where(is_number(relative), 1 / sqrt(relative), 0)
        count += where(is_number(relative), 1, 0)
    inverse_typical = (total(closeness) / total(count)) ** 2
    for y in range(0, CELL, 2):
        excess = load_wide(pixels, (WEIGHT, y, 0)) * (inverse_typical / _HALF_WEIGHT_MISFIT)
        store(pixels, (WEIGHT, y, 0), maximum(1 / (1 + excess * excess), 0))
