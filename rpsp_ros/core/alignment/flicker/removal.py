"""Taking the room light's flicker out of a cell's frames.

Mains lighting flickers at nearly the rate at which the fringes step, so to one pixel it is a second fringe.
Its waveform is the same for all pixels near by, and its strength is each pixel's room light: the part of its
mean that is not the projector's.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, maximum, minimum, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import filtered, load_cell, step_row
from rpsp_ros.core.model.clipped import fill_gaps, has_gaps
from rpsp_ros.core.model.fringe_model import COSINE, MEAN, SINE
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

_LEAST_FRINGE = 0.5  # of the flicker's amplitude; in a shadow, its removal leaves a false fringe of less
_LEAST_LEADING = 0.1  # of the quadratic, which degenerates where the light flickers by all of its strength


class Flicker(NamedTuple):
    """Frame n holds waves[row, column, n] times the room light, A - black - mean_per_amplitude * B."""

    waves: np.ndarray  # (h, w, N) float32
    mean_per_amplitude: float  # of the projector's light; above 1 by its blur and its own black
    black: float  # grey levels that the camera records in the dark
    rounds: int  # of removal: flicker biases the step that the first one finds, so only a second is exact


@inlined
def response(wave: np.ndarray, table: np.ndarray, row: int, part: int) -> float:
    """What one of the table's filters makes of a waveform."""
    result = 0.0
    for n in range(len(wave)):
        result += table[row, part, n] * wave[n]
    return result


@inlined
def _more_room_light(
    cell: np.ndarray, y: int, table: np.ndarray, row: int, flicker: Flicker, wave: np.ndarray, known: Lanes
) -> Lanes:
    """The room light R that a line holds beyond the `known`.

    With its flicker c R taken out, the fringe Z must explain the rest of the mean M: |Z - c R| = M - q R.
    """
    wave_c, wave_s = response(wave, table, row, COSINE), response(wave, table, row, SINE)
    q = (1 + response(wave, table, row, MEAN)) / flicker.mean_per_amplitude
    cosine, sine = filtered(cell, y, table, row, COSINE), filtered(cell, y, table, row, SINE)
    mean = (filtered(cell, y, table, row, MEAN) - flicker.black - known) / flicker.mean_per_amplitude
    a = q * q - wave_c * wave_c - wave_s * wave_s
    half_b = mean * q - cosine * wave_c - sine * wave_s
    c = mean * mean - cosine * cosine - sine * sine
    return (half_b - sqrt(maximum(half_b * half_b - a * c, 0))) / max(a, _LEAST_LEADING)


@inlined
def _refill(fringes: np.ndarray, row: int, column: int, cell: np.ndarray, table: np.ndarray) -> None:
    """Restore the saturated samples anew, from others that hold less flicker than last time."""
    for n in range(len(cell)):
        for y in range(CELL):
            known = load(fringes, (n, row * CELL + y, column * CELL)) < NO_LEVEL
            store(cell, (n, y, 0), where(known, load(cell, (n, y, 0)), math.nan))
    fill_gaps(cell, table, local_planes(2))


@lean_kernel
def steady_cell(
    fringes: np.ndarray,
    row: int,
    column: int,
    table: np.ndarray,
    flicker: Flicker,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill `out`: the cell's samples without flicker, and its room light (1, 8, 8)."""
    (cell, room), wave = out, flicker.waves[row, column]
    load_cell(fringes, row, column, cell)
    clipped = has_gaps(cell)
    for y in range(CELL):
        store(room, (0, y, 0), spread(0))
    for _ in range(flicker.rounds * (2 if clipped else 1)):
        if clipped:
            _refill(fringes, row, column, cell, table)
        table_row = step_row(cell, None)
        for y in range(CELL):
            more = _more_room_light(cell, y, table, table_row, flicker, wave, load(room, (0, y, 0)))
            store(room, (0, y, 0), load(room, (0, y, 0)) + more)
            for n in range(len(cell)):
                store(cell, (n, y, 0), load(cell, (n, y, 0)) - wave[n] * more)


@inlined
def _amplitude(wave: np.ndarray) -> float:
    power = 0.0
    for value in wave:
        power += value * value
    return math.sqrt(2 * power / len(wave))


@lean_kernel
def remove_flicker(fringes: np.ndarray, table: np.ndarray, flicker: Flicker, ratios: np.ndarray) -> None:
    """In place, from (N, H, W) uint16 levels. `ratios` (h, w) gets the room light's share of each mean.

    A pixel that the projector hardly reaches is left with its mean alone.
    """
    cell, room = local_planes(len(fringes)), local_planes(1)
    for row in range(flicker.waves.shape[0]):
        for column in range(flicker.waves.shape[1]):
            steady_cell(fringes, row, column, table, flicker, (cell, room))
            rooms, means = spread(0), spread(1e-3)
            least = _LEAST_FRINGE * _amplitude(flicker.waves[row, column])
            for y in range(CELL):
                light, mean = load(room, (0, y, 0)), spread(0)
                for n in range(len(cell)):
                    mean += load(cell, (n, y, 0)) * (1 / len(cell))
                shadow = mean - flicker.black - light < least * light
                for n in range(len(cell)):
                    at, level = (n, row * CELL + y, column * CELL), where(shadow, mean, load(cell, (n, y, 0)))
                    level = minimum(maximum(0, level * LEVELS_PER_GREY + 0.5), NO_LEVEL)
                    store(fringes, at, where(load(fringes, at) < NO_LEVEL, level, NO_LEVEL))
                rooms += where(is_number(light), light, 0)
                means += where(is_number(light), maximum(mean - flicker.black, 1), 0)
            ratios[row, column] = total(rooms) / total(means)


@inlined
def subtract_waveform(cell: np.ndarray, wave: np.ndarray, weights: np.ndarray, black: float) -> None:
    """A quick stand-in for `steady_cell`, where `wave` is a share of the mean that `weights` give."""
    for y in range(CELL):
        mean = spread(-black)
        for n in range(len(cell)):
            mean += weights[n] * load(cell, (n, y, 0))
        for n in range(len(cell)):
            store(cell, (n, y, 0), load(cell, (n, y, 0)) - wave[n] * mean)
