"""How far the codes are from what a column predicts, with each code taken at its own time.

A cost is 0 at the right order and 1 at the most alike of the wrong ones.
"""

import math

import numpy as np

from rpsp_ros.core.coded.results import CODE_LEVELS, NO_CODE
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, absolute, maximum, minimum, nearest, spread, total, where
from rpsp_ros.core.unwrapping.patches import Patches

from .code_book import FREQUENCY, SHIFT, TIME, CodeBook

SAMPLES = 2 * LANES  # of a patch's
HOPELESS = 1.0  # a cost at which counting stops
_COLUMN, _RATE, _SIGMA, FIRST_CODE = range(4)  # lines of the scratch
_PIXEL_LIMIT = 0.3  # cost; a pixel with more lies on another surface than its patch, or saw two
_PIXEL_NOISE = 2.0  # sigmas of the fine phase that a coarse one may be off for free


@inlined
def _turns(book: CodeBook, code: int, column: Lanes, rate: Lanes) -> Lanes:
    """Where in its period a code stood, from -1/2 to 1/2, on the surface at `column` at the stamp."""
    turns = (column + rate * book.codes[code, TIME]) * book.codes[code, FREQUENCY] - book.codes[code, SHIFT]
    return turns - nearest(turns)


@inlined
def _phase_error(book: CodeBook, code: int, level: Lanes, column: Lanes, rate: Lanes) -> Lanes:
    error = _turns(book, code, column, rate) - (level - 0.5) * (1 / CODE_LEVELS)
    return error - nearest(error)


@inlined
def _stripe_cost(book: CodeBook, code: int, level: Lanes, column: Lanes, rate: Lanes) -> Lanes:
    """Only disagreement costs, and less near an edge."""
    inside = (0.25 - absolute(_turns(book, code, column, rate))) * (
        1 / (book.codes[code, FREQUENCY] * book.soft_edge)
    )
    seen = (level - (CODE_LEVELS + 1) / 2) * (2 / (CODE_LEVELS - 1))
    return where(level > NO_CODE, maximum(0 - seen * minimum(maximum(inside, -1), 1), 0), 0)


@inlined
def _take_samples(
    book: CodeBook, samples: np.ndarray, maps: tuple[np.ndarray, ...], scratch: np.ndarray
) -> None:
    codes, rate, sigma = maps
    for sample in range(SAMPLES):
        x, y = np.uintp(samples[0, sample]), np.uintp(samples[1, sample])
        scratch[_COLUMN, sample], scratch[_SIGMA, sample] = samples[2, sample] * book.period, sigma[y, x]
        scratch[_RATE, sample] = rate[y // np.uintp(CELL), x // np.uintp(CELL)]
        for code in range(len(codes)):
            scratch[FIRST_CODE + code, sample] = codes[code, y, x]


@inlined
def _mean_phase_error(book: CodeBook, code: int, scratch: np.ndarray) -> float:
    """At order 0, in turns; NaN if no sample has this code."""
    centre, line = math.nan, FIRST_CODE + code
    for sample in range(SAMPLES):
        if scratch[line, sample] != NO_CODE:
            column = scratch[_COLUMN, sample] + scratch[_RATE, sample] * book.codes[code, TIME]
            centre = column * book.codes[code, FREQUENCY] - scratch[line, sample] / CODE_LEVELS
            break
    errors, count = spread(0), spread(0)
    for at in range(0, SAMPLES, LANES):
        level = load(scratch, (line, at))
        error = (
            _phase_error(book, code, level, load(scratch, (_COLUMN, at)), load(scratch, (_RATE, at))) - centre
        )
        errors += where(level > NO_CODE, error - nearest(error), 0)
        count += where(level > NO_CODE, 1, 0)
    return centre + total(errors) / total(count)


@inlined
def _add_stripes(book: CodeBook, scratch: np.ndarray, offset: float, cost: float) -> float:
    for code in range(book.phases, len(book.codes)):
        if cost >= HOPELESS:
            break
        sums = spread(0)
        for at in range(0, SAMPLES, LANES):
            level, column = load(scratch, (FIRST_CODE + code, at)), load(scratch, (_COLUMN, at)) + offset
            sums += _stripe_cost(book, code, level, column, load(scratch, (_RATE, at)))
        cost += total(sums) / SAMPLES
    return cost


@lean_kernel
def rate_orders(
    book: CodeBook,
    patches: Patches,
    maps: tuple[np.ndarray, ...],
    first: int,
    scratch: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill each patch's costs (P, M) for the orders from `first` on, and its phase's noise (P,) in turns.

    `maps` are the codes, the cells' rate in columns per frame, and the phase's sigma.
    """
    costs, noise = out
    for patch in range(len(costs)):
        _take_samples(book, patches.samples[patch], maps, scratch)
        noise[patch] = total(load(scratch, (_SIGMA, 0))) / (
            LANES * TURN * math.sqrt(min(patches.sizes[patch], SAMPLES))
        )
        costs[patch] = 0
        for code in range(book.phases):
            error, per_order = (
                _mean_phase_error(book, code, scratch),
                book.period * book.codes[code, FREQUENCY],
            )
            for place in range(0 if math.isnan(error) else costs.shape[1]):
                turns = np.float32(error) + np.float32(first + place) * np.float32(per_order)
                costs[patch, place] += ((turns - np.rint(turns)) * np.float32(1 / book.spacing)) ** 2
        column = total(load(scratch, (_COLUMN, 0))) / LANES
        for place in range(costs.shape[1]):
            offset = (first + place) * book.period
            if not -book.soft_edge < column + offset < book.width + book.soft_edge:
                costs[patch, place] = HOPELESS
            elif len(book.codes) > book.phases:
                costs[patch, place] = _add_stripes(book, scratch, offset, costs[patch, place])


@lean_kernel
def check_pixels(book: CodeBook, maps: tuple[np.ndarray, ...], columns: np.ndarray) -> int:
    """Drop the columns that a pixel's own codes contradict, or that lack one. Returns how many are left."""
    (codes, rates, sigma), kept = maps, 0
    for y in range(columns.shape[0]):
        line_kept = spread(0)
        for x in range(0, columns.shape[1], LANES):
            column, rate, cost = load(columns, (y, x)), rates[y // CELL, x // CELL], spread(0)
            free = load(sigma, (y, x)) * (_PIXEL_NOISE / TURN)
            for code in range(len(codes)):
                level = load(codes, (code, y, x))
                if code < book.phases:
                    error = maximum(absolute(_phase_error(book, code, level, column, rate)) - free, 0)
                    cost += error * error * (1 / book.spacing**2)
                else:
                    cost += _stripe_cost(book, code, level, column, rate)
                cost = where(level > NO_CODE, cost, HOPELESS)
            agrees = (cost < _PIXEL_LIMIT) & (column < math.inf)
            store(columns, (y, x), where(agrees, column, math.nan))
            line_kept += where(agrees, 1, 0)
        kept += int(total(line_kept))
    return kept
