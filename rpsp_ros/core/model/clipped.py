"""Samples that saturated, restored from the sinusoid through a pixel's other ones."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, maximum, spread, total, where

from .cell_fit import step_row
from .fringe_model import WAVE_COSINE, WAVE_SINE, moved_row

NOTABLE_CLIPPING = 0.001  # share of the pixels; fewer are glints, and not worth the time
_MIN_SAMPLES = 4  # one more than the unknowns, so that a ghost leaves a residual
_MAX_NOISE_GAIN = 12.0  # times a whole window's; beyond it, the samples left hardly fix the phase
_STEP_ITERATIONS = 2  # Gauss-Newton steps; the clipped wave's own step is already close
_RIDGE = 1e-4  # keeps two distinct samples from dividing by zero
GAIN, SPARE = range(2)  # planes of `quality`


@inlined
def has_gaps(cell: np.ndarray) -> bool:
    levels = spread(0)
    for n in range(len(cell)):
        for y in range(CELL):
            levels += load(cell, (n, y, 0))
    return math.isnan(total(levels))


@inlined
def fit_known(
    cell: np.ndarray, y: int, cosines: np.ndarray, sines: np.ndarray, black: tuple[float, Lanes, Lanes]
) -> tuple[Lanes, ...]:
    """Least squares on one line's known samples: A, C, S, their number, and the phase's noise gain.

    `black` is one more sample, of level 0: its weight, its cosine and its sine.
    """
    weight, c, s = black[0], black[0] * black[1], black[0] * black[2]
    count, cc, cs, ss = spread(weight + 1e-6), c * black[1] + _RIDGE, c * black[2], s * black[2] + _RIDGE
    levels, with_c, with_s = spread(0), spread(0), spread(0)
    for n in range(len(cell)):
        known = is_number(load(cell, (n, y, 0)))
        level = where(known, load(cell, (n, y, 0)), 0)
        cosine, sine = where(known, cosines[n], 0), where(known, sines[n], 0)
        count, c, s = count + where(known, 1, 0), c + cosine, s + sine
        cc, cs, ss = cc + cosine * cosine, cs + cosine * sine, ss + sine * sine
        levels, with_c, with_s = levels + level, with_c + level * cosine, with_s + level * sine
    mean, mean_c, mean_s = levels / count, c / count, s / count
    cc, cs, ss = cc - c * mean_c, cs - c * mean_s, ss - s * mean_s
    with_c, with_s, inverse = with_c - c * mean, with_s - s * mean, 1 / (cc * ss - cs * cs)
    cosine, sine = (ss * with_c - cs * with_s) * inverse, (cc * with_s - cs * with_c) * inverse
    across = (cc * cosine * cosine + 2 * cs * cosine * sine + ss * sine * sine) / (
        cosine * cosine + sine * sine
    )
    # The amplitude must be known too, as the phase is the angle of both.
    gain = maximum(across, (cc + ss) / 8) * inverse * (len(cell) / 2)
    return mean - cosine * mean_c - sine * mean_s, cosine, sine, count, gain


@inlined
def _fit_known(cell: np.ndarray, y: int, table: np.ndarray, row: int) -> tuple[Lanes, ...]:
    return fit_known(cell, y, table[row, WAVE_COSINE], table[row, WAVE_SINE], (0.0, spread(0), spread(0)))


@inlined
def _better_row(cell: np.ndarray, table: np.ndarray, row: int) -> int:
    """One Gauss-Newton step for the cell's step, on the known samples of every other line."""
    gradient, hessian = spread(0), spread(1e-3)
    for y in range(0, CELL, 2):
        mean, cosine, sine, count, gain = _fit_known(cell, y, table, row)
        solid = (count > _MIN_SAMPLES - 0.5) & (gain < _MAX_NOISE_GAIN)
        for n in range(len(cell)):
            wave_c, wave_s = table[row, WAVE_COSINE, n], table[row, WAVE_SINE, n]
            residual = load(cell, (n, y, 0)) - mean - cosine * wave_c - sine * wave_s
            slope = (n - (len(cell) - 1) / 2) * (sine * wave_c - cosine * wave_s)
            gradient += where(solid & is_number(residual), residual * slope, 0)
            hessian += where(solid & is_number(residual), slope * slope, 0)
    return moved_row(row, total(gradient) / total(hessian))


@inlined
def _row_as_clipped(cell: np.ndarray) -> int:
    """The table row of the cell's step, with each pixel's brightest known sample in its gaps."""
    flattened = local_planes(len(cell))
    for y in range(CELL):
        top = spread(0)
        for n in range(len(cell)):
            top = maximum(load(cell, (n, y, 0)), top)
        for n in range(len(cell)):
            store(flattened, (n, y, 0), where(is_number(load(cell, (n, y, 0))), load(cell, (n, y, 0)), top))
    return step_row(flattened, None)


@lean_kernel
def fill_gaps(cell: np.ndarray, table: np.ndarray, quality: np.ndarray) -> None:
    """Replace the cell's NaN samples, in the pixels that have enough others.

    `quality` (2, 8, 8) gets each pixel's noise GAIN against a whole window's, and the share of the residual's
    degrees of freedom that are SPARE.
    """
    row = _row_as_clipped(cell)
    for _ in range(_STEP_ITERATIONS):
        row = _better_row(cell, table, row)
    for y in range(CELL):
        mean, cosine, sine, count, gain = _fit_known(cell, y, table, row)
        mean = where((count > _MIN_SAMPLES - 0.5) & (gain < _MAX_NOISE_GAIN), mean, math.nan)
        for n in range(len(cell)):
            level = load(cell, (n, y, 0))
            fitted = mean + cosine * table[row, WAVE_COSINE, n] + sine * table[row, WAVE_SINE, n]
            store(cell, (n, y, 0), where(is_number(level), level, fitted))
        store(quality, (GAIN, y, 0), maximum(gain, 1))
        store(quality, (SPARE, y, 0), maximum(count - 3, 1) / (len(cell) - 3))
