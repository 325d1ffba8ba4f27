"""The plain reading of a binary code: each pixel's bits form a word, which names one stripe."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import gather, load, store
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, maximum, minimum, spread, total, where
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.finish.correction import Pixels
from rpsp_ros.core.phase.finish.fit import MEAN_LEVEL, MODULATION
from rpsp_ros.core.phase.stripes import BRIGHTEST
from rpsp_ros.core.reasons import Reason
from rpsp_ros.core.results import HALF_LIT, LEVELS_PER_GREY, NO_CODE, NO_LEVEL

MAX_BITS = 16  # the table has an entry for every word


_UNLIT, _SATURATED, _LEFT_VIEW = map(int, (Reason.UNLIT, Reason.SATURATED, Reason.LEFT_VIEW))


class Words(NamedTuple):
    bits: int
    columns: (
        np.ndarray
    )  # (1, 2 ** bits) float32: the middle of each word's stripe; NaN unless it has just one
    width: float  # of the usual stripe, in projector columns


def make_words(layout: Layout, bits: int, width: float) -> Words:
    """For the coarsest `bits`, on a projector of this width."""
    columns = np.arange(math.ceil(width))
    words = np.zeros(len(columns), int)
    for bit in layout.bits[:bits]:
        words = 2 * words + bit.pattern.profile(columns).astype(int)
    starts = np.flatnonzero(np.diff(words, prepend=-1))
    lengths, table = np.diff(starts, append=len(words)), np.full((1, 2**bits), np.nan, np.float32)
    once = np.bincount(words[starts])[words[starts]] == 1
    table[0, words[starts[once]]] = (starts + (lengths - 1) / 2)[once]
    return Words(bits, table, float(np.median(lengths)))


@lean_kernel
def measure_levels(
    frames: np.ndarray, brightest_of: int, least: float, maps: np.ndarray, out: Pixels
) -> None:
    """Halfway between each pixel's darkest and brightest frame, and half their difference.

    Only the first frames can be the brightest: automatic gain can lift a black one over them all. In the
    `maps`, amplitudes under `least` have no mean.
    """
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], LANES):
            low = high = load(frames, (0, y, x))
            for n in range(1, len(frames)):
                low = minimum(load(frames, (n, y, x)), low)
                if n < brightest_of:
                    high = maximum(load(frames, (n, y, x)), high)
            seen = high < NO_LEVEL
            mean, amplitude = (high + low) * (0.5 / LEVELS_PER_GREY), (high - low) * (0.5 / LEVELS_PER_GREY)
            amplitude = where(seen, amplitude, math.nan)
            store(maps, (MEAN_LEVEL, BORDER + y, BORDER + x), where(amplitude > least, mean, math.nan))
            store(maps, (MODULATION, BORDER + y, BORDER + x), amplitude)
            store(out.intensity, (y, x), minimum(mean + 0.5, 255))
            store(out.modulation, (y, x), amplitude)
            dark = where(low > (BRIGHTEST - 2 * least) * LEVELS_PER_GREY, _SATURATED, _UNLIT)
            store(out.reason, (y, x), where(seen, where(amplitude > least, 0, dark), _LEFT_VIEW))


@lean_kernel
def _read_words(codes: np.ndarray, words: Words, out: np.ndarray) -> None:
    for y in range(codes.shape[1]):
        for x in range(0, codes.shape[2], LANES):
            word = spread(0)
            for bit in range(words.bits):
                word = 2 * word + where(load(codes, (bit, y, x)) > HALF_LIT, 1, 0)
            known = load(codes, (0, y, x)) > NO_CODE
            store(out, (y, x), where(known, gather(words.columns, (0, 0), spread(0), word), math.nan))


def stripe_middles(codes: np.ndarray, words: Words) -> np.ndarray:
    """The middle column of each pixel's stripe."""
    columns = np.empty(codes.shape[1:], np.float32)
    _read_words(codes, words, columns)
    return columns


@lean_kernel
def fill_in(
    stripes: np.ndarray, still: np.ndarray, limits: tuple[float, float], out: tuple[np.ndarray, ...]
) -> None:
    """Give pixels without a column, in `still` cells, the mean of their stripe and those that continue it.

    Neighbours count in opposite pairs, which cancel the slope. `limits` are the largest step to a neighbour
    and the sigma of such a column; `out` the columns and sigma.
    """
    (largest_step, error), (columns, sigma) = limits, out
    for y in range(2, len(stripes) - 2):
        for x in range(0, stripes.shape[1], LANES):
            column = load(columns, (y, x))
            if still[y // LANES, x // LANES] and math.isnan(total(column)):
                here, bends, pairs = load(stripes, (y, x)), spread(0), spread(0)
                for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
                    ahead, behind = (
                        load(stripes, (y + dy, x + dx)) - here,
                        load(stripes, (y - dy, x - dx)) - here,
                    )
                    smooth = (absolute(ahead) < largest_step) & (absolute(behind) < largest_step)
                    bends, pairs = bends + where(smooth, ahead + behind, 0), pairs + where(smooth, 1, 0)
                mean = where(pairs > 0.5, here + bends / (2 * pairs + 1), math.nan)
                store(sigma, (y, x), where(is_number(column), load(sigma, (y, x)), error))
                store(columns, (y, x), where(is_number(column), column, mean))
