"""The fringe model on one cell, whose samples are a float32 array of (frames, 8, 8) grey levels."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import AHEAD, CELL
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_memory import load, prefetch, store
from rpsp_ros.core.kernels.simd import Lanes, maximum, spread, total, where
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

from .fringe_model import UNIT_COSINE, UNIT_SINE, row_of

NOISE_OFFSET = 16.0  # grey levels; stands for read noise, as variance is taken to follow the level plus this
QUANTISATION_NOISE = 0.001  # variance per grey level; rounding to 8 bits leaves this much at mid grey


@inlined
def load_cell(fringes: np.ndarray, row: int, column: int, cell: np.ndarray) -> None:
    """Fill `cell` from aligned uint16 levels, with NaN for NO_LEVEL."""
    for y in range(CELL):
        for n in range(len(cell)):
            prefetch(fringes, (n, row * CELL + y, column * CELL + 2 * AHEAD))
            level = load(fringes, (n, row * CELL + y, column * CELL))
            store(cell, (n, y, 0), where(level < NO_LEVEL, level * (1 / LEVELS_PER_GREY), math.nan))


@inlined
def step_row(cell: np.ndarray, weights: np.ndarray | None) -> int:
    """The table row of the cell's step, from pixels weighted by weights[0], or else from every other line.

    The differences d of any sinusoid obey d[n-1] + d[n+1] = 2 cos(step) d[n].
    """
    cross_sum, square_sum = spread(0), spread(0)
    for y in range(0, CELL, 2 if weights is None else 1):
        last = load(cell, (2, y, 0))
        before, middle = load(cell, (1, y, 0)) - load(cell, (0, y, 0)), last - load(cell, (1, y, 0))
        cross, square = spread(0), spread(0)
        for n in range(3, len(cell)):
            level = load(cell, (n, y, 0))
            after = level - last
            cross += (before + after) * middle
            square += middle * middle
            before, middle, last = middle, after, level
        weight = spread(1)
        if weights is not None:
            weight = load(weights, (0, y, 0))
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
def overtones(first: Lanes, shares: tuple[float, ...]) -> Lanes:
    """The sum of harmonics 2 and up with these `shares`, where the fundamental's cosine is `first`."""
    lower, harmonic, result = spread(1), first, spread(0)
    for share in shares:
        lower, harmonic = harmonic, 2 * first * harmonic - lower
        result += share * harmonic
    return result


@inlined
def misfit(cell: np.ndarray, y: int, table: np.ndarray, row: int) -> tuple[Lanes, Lanes]:
    """One line's residual variance per grey level, which is the same for all pixels that hold only noise,
    and the squared amplitude of its fringe. NaN where a sample is."""
    count = len(cell)
    origin = load(cell, (count // 2, y, 0))  # keeps the sums small enough for float32
    mean, energy, cosine, sine = spread(0), spread(0), spread(0), spread(0)
    for n in range(count):
        level = load(cell, (n, y, 0)) - origin
        mean += level
        energy += level * level
        cosine += table[row, UNIT_COSINE, n] * level
        sine += table[row, UNIT_SINE, n] * level
    fringe = cosine * cosine + sine * sine
    residual = maximum(0, energy - mean * mean * (1 / count) - fringe)
    return residual / ((origin + mean * (1 / count) + NOISE_OFFSET) * (count - 3)), fringe * (2 / count)
