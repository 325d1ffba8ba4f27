"""How far the codes are from what a column predicts, with each code taken at its own time.

A cost is 0 at the right order and 1 at the most alike of the wrong ones.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, absolute, maximum, minimum, nearest, spread, total, where
from rpsp_ros.core.model.code_book import FREQUENCY, SHARPNESS, SHIFT, TIME, CodeBook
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


@lean_kernel
def check_pixels(book: CodeBook, maps: tuple[np.ndarray, ...], columns: np.ndarray) -> int:
    """Drop the columns that a pixel's own codes contradict, or that lack one. Returns how many are left.

    `maps` are the codes, the cells' rate in columns per frame, and the phase's sigma.
    """
    (codes, rates, sigma), kept, per_spacing = maps, 0, np.float32(1 / book.spacing)
    for y in range(columns.shape[0]):
        line_kept = spread(0)
        for x in range(0, columns.shape[1], LANES):
            column, rate = load(columns, (y, x)), spread(rates[y // CELL, x // CELL])
            cost, least = spread(0), spread(CODE_LEVELS)
            for code in range(book.phases):
                level, free = load(codes, (code, y, x)), load(sigma, (y, x)) * (_PIXEL_NOISE / TURN)
                error = (
                    maximum(absolute(phase_error(book, code, level, column, rate)) - free, 0) * per_spacing
                )
                cost, least = cost + error * error, minimum(level, least)
            for code in range(book.phases, len(codes)):
                level = load(codes, (code, y, x))
                cost, least = cost + stripe_cost(book, code, level, column, rate), minimum(level, least)
            agrees = (cost < _PIXEL_LIMIT) & (column < math.inf) & (least > NO_CODE)
            store(columns, (y, x), where(agrees, column, math.nan))
            line_kept += where(agrees, 1, 0)
        kept += int(total(line_kept))
    return kept
