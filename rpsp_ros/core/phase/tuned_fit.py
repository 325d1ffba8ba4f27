"""Phase from aligned fringes, cell by cell, with the filter for each cell's own rate."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import AHEAD, CELL, USUAL_WINDOW
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import arctan2
from rpsp_ros.core.kernels.lane_memory import load, local_planes, prefetch, store
from rpsp_ros.core.kernels.simd import is_number, largest, maximum, minimum, spread, sqrt, total, where

from .cell_fit import NOISE_OFFSET, filtered, load_cell, misfit, step_row
from .clipped import GAIN, SPARE, fill_gaps, has_gaps
from .fringe_model import (
    COSINE,
    COSINE_BIAS,
    MEAN,
    NULL,
    OTHER_NULL,
    SINE,
    SINE_BIAS,
    WAVE_COSINE,
    WAVE_SINE,
    fringe_table,
    middle_shift,
    steps,
)

BORDER = CELL  # NaN around the maps, so that a pixel's neighbours can be read without a check
PHASE, MODULATION, MISFIT, GAP_GAIN = range(4)  # the last is written only in cells that were `filled`
_STRAY_MISFIT = 12.0  # times the cell's typical one; noise stays below, so the cell is fitted again
_HALF_WEIGHT_MISFIT = 6.0  # times the typical one, where a pixel's Cauchy weight halves: rare in noise
_ROW, _BIAS, _POWER, _MEAN_MISFIT, _SCATTER, _FILLED = range(6)


@dataclass(frozen=True)
class FringeFit:
    """Per pixel, with a border: `maps` (4, H + 16, W + 16). The rest is per cell, (h, w)."""

    maps: np.ndarray
    rate: np.ndarray  # radians per frame
    noise_gain: np.ndarray  # variance of the phase, times the modulation squared, over that of a sample
    bias: np.ndarray  # the phase error that acceleration caused, times `power`
    power: np.ndarray  # the summed squared modulation of the pixels that fit
    misfit: np.ndarray  # their mean misfit
    scatter: np.ndarray  # the part of it that no drift of the mean, the amplitude or the rate explains
    filled: np.ndarray  # 1 where saturated samples were restored, and else 0


@inlined
def _remove_harmonics(cell: np.ndarray, table: np.ndarray, row: int, shares: tuple[float, ...]) -> None:
    for y in range(CELL):
        cosine, sine = filtered(cell, y, table, row, COSINE), filtered(cell, y, table, row, SINE)
        amplitude = sqrt(cosine * cosine + sine * sine) + 1e-6
        cosine, sine = cosine / amplitude, sine / amplitude
        for n in range(len(cell)):
            first = cosine * table[row, WAVE_COSINE, n] + sine * table[row, WAVE_SINE, n]
            lower, harmonic, overtones = spread(1), first, spread(0)
            for share in shares:
                lower, harmonic = harmonic, 2 * first * harmonic - lower
                overtones += share * harmonic
            store(cell, (n, y, 0), load(cell, (n, y, 0)) - amplitude * overtones)


@inlined
def _weigh_by_fit(cell: np.ndarray, table: np.ndarray, row: int, weights: np.ndarray) -> None:
    """Weigh down pixels that fit far worse than most, such as those that an edge swept over."""
    closeness, count = spread(0), spread(1e-6)
    for y in range(CELL):
        residual, amplitude = misfit(cell, y, table, row)
        relative = (residual + 1e-3) / (amplitude + 1)
        store(weights, (0, y, 0), relative)
        closeness += where(is_number(relative), 1 / sqrt(relative), 0)
        count += where(is_number(relative), 1, 0)
    inverse_typical = (total(closeness) / total(count)) ** 2
    for y in range(CELL):
        excess = load(weights, (0, y, 0)) * (inverse_typical / _HALF_WEIGHT_MISFIT)
        store(weights, (0, y, 0), maximum(1 / (1 + excess * excess), 0))


class _Job(NamedTuple):
    fringes: np.ndarray
    table: np.ndarray
    rotation: tuple[float, ...]  # cosine and sine of the middle frame's phase shift, and the direction
    shares: tuple[float, ...]
    maps: np.ndarray
    intensity: np.ndarray
    cells: np.ndarray
    clipped: bool


@inlined
def _write_cell(job: _Job, cell_y: int, cell_x: int, cell: np.ndarray, row: int, weights: np.ndarray) -> bool:
    """Fit the pixels with the table's `row`. Returns whether all of them fit about equally well."""
    _, table, (turn_cosine, turn_sine, direction), _, maps, intensity, cells, _ = job
    top, left = cell_y * CELL, cell_x * CELL
    worst, closeness = spread(0), spread(0)
    bias, power, misfits, scatter, count = spread(0), spread(0), spread(0), spread(0), spread(1e-6)
    for y in range(CELL):
        cosine, sine, mean = spread(0), spread(0), spread(0)
        cosine_bias, sine_bias = spread(0), spread(0)
        for n in range(len(cell)):
            level = load(cell, (n, y, 0))
            cosine += table[row, COSINE, n] * level
            sine += table[row, SINE, n] * level
            mean += table[row, MEAN, n] * level
            cosine_bias += table[row, COSINE_BIAS, n] * level
            sine_bias += table[row, SINE_BIAS, n] * level
        residual, _ = misfit(cell, y, table, row)
        squared, weight = cosine * cosine + sine * sine, load(weights, (0, y, 0))
        usable = is_number(squared)
        bias += where(usable, weight * (sine_bias * cosine - cosine_bias * sine), 0)
        power += where(usable, weight * squared, 0)
        misfits += where(usable, weight * residual, 0)
        rest, other = filtered(cell, y, table, row, NULL), filtered(cell, y, table, row, OTHER_NULL)
        scatter += where(usable, weight * (rest * rest + other * other) / (2 * (mean + NOISE_OFFSET)), 0)
        count += where(usable, weight, 0)
        worst, closeness = maximum(residual, worst), closeness + 1 / sqrt(residual + 1e-3)

        sine *= direction
        phase = arctan2(sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine)
        for plane in range(3):
            prefetch(maps, (plane, BORDER + top + y, BORDER + left + AHEAD))
        store(maps, (PHASE, BORDER + top + y, BORDER + left), phase)
        store(maps, (MODULATION, BORDER + top + y, BORDER + left), sqrt(squared))
        store(maps, (MISFIT, BORDER + top + y, BORDER + left), residual)
        store(intensity, (top + y, left), maximum(minimum(mean + 0.5, 255), 0))
    cells[_ROW, cell_y, cell_x] = row
    cells[_BIAS, cell_y, cell_x] = direction * total(bias)
    cells[_POWER, cell_y, cell_x] = total(power)
    cells[_MEAN_MISFIT, cell_y, cell_x] = total(misfits) / total(count)
    cells[_SCATTER, cell_y, cell_x] = total(scatter) / total(count)
    return largest(worst) * (total(closeness) / CELL**2) ** 2 < _STRAY_MISFIT


@inlined
def _allow_for_gaps(job: _Job, cell_y: int, cell_x: int, quality: np.ndarray) -> None:
    """Restored samples fit perfectly, and tell nothing."""
    spare = spread(0)
    for y in range(CELL):
        top, left = BORDER + cell_y * CELL + y, BORDER + cell_x * CELL
        store(job.maps, (GAP_GAIN, top, left), load(quality, (GAIN, y, 0)))
        store(
            job.maps, (MISFIT, top, left), load(job.maps, (MISFIT, top, left)) / load(quality, (SPARE, y, 0))
        )
        spare += load(quality, (SPARE, y, 0))
    for item in (_MEAN_MISFIT, _SCATTER):
        job.cells[item, cell_y, cell_x] *= CELL**2 / total(spare)


@inlined
def _fit_cell(job: _Job, cell_y: int, cell_x: int, cell: np.ndarray) -> None:
    weights, quality = local_planes(1), local_planes(2)
    for y in range(CELL):
        store(weights, (0, y, 0), 1)
    load_cell(job.fringes, cell_y, cell_x, cell)
    filled = job.clipped and has_gaps(cell)
    if filled:
        fill_gaps(cell, job.table, quality)
    if job.shares[0] != 0:
        _remove_harmonics(cell, job.table, step_row(cell, None), job.shares)
    for attempt in range(2):
        row = step_row(cell, weights)
        if _write_cell(job, cell_y, cell_x, cell, row, weights) or attempt:
            break
        _weigh_by_fit(cell, job.table, row, weights)
    job.cells[_FILLED, cell_y, cell_x] = filled
    if filled:
        _allow_for_gaps(job, cell_y, cell_x, quality)


@lean_kernel
def _fit(job: _Job) -> None:
    for cell_y in range(job.cells.shape[1]):
        for cell_x in range(job.cells.shape[2]):
            if len(job.fringes) == USUAL_WINDOW:
                _fit_cell(job, cell_y, cell_x, local_planes(USUAL_WINDOW))
            else:
                _fit_cell(job, cell_y, cell_x, local_planes(len(job.fringes)))


class FringeFitter:
    """For windows of `count` fringes that step in `direction`, with the projector's harmonic `shares`."""

    def __init__(self, count: int, direction: int, shares: tuple[float, ...], pool: BufferPool) -> None:
        self._table, self._direction, self._shares, self._pool = fringe_table(count), direction, shares, pool
        self._rates = (direction * (math.pi / 2 - steps())).astype(np.float32)
        self._noise_gains = np.sum(self._table[:, [COSINE, SINE]] ** 2, axis=(1, 2)) / 2

    def fit(
        self, fringes: np.ndarray, first_step: int, intensity: np.ndarray, clipped: bool = False
    ) -> FringeFit:
        """Fit (N, H, W) uint16 levels, and write their mean into `intensity`. `clipped` fills gaps."""
        count, height, width = fringes.shape
        maps = self._pool.take("fit", (4, height + 2 * BORDER, width + 2 * BORDER), border=np.nan)
        cells = np.empty((6, height // CELL, width // CELL), np.float32)
        shift = middle_shift(first_step, self._direction, count)
        rotation = (math.cos(shift), math.sin(shift), float(self._direction))
        _fit(_Job(fringes, self._table, rotation, self._shares, maps, intensity, cells, clipped))
        rows = cells[_ROW].astype(np.intp)
        return FringeFit(maps, self._rates[rows], self._noise_gains[rows], *cells[_BIAS:])
