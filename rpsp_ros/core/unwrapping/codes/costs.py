"""How far the codes are from what a column predicts, with each code taken at its own time.

A cost is 0 at the right order and 1 at the most alike of the wrong ones.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    Lanes,
    absolute,
    any_lane,
    is_number,
    maximum,
    minimum,
    nearest,
    spread,
    total,
    where,
)
from rpsp_ros.core.model.code_book import FREQUENCY, SHARPNESS, SHIFT, TIME, CodeBook
from rpsp_ros.core.patches.labelling import TILE, Patches, tile_corner
from rpsp_ros.core.results import CODE_LEVELS, HALF_LIT, NO_CODE

_PIXEL_LIMIT = 0.3  # cost; a pixel with more lies on another surface than its patch, or saw two
_PIXEL_NOISE = 2.0  # sigmas of the fine phase that a coarse one may be off for free


@inlined
def turns_at(book: CodeBook, code: int, column: Lanes, rate: Lanes) -> Lanes:
    """Where in its period a code stood, from -1/2 to 1/2, on the surface at `column` at the stamp."""
    turns = (column + rate * book.codes[code, TIME]) * book.codes[code, FREQUENCY] - book.codes[code, SHIFT]
    return turns - nearest(turns)


@inlined
def phase_error(book: CodeBook, code: int, level: Lanes, column: Lanes, rate: Lanes) -> Lanes:
    """In turns."""
    error = turns_at(book, code, column, rate) - (level - 0.5) * (1 / CODE_LEVELS)
    return error - nearest(error)


@inlined
def darkness(level: Lanes) -> Lanes:
    """From -1 on a lit stripe to 1 on a dark one."""
    return (HALF_LIT - level) * (1 / (CODE_LEVELS - HALF_LIT))


@inlined
def stripe_cost(book: CodeBook, code: int, level: Lanes, column: Lanes, rate: Lanes) -> Lanes:
    """Only disagreement costs, and less near an edge."""
    lit = (0.25 - absolute(turns_at(book, code, column, rate))) * book.codes[code, SHARPNESS]
    return maximum(darkness(level) * minimum(maximum(lit, -1), 1), 0)


@inlined
def _agrees(book: CodeBook, maps: tuple[np.ndarray, ...], column: Lanes, y: int, x: int) -> Lanes:
    """Whether the pixels have all their codes, and none contradicts the column."""
    (codes, rates, sigma), cost, least = maps, spread(0), spread(CODE_LEVELS)
    rate = spread(rates[y // CELL, x // CELL])
    for code in range(book.phases):
        level, free = load(codes, (code, y, x)), load(sigma, (y, x)) * (_PIXEL_NOISE / TURN)
        error = maximum(absolute(phase_error(book, code, level, column, rate)) - free, 0) * (1 / book.spacing)
        cost, least = cost + error * error, minimum(level, least)
    for code in range(book.phases, len(codes)):
        level = load(codes, (code, y, x))
        cost, least = cost + stripe_cost(book, code, level, column, rate), minimum(level, least)
    return (cost < _PIXEL_LIMIT) & (column < math.inf) & (least > NO_CODE)


@lean_kernel
def check_pixels(book: CodeBook, maps: tuple[np.ndarray, ...], columns: np.ndarray) -> int:
    """Drop the columns that a pixel's own codes do not bear out. Returns how many are left.

    `maps` are the codes, the cells' rate in columns per frame, and the phase's sigma.
    """
    kept = 0
    for y in range(columns.shape[0]):
        line_kept = spread(0)
        for x in range(0, columns.shape[1], LANES):
            column = load(columns, (y, x))
            if any_lane(is_number(column)):
                agrees = _agrees(book, maps, column, y, x)
                store(columns, (y, x), where(agrees, column, math.nan))
                line_kept += where(agrees, 1, 0)
        kept += int(total(line_kept))
    return kept


@lean_kernel
def settle_by_codes(
    book: CodeBook,
    maps: tuple[np.ndarray, ...],
    patches: Patches,
    chosen: np.ndarray,
    orders: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Give each pixel of the patches `chosen` that of their `orders` (2, K) which its codes bear out."""
    for number, patch in enumerate(chosen):
        left, top = tile_corner(patches, patch)
        for y in range(top, min(top + TILE, len(columns))):
            for x in range(left, min(left + TILE, columns.shape[1]), LANES):
                own = absolute(load(patches.labels, (y, x)) - patch) < 0.5
                low = (load(patches.periods, (y, x)) + orders[0, number]) * book.period
                high = (load(patches.periods, (y, x)) + orders[1, number]) * book.period
                low_fits, high_fits = _agrees(book, maps, low, y, x), _agrees(book, maps, high, y, x)
                column = where(
                    low_fits, where(high_fits & (high > low), math.nan, low), where(high_fits, high, math.nan)
                )
                store(columns, (y, x), where(own, column, load(columns, (y, x))))
