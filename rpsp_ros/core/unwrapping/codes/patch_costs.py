"""Each patch's cost at every fringe order of the projector, from a sample of its pixels."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    absolute,
    lane_numbers,
    largest,
    maximum,
    nearest,
    spread,
    total,
    where,
)
from rpsp_ros.core.model.code_book import FREQUENCY, TIME, CodeBook
from rpsp_ros.core.patches.labelling import Patches
from rpsp_ros.core.results import CODE_LEVELS, NO_CODE

from .costs import darkness, phase_error, stripe_cost, turns_at

SAMPLES = 2 * LANES  # of a patch's
COLUMN, RATE, SIGMA, FIRST_CODE = range(4)  # lines of the scratch
_HOPELESS = 0.7  # a cost that no decision turns on, so that a lower bound above it will do


@inlined
def _take_samples(
    book: CodeBook, samples: np.ndarray, maps: tuple[np.ndarray, ...], scratch: np.ndarray
) -> None:
    codes, rate, sigma = maps
    for sample in range(SAMPLES):
        x, y = np.uintp(samples[0, sample]), np.uintp(samples[1, sample])
        scratch[COLUMN, sample] = samples[2, sample] * book.period
        scratch[RATE, sample] = rate[y // np.uintp(CELL), x // np.uintp(CELL)]
        if sample < LANES:
            scratch[SIGMA, sample] = sigma[y, x]
        for code in range(len(codes)):
            scratch[FIRST_CODE + code, sample] = codes[code, y, x]


@inlined
def _mean_phase_error(book: CodeBook, code: int, scratch: np.ndarray) -> float:
    """At order 0, in turns; NaN if no sample has this code."""
    centre, line = math.nan, FIRST_CODE + code
    for sample in range(SAMPLES):
        if scratch[line, sample] != NO_CODE:
            column = scratch[COLUMN, sample] + scratch[RATE, sample] * book.codes[code, TIME]
            centre = column * book.codes[code, FREQUENCY] - scratch[line, sample] / CODE_LEVELS
            break
    errors, count = spread(0), spread(0)
    for at in range(0, SAMPLES, LANES):
        level = load(scratch, (line, at))
        error = (
            phase_error(book, code, level, load(scratch, (COLUMN, at)), load(scratch, (RATE, at))) - centre
        )
        errors += where(level > NO_CODE, error - nearest(error), 0)
        count += where(level > NO_CODE, 1, 0)
    return centre + total(errors) / total(count)


@inlined
def _phase_costs(book: CodeBook, scratch: np.ndarray, first: int, costs: np.ndarray) -> None:
    """Start the costs with the coarse phases', and make them hopeless beyond the projector's edges."""
    middle = total(load(scratch, (COLUMN, 0))) / LANES - book.width / 2
    for place in range(0, len(costs), LANES):
        off_centre = absolute(middle + (lane_numbers() + (first + place)) * book.period)
        store(costs, (place,), where(off_centre < book.width / 2 + book.soft_edge, 0, 1))
    for code in range(book.phases):
        error, per_order = _mean_phase_error(book, code, scratch), book.period * book.codes[code, FREQUENCY]
        for place in range(0, 0 if math.isnan(error) else len(costs), LANES):
            turns = error + (lane_numbers() + (first + place)) * per_order
            spacings = (turns - nearest(turns)) * (1 / book.spacing)
            store(costs, (place,), load(costs, (place,)) + spacings * spacings)


@inlined
def _add_lower_bound(book: CodeBook, code: int, scratch: np.ndarray, first: int, bounds: np.ndarray) -> None:
    """Add a frame's cost at the orders that put the whole patch well inside one of its stripes."""
    if_lit, if_dark, reach = spread(0), spread(0), spread(0)
    centre = scratch[COLUMN, 2] + scratch[RATE, 2] * book.codes[code, TIME]
    for at in range(0, SAMPLES, LANES):
        level = load(scratch, (FIRST_CODE + code, at))
        dark = where(level > NO_CODE, darkness(level), 0)
        if_lit, if_dark = if_lit + maximum(dark, 0), if_dark + maximum(0 - dark, 0)
        columns = load(scratch, (COLUMN, at)) + load(scratch, (RATE, at)) * book.codes[code, TIME]
        reach = maximum(absolute(columns - centre), reach)
    margin = (largest(reach) + book.soft_edge) * book.codes[code, FREQUENCY]
    lit_cost, dark_cost = total(if_lit) / SAMPLES, total(if_dark) / SAMPLES
    for place in range(0, len(bounds) if margin < 0.25 else 0, LANES):
        turns = absolute(
            turns_at(book, code, centre + (lane_numbers() + (first + place)) * book.period, spread(0))
        )
        cost = where(turns < 0.25 - margin, lit_cost, where(turns > 0.25 + margin, dark_cost, 0))
        store(bounds, (place,), load(bounds, (place,)) + cost)


@inlined
def _stripes_cost(book: CodeBook, scratch: np.ndarray, offset: float) -> float:
    sums = spread(0)
    for at in range(0, SAMPLES, LANES):
        column, rate = load(scratch, (COLUMN, at)) + offset, load(scratch, (RATE, at))
        for code in range(book.phases, len(book.codes)):
            level = load(scratch, (FIRST_CODE + code, at))
            sums += where(level > NO_CODE, stripe_cost(book, code, level, column, rate), 0)
    return total(sums) / SAMPLES


@lean_kernel
def rate_orders(
    book: CodeBook,
    patches: Patches,
    maps: tuple[np.ndarray, ...],
    first: int,
    scratch: tuple[np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray],
) -> None:
    """Fill the costs (P, M) of the orders from `first` on, and each patch's noise (P,) in turns.

    M is a multiple of 8. `maps` are as for `check_pixels`, and `scratch` is the samples' lines and (M,).
    """
    (samples, bounds), (costs, noise) = scratch, out
    for patch in range(len(costs)):
        _take_samples(book, patches.samples[patch], maps, samples)
        noise[patch] = total(load(samples, (SIGMA, 0))) / (
            LANES * TURN * math.sqrt(min(patches.sizes[patch], SAMPLES))
        )
        _phase_costs(book, samples, first, costs[patch])
        if len(book.codes) == book.phases:
            continue
        for place in range(0, len(bounds), LANES):
            store(bounds, (place,), load(costs, (patch, place)))
        for code in range(book.phases, len(book.codes)):
            _add_lower_bound(book, code, samples, first, bounds)
        for place in range(len(bounds)):
            if bounds[place] < _HOPELESS:
                bounds[place] = costs[patch, place] + _stripes_cost(
                    book, samples, (first + place) * book.period
                )
        for place in range(0, len(bounds), LANES):
            store(costs, (patch, place), load(bounds, (place,)))
