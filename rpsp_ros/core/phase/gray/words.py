"""The plain reading of a Gray code: each pixel's bits form a word, which names one stripe."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.coded.results import HALF_LIT, NO_CODE
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import gather, load, store
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, maximum, minimum, spread, where
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER, MODULATION
from rpsp_ros.core.phase.steps.fit import MEAN_LEVEL
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

MAX_BITS = 16  # the table has an entry for every word


class Words(NamedTuple):
    frames: np.ndarray  # (bits, 2): each bit's frame among the stripes, and its inverse or -1
    columns: (
        np.ndarray
    )  # (1, 2 ** bits) float32: the middle of each word's stripe; NaN unless it has just one
    width: float  # of the usual stripe, in projector columns


def bit_frames(layout: Layout) -> list[tuple[int, int]]:
    """As in Words, coarsest first."""
    pairs = [(frame, layout.inverse(frame)) for frame in layout.stripes]
    first = layout.stripes.start
    bits = [(a - first, -1 if b is None else b - first) for a, b in pairs if b is None or a < b]
    return bits[:MAX_BITS]


def make_words(layout: Layout, bits: int, width: float) -> Words:
    """For the coarsest `bits`, on a projector of this width."""
    frames, columns = bit_frames(layout)[:bits], np.arange(math.ceil(width))
    words = np.zeros(len(columns), int)
    for frame, _ in frames:
        words = 2 * words + layout.patterns[layout.stripes[frame]].profile(columns).astype(int)
    starts = np.flatnonzero(np.diff(words, prepend=-1))
    lengths, table = np.diff(starts, append=len(words)), np.full((1, 2**bits), np.nan, np.float32)
    once = np.bincount(words[starts])[words[starts]] == 1
    table[0, words[starts[once]]] = (starts + (lengths - 1) / 2)[once]
    return Words(np.array(frames), table, float(np.median(lengths)))


@lean_kernel
def measure_levels(
    frames: np.ndarray, least: float, maps: np.ndarray, out: tuple[np.ndarray, np.ndarray]
) -> None:
    """Halfway between each pixel's darkest and brightest frame, and half their difference.

    `out` gets them as the intensity and the modulation. In the `maps`, amplitudes under `least` have no mean.
    """
    intensity, modulation = out
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], LANES):
            low = high = load(frames, (0, y, x))
            for n in range(1, len(frames)):
                low, high = minimum(load(frames, (n, y, x)), low), maximum(load(frames, (n, y, x)), high)
            high = where(high < NO_LEVEL, high, math.nan)
            mean, amplitude = (high + low) * (0.5 / LEVELS_PER_GREY), (high - low) * (0.5 / LEVELS_PER_GREY)
            store(maps, (MEAN_LEVEL, BORDER + y, BORDER + x), where(amplitude > least, mean, math.nan))
            store(maps, (MODULATION, BORDER + y, BORDER + x), amplitude)
            store(intensity, (y, x), minimum(maximum(mean + 0.5, 0), 255))
            store(modulation, (y, x), amplitude)


@lean_kernel
def read_words(codes: np.ndarray, words: Words, out: np.ndarray) -> None:
    """Each pixel's stripe, as its middle column."""
    for y in range(codes.shape[1]):
        for x in range(0, codes.shape[2], LANES):
            word = spread(0)
            for bit in range(len(words.frames)):
                frame, inverse = words.frames[bit, 0], words.frames[bit, 1]
                threshold = spread(HALF_LIT) if inverse < 0 else load(codes, (inverse, y, x))
                word = 2 * word + where(load(codes, (frame, y, x)) > threshold, 1, 0)
            known = load(codes, (0, y, x)) > NO_CODE
            store(out, (y, x), where(known, gather(words.columns, (0, 0), spread(0), word), math.nan))


@lean_kernel
def fill_in(
    stripes: np.ndarray, still: np.ndarray, limits: tuple[float, float], out: tuple[np.ndarray, ...]
) -> None:
    """Give pixels without a column their stripe's, in `still` cells, if four neighbours continue it.

    `limits` are the largest step to a neighbour and the sigma of such a column; `out` the columns and sigma.
    """
    (largest_step, error), (columns, sigma) = limits, out
    for y in range(1, len(stripes) - 1):
        for x in range(0, stripes.shape[1], LANES):
            if still[y // LANES, x // LANES]:
                here, column = load(stripes, (y, x)), load(columns, (y, x))
                smooth = is_number(here)
                for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                    smooth = smooth & (absolute(load(stripes, (y + dy, x + dx)) - here) < largest_step)
                store(sigma, (y, x), where(is_number(column), load(sigma, (y, x)), error))
                store(columns, (y, x), where(is_number(column), column, where(smooth, here, math.nan)))
