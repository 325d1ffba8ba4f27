"""The cells that a still surface explains. They need no search, and in most scenes they are most cells."""

import numpy as np

from rpsp_ros.core.alignment.warp import stored_level
from rpsp_ros.core.geometry.cells import CELL, MARGIN, unusual_length, window_length
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, load_wide, store
from rpsp_ros.core.kernels.simd import WIDE_LANES, largest, maximum, total
from rpsp_ros.core.model.cell_fit import misfit
from rpsp_ros.core.model.fringe_model import STEPS

MEAN_MISFIT, WORST_MISFIT = range(2)


@inlined
def _copy_line(
    levels: np.ndarray, count: int, table: np.ndarray, y: int, lines: np.ndarray, fringes: np.ndarray
) -> None:
    """Its pixels' misfits go into one of the `lines`."""
    width = fringes.shape[2]
    for start in range(0, width, WIDE_LANES):
        x = min(start, width - WIDE_LANES)
        residual, _ = misfit(levels[:count], MARGIN + y, MARGIN + x, table, STEPS // 2)
        store(lines, (y % CELL, x), residual)
        for n in range(count):
            store(fringes, (n, y, x), stored_level(load_wide(levels, (n, MARGIN + y, MARGIN + x))))


@lean_kernel
def _copy(
    levels: np.ndarray,
    count: int | None,
    table: np.ndarray,
    lines: np.ndarray,
    fringes: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(out.shape[1]):
        for y in range(row * CELL, (row + 1) * CELL):
            _copy_line(levels, window_length(count), table, y, lines, fringes)
        for column in range(out.shape[2]):
            sums = worst = load(lines, (0, column * CELL))
            for y in range(1, CELL):
                residual = load(lines, (y, column * CELL))
                sums, worst = sums + residual, maximum(residual, worst)
            out[MEAN_MISFIT, row, column], out[WORST_MISFIT, row, column] = (
                total(sums) / CELL**2,
                largest(worst),
            )


def copy_at_rest(levels: np.ndarray, table: np.ndarray, fringes: np.ndarray, out: np.ndarray) -> None:
    """Writes working images into `fringes` as they are, and each cell's mean and worst misfit into `out`.

    These (2, h, w) are variances per grey level. The mean is NaN where a sample is lacking.
    """
    if (width := fringes.shape[2]) >= WIDE_LANES:
        _copy(levels, unusual_length(levels), table, np.empty((CELL, width), np.float32), fringes, out)
