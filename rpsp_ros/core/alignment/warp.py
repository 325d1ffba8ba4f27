"""Resampling a cell's frames along its motion, so that the texture stands still at the middle one."""

import numpy as np

from rpsp_ros.core.geometry.cells import AHEAD, CELL, MARGIN
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import joined, load, local_planes, prefetch, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, maximum, minimum, total, where
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

# A quadratic B-spline blurs every frame alike, whatever its fractional shift. Bilinear resampling does
# not, and the difference between the frames is a ghost of its own.
RESAMPLING_BLUR = 0.25  # pixels squared
RESAMPLED_NOISE = 0.3  # the share of the noise's variance that is left


@inlined
def _taps(offset: float) -> tuple[np.float32, ...]:
    """For the three pixels around a position that is `offset` from the middle one."""
    return (
        np.float32((0.5 - offset) ** 2 / 2),
        np.float32(0.75 - offset**2),
        np.float32((0.5 + offset) ** 2 / 2),
    )


@inlined
def _line(levels: np.ndarray, n: int, y: int, x: int, taps: tuple[np.float32, ...]) -> Lanes:
    sides = taps[0] * load(levels, (n, y, x - 1)) + taps[2] * load(levels, (n, y, x + 1))
    return sides + taps[1] * load(levels, (n, y, x))


@inlined
def sample_frame(levels: np.ndarray, n: int, at_x: float, at_y: float, cell: np.ndarray) -> None:
    """Fill cell[n] from working image n, where the cell's corner is at (at_x, at_y)."""
    at_x = min(max(at_x, 1.0), levels.shape[2] - CELL - 3.0)
    at_y = min(max(at_y, 1.0), levels.shape[1] - CELL - 3.0)
    x, y = int(at_x + 0.5), int(at_y + 0.5)
    across, down = _taps(at_x - x), _taps(at_y - y)
    above, middle = _line(levels, n, y - 1, x, across), _line(levels, n, y, x, across)
    for line in range(0, CELL, 2):
        prefetch(levels, (n, y + line + 1, x + AHEAD))
        prefetch(levels, (n, y + line + 2, x + AHEAD))
        below, last = _line(levels, n, y + line + 1, x, across), _line(levels, n, y + line + 2, x, across)
        upper = down[0] * above + down[1] * middle + down[2] * below
        store(cell, (n, line, 0), joined(upper, down[0] * middle + down[1] * below + down[2] * last))
        above, middle = below, last


@inlined
def sample_cell(levels: np.ndarray, row: int, column: int, vx: float, vy: float, cell: np.ndarray) -> None:
    """Fill `cell` from working images with a margin, following (vx, vy) pixels per frame."""
    count, top, left = len(cell), MARGIN + row * CELL, MARGIN + column * CELL
    if vx == 0 and vy == 0:
        for n in range(count):
            for y in range(top, top + CELL, 2):
                prefetch(levels, (n, y, left + AHEAD))
                prefetch(levels, (n, y + 1, left + AHEAD))
                store(
                    cell, (n, y - top, 0), joined(load(levels, (n, y, left)), load(levels, (n, y + 1, left)))
                )
        return
    for n in range(count):
        t = n - (count - 1) / 2
        sample_frame(levels, n, left + vx * t, top + vy * t, cell)


@inlined
def stored_level(level: Lanes) -> Lanes:
    """As in a View's frames, once it is rounded down."""
    return maximum(minimum(level * LEVELS_PER_GREY + 0.5, NO_LEVEL), 0)


@inlined
def store_cell(cell: np.ndarray, row: int, column: int, fringes: np.ndarray) -> None:
    for n in range(len(cell)):
        for y in range(CELL):
            prefetch(fringes, (n, row * CELL + y, column * CELL + 2 * AHEAD))
            store(fringes, (n, row * CELL + y, column * CELL), stored_level(load(cell, (n, y, 0))))


@lean_kernel
def warp(levels: np.ndarray, shift: np.ndarray, wanted: np.ndarray, fringes: np.ndarray) -> None:
    """Write the `wanted` cells (h, w) of the aligned frames as uint16."""
    cell = local_planes(len(levels))
    for row in range(shift.shape[0]):
        for column in range(shift.shape[1]):
            if wanted[row, column]:
                vx, vy = float(shift[row, column, 0]), float(shift[row, column, 1])
                sample_cell(levels, row, column, vx, vy, cell)
                store_cell(cell, row, column, fringes)


@lean_kernel
def warp_at(levels: np.ndarray, shift: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """The same for frames that were taken `lags` frames after the instant that they are aligned to."""
    cell = local_planes(len(levels))
    for row in range(shift.shape[0]):
        for column in range(shift.shape[1]):
            for n in range(len(cell)):
                at_x, at_y = MARGIN + column * CELL, MARGIN + row * CELL
                sample_frame(
                    levels,
                    n,
                    at_x + shift[row, column, 0] * lags[n],
                    at_y + shift[row, column, 1] * lags[n],
                    cell,
                )
            store_cell(cell, row, column, out)


@lean_kernel
def count_usable(levels: np.ndarray, line_step: int) -> float:
    """How many pixels, on every `line_step`-th line, are saturated in no frame."""
    count, height, width = levels.shape
    usable = 0.0
    for y in range(MARGIN, height - MARGIN, line_step):
        for x in range(MARGIN, width - MARGIN, CELL):
            level = load(levels, (0, y, x))
            for n in range(1, count):
                level += load(levels, (n, y, x))
            usable += total(where(is_number(level), 1, 0))
    return usable
