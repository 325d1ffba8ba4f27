"""Resampling a cell's frames along its motion, so that the texture stands still at the middle one."""

import math

import numpy as np

from .compiled import inlined, lean_kernel
from .levels import CELL, MARGIN
from .results import LEVELS_PER_GREY, NO_LEVEL
from .simd import Lanes, is_number, load, maximum, minimum, store, total, where


@inlined
def _taps(fraction: float) -> tuple[float, ...]:
    """Lagrange's cubic. The usual bicubic kernels move a fringe by several hundredths of a pixel."""
    f, one, sixth, half = np.float32(fraction), np.float32(1), np.float32(1 / 6), np.float32(0.5)
    outer, inner = f * (f - one), (f + one) * (f - one - one)
    return (
        outer * (one + one - f) * sixth,
        inner * (f - one) * half,
        -inner * f * half,
        outer * (f + one) * sixth,
    )


@inlined
def _line(levels: np.ndarray, n: int, y: int, x: int, taps: tuple[float, ...]) -> Lanes:
    near = taps[1] * load(levels, (n, y, x)) + taps[2] * load(levels, (n, y, x + 1))
    return near + taps[0] * load(levels, (n, y, x - 1)) + taps[3] * load(levels, (n, y, x + 2))


@inlined
def sample_cell(levels: np.ndarray, row: int, column: int, vx: float, vy: float, cell: np.ndarray) -> None:
    """Fill `cell` from working images with a margin, following (vx, vy) pixels per frame."""
    count, height, width = levels.shape
    top, left = MARGIN + row * CELL, MARGIN + column * CELL
    if vx == 0 and vy == 0:
        for n in range(count):
            for y in range(CELL):
                store(cell, (n, y, 0), load(levels, (n, top + y, left)))
        return
    for n in range(count):
        t = n - (count - 1) / 2
        at_x = min(max(left + vx * t, 1.0), width - CELL - 3.0)
        at_y = min(max(top + vy * t, 1.0), height - CELL - 3.0)
        x, y = int(at_x), int(at_y)
        across, down = _taps(at_x - x), _taps(at_y - y)
        first, second = _line(levels, n, y - 1, x, across), _line(levels, n, y, x, across)
        third = _line(levels, n, y + 1, x, across)
        for line in range(CELL):
            fourth = _line(levels, n, y + line + 2, x, across)
            store(cell, (n, line, 0), down[0] * first + down[1] * second + down[2] * third + down[3] * fourth)
            first, second, third = second, third, fourth


@inlined
def _noise_kept(shift: float) -> float:
    fraction = shift - math.floor(shift)
    return 1 - 1.44 * fraction * (1 - fraction)


@inlined
def noise_kept(count: int, vx: float, vy: float) -> float:
    """About what share of the noise's variance is left after `sample_cell`."""
    kept = 0.0
    for n in range(count // 2):
        t = n - (count - 1) / 2
        kept += _noise_kept(vx * t) * _noise_kept(vy * t)
    return kept / (count // 2)


@lean_kernel
def warp(levels: np.ndarray, shift: np.ndarray, cell: np.ndarray, fringes: np.ndarray) -> None:
    """Write the aligned frames as uint16. `cell` is scratch."""
    for row in range(shift.shape[0]):
        for column in range(shift.shape[1]):
            sample_cell(levels, row, column, float(shift[row, column, 0]), float(shift[row, column, 1]), cell)
            for n in range(len(cell)):
                for y in range(CELL):
                    level = maximum(0, load(cell, (n, y, 0))) * LEVELS_PER_GREY + 0.5
                    store(fringes, (n, row * CELL + y, column * CELL), minimum(level, NO_LEVEL))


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
