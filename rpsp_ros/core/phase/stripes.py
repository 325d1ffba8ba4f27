"""Frames of stripes as codes: how far each pixel is from half light, and to which side."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL, pixels_at, scattered
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import maximum, minimum, where
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.statistics import middle_value
from rpsp_ros.core.results import CODE_LEVELS, HALF_LIT, LEVELS_PER_GREY, NO_CODE, NO_LEVEL

from .finish.fit import MEAN_LEVEL, MODULATION

BRIGHTEST = 254.0  # grey levels; stripes are cut off here
_SAMPLES = 1000  # pixels; they give a frame's gain to a percent
_STEADY = 0.03  # three times that; a smaller change is the estimate's own error
_FEWEST = 20  # of them, on either side of half light
_FINE = 16  # times finer than the coarsest stripes; any scene spans both kinds of them


class Bits(NamedTuple):
    frames: np.ndarray  # (J, 2): each bit's working frame, and its inverse's or -1
    gains: np.ndarray  # (J, 2) float32: what half light reads in them, over the mean level
    contrasts: np.ndarray  # (J,) how far a bit's usual pixel is from half light, as a share of the amplitude
    amplitude: float  # grey levels, of the usual lit pixel


def _half_light(shares: np.ndarray, start: float) -> float:
    """Between the lit and the dark ones of a frame's sorted levels; the start, if it shows only one kind."""
    middle = start
    for _ in range(3):
        dark = int(np.searchsorted(shares, middle))
        if min(dark, len(shares) - dark) < _FEWEST:
            return start
        middle = float(shares[dark // 2] + shares[(dark + len(shares)) // 2]) / 2
    return middle


def _gains(shares: np.ndarray, layout: Layout) -> dict[int, float]:
    """For each frame of stripes.

    Fine ones are half lit; coarse ones need not be, and start from the others.
    """
    fine = [n for n in layout.stripes if _FINE * layout.patterns[n].period <= layout.bits[0].pattern.period]
    gains = {n: _half_light(shares[n], float(shares[n].mean())) for n in fine}
    usual = float(np.median(list(gains.values()))) if gains else 1.0
    gains = {n: gains.get(n) or _half_light(shares[n], usual) for n in layout.stripes}
    return {n: gain if abs(gain - 1) > _STEADY else 1.0 for n, gain in gains.items()}


def measure_bits(frames: np.ndarray, layout: Layout, maps: np.ndarray) -> Bits:
    """Each frame's gain and each bit's contrast, from a sample of the pixels that the `maps` show as lit."""
    y, x = scattered(_SAMPLES, *frames.shape[1:]).T
    mean, amplitude = (pixels_at(maps[plane], BORDER + y, BORDER + x) for plane in (MEAN_LEVEL, MODULATION))
    lit = (amplitude > SURELY_LIT) & (mean > 0)
    numbers = np.array([bit[:2] for bit in layout.bits]).reshape(-1, 2)
    bits = Bits(numbers, np.ones(numbers.shape, np.float32), np.ones(len(numbers)), SURELY_LIT)
    if lit.sum() < 2 * _FEWEST:
        return bits
    cut = np.maximum(mean + amplitude - BRIGHTEST, 0)[lit] / 2
    mean, amplitude = mean[lit] - cut, amplitude[lit] - cut
    levels = pixels_at(frames, y[lit], x[lit]) / np.float32(LEVELS_PER_GREY)
    half_light = _gains(np.sort(levels / mean, axis=1), layout)
    for number, (frame, inverse, *_) in enumerate(layout.bits):
        gains = bits.gains[number] = [max(half_light[n], 0.01) for n in (frame, max(frame, inverse))]
        other = mean if inverse < 0 else levels[inverse] / gains[1]
        bits.contrasts[number] = middle_value(np.abs(levels[frame] / gains[0] - other) / amplitude) / (
            1 + (inverse >= 0)
        )
    return bits._replace(amplitude=middle_value(amplitude))


@lean_kernel
def _read(
    frames: np.ndarray, numbers: np.ndarray, weights: np.ndarray, maps: np.ndarray, codes: np.ndarray
) -> None:
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], CELL):
            mean = load(maps, (MEAN_LEVEL, BORDER + y, BORDER + x))
            amplitude = load(maps, (MODULATION, BORDER + y, BORDER + x))
            cut = maximum(mean + amplitude - BRIGHTEST, 0) * 0.5
            mean, scale = (
                (mean - cut) * LEVELS_PER_GREY,
                (CODE_LEVELS - 1) / (2 * LEVELS_PER_GREY) / maximum(amplitude - cut, 1),
            )
            limit = where(mean < math.inf, NO_LEVEL, 0)
            for n in range(len(codes)):
                own, other = load(frames, (numbers[n, 0], y, x)), mean
                known = own < limit
                if numbers[n, 1] >= 0:
                    other = load(frames, (numbers[n, 1], y, x))
                    known = known & (other < limit)
                level = (own * weights[n, 0] - other * weights[n, 1]) * scale + (HALF_LIT + 0.5)
                store(codes, (n, y, x), where(known, minimum(maximum(level, 1), CODE_LEVELS), NO_CODE))


def read_stripes(
    frames: np.ndarray, bits: Bits, full_swing: float, maps: np.ndarray, codes: np.ndarray
) -> None:
    """Write the first bits into `codes`, which reach their ends at `full_swing` of a pixel's amplitude."""
    paired = bits.frames[:, 1:] >= 0
    weights = np.where(paired, 0.5 / bits.gains, [[0, 1]] + [[1, 0]] / bits.gains) / full_swing
    _read(frames, bits.frames, weights.astype(np.float32), maps, codes)
