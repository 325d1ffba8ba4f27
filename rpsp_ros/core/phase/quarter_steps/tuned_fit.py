"""Phase from aligned fringes, cell by cell, with the filter for each cell's own rate."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import AHEAD, BORDER, CELL, unusual_length, window_length
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import arctan2
from rpsp_ros.core.kernels.lane_memory import halves, load, load_wide, local_planes, prefetch, store
from rpsp_ros.core.kernels.simd import (
    Lanes,
    is_number,
    maximum,
    minimum,
    spread,
    spread_wide,
    sqrt,
    total,
    where,
)
from rpsp_ros.core.model.cell_fit import filtered_wide, load_cell, step_row
from rpsp_ros.core.model.clipped import GAIN, SPARE, fill_gaps, has_gaps
from rpsp_ros.core.model.fringe_model import (
    COSINE,
    COSINE_BIAS,
    DRIFT_TERMS,
    FLAT,
    ROWS_PER_COSINE,
    SINE,
    SINE_BIAS,
    STEPS,
    fringe_table,
    middle_shift,
    steps,
)
from rpsp_ros.core.model.gamma import harmonics, straighten
from rpsp_ros.core.phase.finish.fit import GAP_GAIN, MISFIT, MODULATION, PHASE, FringeFit

from .cell_statistics import LEVEL, RESIDUAL, WEIGHT, measure_fit, weigh_by_fit

_AT_REST = 0.008  # radians per frame; real motion is never steady enough for the flat filters
_NO_DRIFT = 1.25  # a misfit within this many times the scatter is noise alone, to two deviations
_RATE, _NOISE_GAIN, _BIAS, _POWER, _MEAN_MISFIT, _SCATTER, _LEVEL, _FILLED = range(8)


class _Job(NamedTuple):
    fringes: np.ndarray
    table: np.ndarray
    rotation: tuple[float, ...]  # cosine and sine of the middle frame's phase shift, and the direction
    shares: tuple[float, ...]
    maps: np.ndarray
    intensity: np.ndarray
    cells: np.ndarray
    clipped: bool
    rates: np.ndarray  # of each row of the table
    noise_gains: np.ndarray  # of each row's filters


@inlined
def _store_lines(maps: np.ndarray, plane: int, at: tuple[int, int], wide: Lanes) -> None:
    (y, x), (upper, lower) = at, halves(wide)
    prefetch(maps, (plane, y, x + AHEAD))
    prefetch(maps, (plane, y + 1, x + AHEAD))
    store(maps, (plane, y, x), upper)
    store(maps, (plane, y + 1, x), lower)


@inlined
def _write_cell(
    job: _Job, cell_y: int, cell_x: int, cell: np.ndarray, row: int, filters: int, pixels: np.ndarray
) -> None:
    """Fit the pixels with the table's `row`, and its `filters`: 0 or FLAT."""
    table, maps, intensity, cells = job.table, job.maps, job.intensity, job.cells
    turn_cosine, turn_sine, direction = job.rotation
    top, left, bias, power = cell_y * CELL, cell_x * CELL, spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 2):
        cosine, sine = (
            filtered_wide(cell, y, table, row, filters + COSINE),
            filtered_wide(cell, y, table, row, filters + SINE),
        )
        cosine_bias = filtered_wide(cell, y, table, row, filters + COSINE_BIAS)
        sine_bias = filtered_wide(cell, y, table, row, filters + SINE_BIAS)
        squared, weight = cosine * cosine + sine * sine, load_wide(pixels, (WEIGHT, y, 0))
        bias += where(is_number(squared), weight * (sine_bias * cosine - cosine_bias * sine), 0)
        power += where(is_number(squared), weight * squared, 0)

        mean, sine = load_wide(pixels, (LEVEL, y, 0)), sine * direction
        phase = arctan2(sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine)
        at = BORDER + top + y, BORDER + left
        _store_lines(maps, PHASE, at, phase)
        _store_lines(maps, MODULATION, at, sqrt(squared))
        _store_lines(maps, MISFIT, at, load_wide(pixels, (RESIDUAL, y, 0)))
        upper, lower = halves(maximum(minimum(mean + 0.5, 255), 0))
        store(intensity, (top + y, left), upper)
        store(intensity, (top + y + 1, left), lower)
    cells[_RATE, cell_y, cell_x], cells[_NOISE_GAIN, cell_y, cell_x] = (
        job.rates[row],
        job.noise_gains[row, filters],
    )
    cells[_BIAS, cell_y, cell_x], cells[_POWER, cell_y, cell_x] = direction * total(bias), total(power)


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
    pixels, quality = local_planes(3), local_planes(2)
    for y in range(0, CELL, 2):
        store(pixels, (WEIGHT, y, 0), spread_wide(1))
    load_cell(job.fringes, cell_y, cell_x, cell)
    filled = job.clipped and has_gaps(cell)
    if filled:
        fill_gaps(cell, job.table, quality)
    if job.shares[0] != 0:
        straighten(cell, job.table, job.shares)
    for attempt in range(2):
        row = step_row(cell, pixels)
        misfit, scatter, level, power, stray = measure_fit(cell, job.table, row, pixels)
        if attempt or not stray:
            break
        weigh_by_fit(cell, job.table, row, pixels)
    # Noise pulls the step by its share of the squared amplitude, and scatters it by about as much.
    at_rest = abs(row - STEPS / 2) < (_AT_REST + 2 * scatter * level / (power + 1e-3)) * ROWS_PER_COSINE
    steady = at_rest and len(cell) > DRIFT_TERMS and misfit < _NO_DRIFT * scatter and not attempt
    _write_cell(job, cell_y, cell_x, cell, row, FLAT if steady else 0, pixels)
    job.cells[_MEAN_MISFIT, cell_y, cell_x], job.cells[_SCATTER, cell_y, cell_x] = misfit, scatter
    job.cells[_LEVEL, cell_y, cell_x] = abs(level)  # where the fringes stand still, the mean can be anything
    job.cells[_FILLED, cell_y, cell_x] = filled
    if filled:
        _allow_for_gaps(job, cell_y, cell_x, quality)


@lean_kernel
def _fit(job: _Job, count: int | None) -> None:
    cell = local_planes(window_length(count))
    for cell_y in range(job.cells.shape[1]):
        for cell_x in range(job.cells.shape[2]):
            _fit_cell(job, cell_y, cell_x, cell)


class FringeFitter:
    """For windows of `count` fringes that step in `direction`."""

    def __init__(self, count: int, direction: int, pool: BufferPool) -> None:
        self._table, self._direction, self._pool = fringe_table(count), direction, pool
        self._rates = (direction * (math.pi / 2 - steps())).astype(np.float32)
        self._noise_gains = np.sum(self._table[:, :-1] ** 2 + self._table[:, 1:] ** 2, axis=2) / 2

    def fit(
        self,
        fringes: np.ndarray,
        first_step: int,
        intensity: np.ndarray,
        clipped: bool = False,
        gamma: float = 1.0,
    ) -> FringeFit:
        """Fit (N, H, W) uint16 levels, and write their mean into `intensity`. `clipped` fills gaps."""
        count, height, width = fringes.shape
        maps = self._pool.take("fit", (4, height + 2 * BORDER, width + 2 * BORDER), border=np.nan)
        cells = np.empty((8, height // CELL, width // CELL), np.float32)
        shift = middle_shift(first_step, self._direction, count)
        rotation = (math.cos(shift), math.sin(shift), float(self._direction))
        tables = self._rates, self._noise_gains
        job = _Job(fringes, self._table, rotation, harmonics(gamma), maps, intensity, cells, clipped, *tables)
        _fit(job, unusual_length(fringes))
        return FringeFit(maps, count, rotation, *cells)
