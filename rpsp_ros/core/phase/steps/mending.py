"""A group's frames as a steady, linear projector and an unlimited sensor would have given them."""

import math

import numpy as np

from rpsp_ros.core.alignment.warp import store_cell
from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, is_number, maximum, minimum, spread, sqrt, where
from rpsp_ros.core.model.cell_fit import load_cell
from rpsp_ros.core.model.clipped import fit_known, has_gaps
from rpsp_ros.core.model.gamma import subtract_harmonics
from rpsp_ros.core.model.sampled_fit import Light
from rpsp_ros.core.model.step_model import WAVE_COSINE, WAVE_SINE
from rpsp_ros.core.results import NO_LEVEL

_ROUNDS = 3  # the black level's place follows the last round's phase, and each leaves a fifth of its error
_MAX_GAIN = 300.0  # times a whole group's variance; the phase is then a tenth of a radian off
_CLIPPED = 225.0  # grey levels; a sample that the usual contrast restores to less did not saturate


@inlined
def _restore_line(cell: np.ndarray, y: int, waves: np.ndarray, contrast: tuple[float, float]) -> Lanes:
    (mean_per_amplitude, weight), cosine, sine = contrast, spread(0), spread(0)
    for n in range(len(cell)):
        level = minimum(load(cell, (n, y, 0)), 255)
        cosine, sine = cosine + level * waves[WAVE_COSINE, n], sine + level * waves[WAVE_SINE, n]
    mean, count, gain = spread(0), spread(0), spread(0)
    for _ in range(_ROUNDS):
        scale = -mean_per_amplitude / (sqrt(cosine * cosine + sine * sine) + 1e-6)
        black = (weight, scale * cosine, scale * sine)
        mean, cosine, sine, count, gain = fit_known(cell, y, waves[WAVE_COSINE], waves[WAVE_SINE], black)
    mean, least = where((count > 1.5) & (gain < _MAX_GAIN), mean, math.nan), where(count > 2.5, 0, _CLIPPED)
    for n in range(len(cell)):
        level, fitted = (
            load(cell, (n, y, 0)),
            mean + cosine * waves[WAVE_COSINE, n] + sine * waves[WAVE_SINE, n],
        )
        store(cell, (n, y, 0), where(is_number(level), level, where(fitted > least, fitted, math.nan)))
    return where(count < len(cell) - 0.5, maximum(gain, 1), 1)


@lean_kernel
def restore_steps(
    frames: np.ndarray,
    waves: np.ndarray,
    rows: np.ndarray,
    contrast: tuple[float, float],
    cell: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fills in saturated samples. Two known ones suffice, as the fringes' `contrast` is much the same all
    over.

    That is the usual mean per amplitude, and its weight against a sample. `out` is the frames, which begin as
    a copy, the gap gain with its border, and the cells that were filled. `cell` (N, 8, 8) is scratch.
    """
    restored, gap_gain, filled = out
    for row, column in np.ndindex(rows.shape):
        load_cell(frames, row, column, cell)
        filled[row, column] = has_gaps(cell)
        if filled[row, column]:
            for y in range(CELL):
                gain = _restore_line(cell, y, waves[rows[row, column]], contrast)
                store(gap_gain, (BORDER + row * CELL + y, BORDER + column * CELL), gain)
            store_cell(cell, row, column, restored)


@lean_kernel
def straighten_steps(
    frames: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    shares: tuple[float, ...],
    cells: np.ndarray,
    out: np.ndarray,
) -> None:
    """Takes out a gamma's harmonics. `cells` (3, N, 8, 8) is scratch."""
    for row, column in np.ndindex(rows.shape):
        fit = table[rows[row, column]]
        load_cell(frames, row, column, cells[0])
        subtract_harmonics(cells[0], (fit[0], fit[1], fit[2], fit[3], fit[4]), shares, cells[1], cells[2])
        store_cell(cells[2], row, column, out)


@lean_kernel
def steady_steps(frames: np.ndarray, light: Light, out: np.ndarray) -> None:
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], LANES):
            mean = spread(0)
            for n in range(len(frames)):
                mean += load(frames, (n, y, x)) * (1 / len(frames))
            for n in range(len(frames)):
                level = load(frames, (n, y, x))
                steady = minimum(maximum(level * light.gains[n] - light.flicker[n] * mean + 0.5, 0), NO_LEVEL)
                store(out, (n, y, x), where(level < NO_LEVEL, steady, NO_LEVEL))
