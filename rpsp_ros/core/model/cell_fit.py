"""The fringe model on one cell, whose samples are a float32 array of (frames, 8, 8) grey levels."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import AHEAD, CELL
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_memory import joined, load, load_wide, prefetch, store
from rpsp_ros.core.kernels.simd import Lanes, maximum, spread, spread_wide, total, where
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

from .fringe_model import UNIT_COSINE, UNIT_SINE, row_of

NOISE_OFFSET = 16.0  # grey levels; stands for read noise, as variance is taken to follow the level plus this
SURELY_LIT = 5.0  # grey levels of amplitude; a ghost may hide the noise, but noise never reaches this
QUANTISATION_NOISE = 0.001  # variance per grey level; rounding to 8 bits leaves this much at mid grey


@inlined
def load_cell(fringes: np.ndarray, row: int, column: int, cell: np.ndarray) -> None:
    """Fill `cell` from aligned uint16 levels, with NaN for NO_LEVEL."""
    left = column * CELL
    for y in range(0, CELL, 2):
        for n in range(len(cell)):
            top = row * CELL + y
            prefetch(fringes, (n, top, left + 2 * AHEAD))
            prefetch(fringes, (n, top + 1, left + 2 * AHEAD))
            level = joined(load(fringes, (n, top, left)), load(fringes, (n, top + 1, left)))
            store(cell, (n, y, 0), where(level < NO_LEVEL, level * (1 / LEVELS_PER_GREY), math.nan))


@inlined
def _two_lines(cell: np.ndarray, n: int, y: int, weights: np.ndarray | None) -> Lanes:
    if weights is None:
        return joined(load(cell, (n, y, 0)), load(cell, (n, y + 2, 0)))
    return load_wide(cell, (n, y, 0))


@inlined
def step_row(cell: np.ndarray, weights: np.ndarray | None) -> int:
    """The table row of the cell's step, from pixels weighted by weights[0], or else from every other line.

    The differences d of any sinusoid obey d[n-1] + d[n+1] = 2 cos(step) d[n].
    """
    cross_sum, square_sum = spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 4 if weights is None else 2):
        first, last = _two_lines(cell, 1, y, weights), _two_lines(cell, 2, y, weights)
        before, middle = first - _two_lines(cell, 0, y, weights), last - first
        cross, square = spread_wide(0), spread_wide(0)
        for n in range(3, len(cell)):
            level = _two_lines(cell, n, y, weights)
            after = level - last
            cross += (before + after) * middle
            square += middle * middle
            before, middle, last = middle, after, level
        weight = spread_wide(1)
        if weights is not None:
            weight = load_wide(weights, (0, y, 0))
        usable = cross < 1e30
        cross_sum += where(usable, weight * cross, 0)
        square_sum += where(usable, weight * square, 0)
    return row_of(total(cross_sum) / (2 * total(square_sum) + 1e-6))


@inlined
def filtered(cell: np.ndarray, y: int, table: np.ndarray, row: int, part: int) -> Lanes:
    """One of the table's filters, on one line of the cell."""
    result = spread(0)
    for n in range(len(cell)):
        result += table[row, part, n] * load(cell, (n, y, 0))
    return result


@inlined
def filtered_wide(cell: np.ndarray, y: int, table: np.ndarray, row: int, part: int) -> Lanes:
    """The same on that line and the next."""
    result = spread_wide(0)
    for n in range(len(cell)):
        result += table[row, part, n] * load_wide(cell, (n, y, 0))
    return result


@inlined
def overtones(first: Lanes, shares: tuple[float, ...]) -> Lanes:
    """The sum of harmonics 2 and up with these `shares`, where the fundamental's cosine is `first`."""
    lower, harmonic, result = 1 + 0 * first, first, 0 * first
    for share in shares:
        lower, harmonic = harmonic, 2 * first * harmonic - lower
        result += share * harmonic
    return result


@inlined
def misfit(cell: np.ndarray, y: int, x: int, table: np.ndarray, row: int) -> tuple[Lanes, Lanes]:
    """Sixteen pixels' residual variance per grey level, and the squared amplitude of their fringe.

    The first is the same for all pixels that hold only noise. Both are NaN where a sample is.
    """
    count = len(cell)
    origin = load_wide(cell, (count // 2, y, x))  # keeps the sums small enough for float32
    mean, energy, cosine, sine = spread_wide(0), spread_wide(0), spread_wide(0), spread_wide(0)
    for n in range(count):
        level = load_wide(cell, (n, y, x)) - origin
        mean += level
        energy += level * level
        cosine += table[row, UNIT_COSINE, n] * level
        sine += table[row, UNIT_SINE, n] * level
    fringe = cosine * cosine + sine * sine
    residual = maximum(0, energy - mean * mean * (1 / count) - fringe)
    return residual / ((origin + mean * (1 / count) + NOISE_OFFSET) * (count - 3)), fringe * (2 / count)
