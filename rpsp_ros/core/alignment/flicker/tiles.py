"""What tiles of aligned fringes say about the flicker that is left in them.

Across a period, the fringe vectors of a tile's pixels, each over its mean, lie on a circle. Flicker moves its
centre, so the amplitude swings with the phase. That gives the part of the waveform that looks like a fringe,
and the fit's residual gives the rest.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import is_number, lane_numbers, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import filtered, load_cell, step_row
from rpsp_ros.core.model.fringe_model import (
    COSINE,
    MEAN,
    ROWS_PER_COSINE,
    SINE,
    STEPS,
    WAVE_COSINE,
    WAVE_SINE,
    fringe_table,
)
from rpsp_ros.core.results import LEVELS_PER_GREY

from .removal import Flicker, response, steady_cell

TILE = 4  # cells each way, of which the diagonal is read: about a period of fringes in either direction
_LIT = 5.0  # grey levels from a pixel's darkest frame to its brightest; more than noise in the dark
_MAX_COSINE = 0.8  # of the step; nearer to the speed limit, motion alone swings the amplitude
_LEAST_TURNING = 0.05  # RMS share of the mean; fringes give more up to a period of 150 pixels, noise less
_WELL_LIT = 0.4  # of the best tiles' turning; a far wall's fringes may be weaker than its flicker
_BEST_TILES = 10  # the weakest of them sets the standard, as outlines give a few tiles more than any fringe
_SPARE_TILES = 6  # that are looked at first for each one wanted; with fewer lit, all are
_LEAST_CONTRAST = 0.1  # of a pixel's mean; in a shadow, a rough removal leaves less of the flicker
_CORRELATED = 8.0  # pixels that count as one, since resampling and texture tie their errors together
_LEAST_VARIANCE = 0.02  # grey levels squared, of an amplitude: from rounding to 8 bits
_RIDGE = 1e-3  # on the moments' diagonal; far less than one pixel adds
# A pixel's features: what the amplitude follows anyway, with a curved surface's shading; what flicker adds to
# it; and the amplitude.
_ONE, _MEAN, _MEAN_X, _MEAN_Y, _ALONG_C, _ALONG_S, _RATIO, _BLACK, _AMPLITUDE = range(9)
_RESIDUAL, _WAVE_C, _WAVE_S = range(3)  # a tile's waveforms


class Tiles(NamedTuple):
    """The unknowns are the circle's centre (2), `mean_per_amplitude` and `black`."""

    normal: np.ndarray  # (T, 4, 4) J^T J over the variance
    gradient: np.ndarray  # (T, 4) J^T r over the variance
    waveforms: np.ndarray  # (T, 3, N)
    weight: np.ndarray  # (T,) the precision of its residual waveform
    room_per_amplitude: np.ndarray  # (T,)
    print_contrast: np.ndarray  # (T,) the deviation of its mean level, as a share of that


@inlined
def _turning(cell: np.ndarray, table: np.ndarray, row: int) -> float:
    """How much the fringe vector over the mean varies in the cell, as RMS. That of flicker alone does not."""
    means, along_c, along_s, amplitudes = spread(1e-3), spread(0), spread(0), spread(0)
    for y in range(CELL):
        mean = filtered(cell, y, table, row, MEAN)
        usable = is_number(mean)
        mean = where(usable, mean, 0)
        cosine = where(usable, filtered(cell, y, table, row, COSINE), 0)
        sine = where(usable, filtered(cell, y, table, row, SINE), 0)
        means, amplitudes = means + mean * mean, amplitudes + cosine * cosine + sine * sine
        along_c, along_s = along_c + cosine * mean, along_s + sine * mean
    varying = total(amplitudes) - (total(along_c) ** 2 + total(along_s) ** 2) / total(means)
    return math.sqrt(max(varying, 0.0) / total(means))


@inlined
def _describe_cell(
    cell: np.ndarray,
    table: np.ndarray,
    wave: np.ndarray,
    room: np.ndarray,
    features: np.ndarray,
    at: int,
    sums: np.ndarray,
) -> None:
    """Writes its pixels' features from `at` on, and adds its waveforms times the squared room light."""
    row, power = step_row(cell, None), spread(0)
    if abs(row - STEPS / 2) > _MAX_COSINE * ROWS_PER_COSINE or _turning(cell, table, row) < _LEAST_TURNING:
        features[:, at : at + CELL**2] = 0
        return
    wave_c, wave_s = response(wave, table, row, COSINE), response(wave, table, row, SINE)
    corner = at // CELL - TILE * CELL // 2  # from the middle of the tile, each way
    for y in range(CELL):
        cosine, sine = filtered(cell, y, table, row, COSINE), filtered(cell, y, table, row, SINE)
        mean, amplitude = filtered(cell, y, table, row, MEAN), sqrt(cosine * cosine + sine * sine) + 1e-3
        usable, light = amplitude > _LEAST_CONTRAST * mean, load(room, (0, y, 0))
        along = (cosine * wave_c + sine * wave_s) / amplitude
        values = (
            spread(1),
            mean,
            mean * (lane_numbers() + corner),
            mean * (y + corner),
            light * cosine / amplitude,
            light * sine / amplitude,
            0 - along * amplitude,
            0 - along,
            amplitude,
        )
        for index in range(len(values)):
            store(features, (index, at + y * CELL), where(usable, values[index], 0))
        power += where(usable, light * light, 0)
        for n in range(len(cell)):
            fitted = mean + cosine * table[row, WAVE_COSINE, n] + sine * table[row, WAVE_SINE, n]
            sums[_RESIDUAL, n] += total(where(usable, light * (load(cell, (n, y, 0)) - fitted), 0))
    for n in range(len(cell)):
        sums[_WAVE_C, n] += total(power) * table[row, WAVE_COSINE, n]
        sums[_WAVE_S, n] += total(power) * table[row, WAVE_SINE, n]


@lean_kernel
def _describe_tiles(
    fringes: np.ndarray,
    table: np.ndarray,
    flicker: Flicker,
    tiles: np.ndarray,
    features: np.ndarray,
    sums: np.ndarray,
) -> None:
    cell, room = local_planes(len(fringes)), local_planes(1)
    for index in range(len(tiles)):
        for along in range(TILE):
            row, column = tiles[index, 0] * TILE + along, tiles[index, 1] * TILE + along
            wave = flicker.waves[row, column]
            steady_cell(fringes, row, column, table, flicker, (cell, room))
            _describe_cell(cell, table, wave, room, features[index], along * CELL**2, sums[index])


@inlined
def _multiply(features: np.ndarray, moments: np.ndarray) -> None:
    """features @ features.T, with a little on the diagonal so that it can be inverted."""
    for a in range(len(features)):
        for b in range(a + 1):
            product = 0.0
            for pixel in range(features.shape[1]):
                product += np.float64(features[a, pixel]) * features[b, pixel]
            moments[a, b] = moments[b, a] = product + _RIDGE * (a == b)


@inlined
def _eliminate(moments: np.ndarray, term: int) -> None:
    """One step of Gauss: the later features, less what this one explains of them."""
    for a in range(term + 1, len(moments)):
        for b in range(term + 1, len(moments)):
            moments[a, b] -= moments[a, term] * moments[term, b] / moments[term, term]


@lean_kernel
def _solve_tiles(features: np.ndarray, moments: np.ndarray, out: Tiles) -> None:
    """`out.waveforms` come in as sums. `moments` is scratch."""
    for tile in range(len(features)):
        _multiply(features[tile], moments)
        count, squared = moments[_ONE, _ONE], moments[_AMPLITUDE, _AMPLITUDE]
        power = moments[_ALONG_C, _ALONG_C] + moments[_ALONG_S, _ALONG_S]
        evenness = moments[_ONE, _MEAN] ** 2 / (count * moments[_MEAN, _MEAN])
        out.print_contrast[tile] = math.sqrt(max(1 - evenness, 0.0)) * (count > CELL**2)
        # Eliminate the tile's own terms, and then the centre too, to see how well the tile can fit.
        for term in range(_ALONG_C):
            _eliminate(moments, term)
        normal, gradient = out.normal[tile], out.gradient[tile]
        for a, b in np.ndindex(normal.shape):
            normal[a, b], gradient[a] = moments[_ALONG_C + a, _ALONG_C + b], moments[_ALONG_C + a, _AMPLITUDE]
        for term in (_ALONG_C, _ALONG_S):
            _eliminate(moments, term)
        lit = count > CELL**2 and squared > count * (_LIT / 2) ** 2
        precision = lit / (_CORRELATED * (moments[_AMPLITUDE, _AMPLITUDE] / count + _LEAST_VARIANCE))
        for a in range(len(gradient)):
            gradient[a] *= precision
            for b in range(len(gradient)):
                normal[a, b] *= precision
        for at in np.ndindex(out.waveforms.shape[1:]):
            out.waveforms[tile][at] /= power
        out.weight[tile], out.room_per_amplitude[tile] = power * precision + 1e-9, math.sqrt(power / squared)


@cache
def read_cells(shape: tuple[int, ...]) -> np.ndarray:
    """(h, w) bool: all that is read of the aligned frames here, which is each tile's diagonal."""
    rows, columns = np.indices(shape)
    return rows % TILE == columns % TILE


def regress(fringes: np.ndarray, flicker: Flicker, tiles: np.ndarray) -> Tiles:
    count, terms = len(tiles), _AMPLITUDE + 1
    features = np.empty((count, terms, TILE * CELL**2), np.float32)
    found = Tiles(*(np.zeros((count, *shape)) for shape in ((4, 4), (4,), (3, len(fringes)), (), (), ())))
    _describe_tiles(fringes, fringe_table(len(fringes)), flicker, tiles, features, found.waveforms)
    _solve_tiles(features, np.empty((terms, terms)), found)
    return found


@lean_kernel
def _list_lit_tiles(
    fringes: np.ndarray, table: np.ndarray, step: int, tiles: np.ndarray, turning: np.ndarray
) -> int:
    """Of every `step`-th diagonal."""
    side, count, cell = TILE * CELL, 0, local_planes(len(fringes))
    for row, column in np.ndindex(fringes.shape[1] // side, fringes.shape[2] // side):
        if (row + column) % step:
            continue
        y, x = row * side + side // 2, column * side + side // 2
        levels = fringes[0, y, x], fringes[1, y, x], fringes[2, y, x], fringes[3, y, x]
        if max(levels) - min(levels) <= _LIT * LEVELS_PER_GREY:
            continue
        load_cell(fringes, y // CELL, x // CELL, cell)
        turning[count] = _turning(cell, table, step_row(cell, None))
        if turning[count] > _LEAST_TURNING:
            tiles[count, 0], tiles[count, 1] = row, column
            count += 1
    return count


def lit_tiles(fringes: np.ndarray, most: int | None = None) -> np.ndarray:
    """(T, 2) rows and columns of tiles that the projector lights well, spread evenly."""
    tiles = np.empty((fringes[0].size // (TILE * CELL) ** 2, 2), np.int64)
    turning = np.empty(len(tiles))
    for step in (max(len(tiles) // (_SPARE_TILES * (most or len(tiles) + 1)), 1), 1):
        lit = turning[: _list_lit_tiles(fringes, fringe_table(len(fringes)), step, tiles, turning)]
        well_lit = np.flatnonzero(lit >= _WELL_LIT * np.sort(lit)[-_BEST_TILES:].min(initial=np.inf))
        if step == 1 or len(well_lit) >= (most or 0):
            break
    tiles, count = tiles[well_lit], len(well_lit)
    kept = min(most or count, count)
    return tiles[np.arange(kept) * (count - 1) // max(kept - 1, 1)]


def waveform(waveforms: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(..., N) from a mean of tiles' waveforms (..., 3, N) and a centre (..., 2)."""
    return waveforms[..., _RESIDUAL, :] + (centre[..., None] * waveforms[..., _WAVE_C:, :]).sum(axis=-2)
