"""Taking the room light's flicker out of a cell's frames.

Mains lighting flickers at nearly the rate at which the fringes step, so to one pixel it is a second fringe.
Its waveform is the same for all pixels near by, and its strength is each pixel's room light: the part of its
mean that is not the projector's.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.alignment.warp import stored_level
from rpsp_ros.core.geometry.cells import CELL, unusual_length, window_length
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import halves, load, load_wide, local_planes, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, maximum, spread_wide, sqrt, total, where
from rpsp_ros.core.model.cell_fit import filtered_wide, load_cell, step_row
from rpsp_ros.core.model.clipped import fill_gaps, has_gaps
from rpsp_ros.core.model.fringe_model import COSINE, MEAN, SINE
from rpsp_ros.core.results import NO_LEVEL

_LEAST_FRINGE = 0.5  # of the flicker's amplitude; in a shadow, its removal leaves a false fringe of less
_LEAST_LEADING = 0.1  # of the quadratic, which degenerates where the light flickers by all of its strength


class Flicker(NamedTuple):
    """Frame n holds waves[row, column, n] times the room light, A - black - mean_per_amplitude * B."""

    waves: np.ndarray  # (h, w, N) float32
    mean_per_amplitude: float  # of the projector's light; above 1 by its blur and its own black
    black: float  # grey levels that the camera records in the dark
    rounds: int  # of removal: flicker biases the step that the first one finds, so only a second is exact


@inlined
def response(wave: np.ndarray, table: np.ndarray, row: int, part: int) -> np.float32:
    """What one of the table's filters makes of a waveform."""
    result = np.float32(0)
    for n in range(len(wave)):
        result += table[row, part, n] * wave[n]
    return result


@inlined
def _more_room_light(
    cell: np.ndarray,
    y: int,
    table: np.ndarray,
    row: int,
    flicker: Flicker,
    wave: tuple[float, ...],
    known: Lanes,
) -> Lanes:
    """The room light R that two lines hold beyond the `known`. `wave` is what the filters make of it.

    With its flicker c R taken out, the fringe Z must explain the rest of the mean M: |Z - c R| = M - q R.
    """
    (wave_c, wave_s, wave_mean), per_mean = wave, 1 / flicker.mean_per_amplitude
    q = (1 + wave_mean) * per_mean
    cosine, sine = filtered_wide(cell, y, table, row, COSINE), filtered_wide(cell, y, table, row, SINE)
    mean = (filtered_wide(cell, y, table, row, MEAN) - flicker.black - known) * per_mean
    a = q * q - wave_c * wave_c - wave_s * wave_s
    half_b = mean * q - cosine * wave_c - sine * wave_s
    c = mean * mean - cosine * cosine - sine * sine
    return (half_b - sqrt(maximum(half_b * half_b - a * c, 0))) * (1 / max(a, _LEAST_LEADING))


@inlined
def _refill(fringes: np.ndarray, row: int, column: int, cell: np.ndarray, table: np.ndarray) -> None:
    """Restore the saturated samples anew, from others that hold less flicker than last time."""
    for n in range(len(cell)):
        for y in range(CELL):
            known = load(fringes, (n, row * CELL + y, column * CELL)) < NO_LEVEL
            store(cell, (n, y, 0), where(known, load(cell, (n, y, 0)), math.nan))
    fill_gaps(cell, table, local_planes(2))


@inlined
def steady_cell(
    fringes: np.ndarray,
    row: int,
    column: int,
    table: np.ndarray,
    flicker: Flicker,
    out: tuple[np.ndarray, ...],
) -> bool:
    """Fill `out`: the cell's samples without flicker, and its room light (1, 8, 8). Says if any clipped."""
    (cell, room), wave = out, flicker.waves[row, column]
    load_cell(fringes, row, column, cell)
    clipped = has_gaps(cell)
    for y in range(0, CELL, 2):
        store(room, (0, y, 0), spread_wide(0))
    for _ in range(flicker.rounds * (2 if clipped else 1)):
        if clipped:
            _refill(fringes, row, column, cell, table)
        table_row = step_row(cell, None)
        filtered_wave = (
            response(wave, table, table_row, COSINE),
            response(wave, table, table_row, SINE),
            response(wave, table, table_row, MEAN),
        )
        for y in range(0, CELL, 2):
            known = load_wide(room, (0, y, 0))
            more = _more_room_light(cell, y, table, table_row, flicker, filtered_wave, known)
            store(room, (0, y, 0), known + more)
            for n in range(len(cell)):
                store(cell, (n, y, 0), load_wide(cell, (n, y, 0)) - wave[n] * more)

    return clipped


@inlined
def _amplitude(wave: np.ndarray) -> float:
    power = 0.0
    for value in wave:
        power += value * value
    return math.sqrt(2 * power / len(wave))


@inlined
def _remove_from_cell(
    fringes: np.ndarray, row: int, column: int, table: np.ndarray, flicker: Flicker, cell: np.ndarray
) -> float:
    room, rooms, means = local_planes(1), spread_wide(0), spread_wide(1e-3)
    clipped = steady_cell(fringes, row, column, table, flicker, (cell, room))
    least = _LEAST_FRINGE * _amplitude(flicker.waves[row, column])
    for y in range(0, CELL, 2):
        light, mean = load_wide(room, (0, y, 0)), spread_wide(0)
        for n in range(len(cell)):
            mean += load_wide(cell, (n, y, 0)) * (1 / len(cell))
        shadow = mean - flicker.black - light < least * light
        for n in range(len(cell)):
            lines = halves(stored_level(where(shadow, mean, load_wide(cell, (n, y, 0)))))
            for line in range(2):
                at, level = (n, row * CELL + y + line, column * CELL), lines[line]
                store(fringes, at, where(load(fringes, at) < NO_LEVEL, level, NO_LEVEL) if clipped else level)
        rooms += where(is_number(light), light, 0)
        means += where(is_number(light), maximum(mean - flicker.black, 1), 0)
    return total(rooms) / total(means)


@lean_kernel
def _remove(
    fringes: np.ndarray, count: int | None, table: np.ndarray, flicker: Flicker, ratios: np.ndarray
) -> None:
    cell = local_planes(window_length(count))
    for row, column in np.ndindex(ratios.shape):
        ratios[row, column] = _remove_from_cell(fringes, row, column, table, flicker, cell)


def remove_flicker(fringes: np.ndarray, table: np.ndarray, flicker: Flicker, ratios: np.ndarray) -> None:
    """In place, from (N, H, W) uint16 levels. `ratios` (h, w) gets the room light's share of each mean.

    A pixel that the projector hardly reaches is left with its mean alone.
    """
    _remove(fringes, unusual_length(fringes), table, flicker, ratios)


@inlined
def subtract_waveform(cell: np.ndarray, wave: np.ndarray, weights: np.ndarray, black: float) -> None:
    """A quick stand-in for `steady_cell`, where `wave` is a share of the mean that `weights` give."""
    for y in range(0, CELL, 2):
        mean = spread_wide(-black)
        for n in range(len(cell)):
            mean += weights[n] * load_wide(cell, (n, y, 0))
        for n in range(len(cell)):
            store(cell, (n, y, 0), load_wide(cell, (n, y, 0)) - wave[n] * mean)
