"""What tiles of aligned fringes say about the flicker that is left in them.

Across a period, the fringe vectors of a tile's pixels, each over its mean, lie on a circle. Flicker moves its
centre, so the amplitude swings with the phase. That gives the part of the waveform that looks like a fringe,
and the fit's residual gives the rest.
"""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import is_number, spread, sqrt, total, where
from rpsp_ros.core.phase.cell_fit import filtered, step_row
from rpsp_ros.core.phase.fringe_model import (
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

from .flicker import Flicker, response, steady_cell

TILE = 4  # cells each way, of which the diagonal is read: about a period of fringes in either direction
_LIT = 5.0  # grey levels from a pixel's darkest frame to its brightest; more than noise in the dark
_MAX_COSINE = 0.8  # of the step; nearer to the speed limit, motion alone swings the amplitude
_CORRELATED = 8.0  # pixels that count as one, since resampling and texture tie their errors together
_LEAST_VARIANCE = 0.02  # grey levels squared, of an amplitude: from rounding to 8 bits
# A pixel's features: what the amplitude follows anyway, what flicker adds to it, and the amplitude.
_ONE, _MEAN, _ALONG_C, _ALONG_S, _RATIO, _BLACK, _AMPLITUDE = range(7)
_RESIDUAL, _WAVE_C, _WAVE_S = range(3)  # a tile's waveforms


class Tiles(NamedTuple):
    """The unknowns are the circle's centre (2), `mean_per_amplitude` and `black`."""

    normal: np.ndarray  # (T, 4, 4) J^T J over the variance
    gradient: np.ndarray  # (T, 4) J^T r over the variance
    waveforms: np.ndarray  # (T, 3, N)
    weight: np.ndarray  # (T,) the precision of its residual waveform
    room_per_amplitude: np.ndarray  # (T,)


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
    if abs(row - STEPS / 2) > _MAX_COSINE * ROWS_PER_COSINE:
        features[:, at : at + CELL**2] = 0
        return
    wave_c, wave_s = response(wave, table, row, COSINE), response(wave, table, row, SINE)
    for y in range(CELL):
        cosine, sine = filtered(cell, y, table, row, COSINE), filtered(cell, y, table, row, SINE)
        mean, amplitude = filtered(cell, y, table, row, MEAN), sqrt(cosine * cosine + sine * sine) + 1e-3
        usable, light = is_number(amplitude), load(room, (0, y, 0))
        along = (cosine * wave_c + sine * wave_s) / amplitude
        values = (
            spread(1),
            mean,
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


def regress(fringes: np.ndarray, flicker: Flicker, tiles: np.ndarray) -> Tiles:
    features = np.empty((len(tiles), _AMPLITUDE + 1, TILE * CELL**2), np.float32)
    sums = np.zeros((len(tiles), 3, len(fringes)), np.float32)
    _describe_tiles(fringes, fringe_table(len(fringes)), flicker, tiles, features, sums)
    features = features.astype(float)
    moments = features @ features.transpose(0, 2, 1) + 1e-3 * np.eye(_AMPLITUDE + 1)
    count, power = moments[:, _ONE, _ONE], moments[:, _ALONG_C, _ALONG_C] + moments[:, _ALONG_S, _ALONG_S]
    room_per_amplitude = np.sqrt(power / moments[:, _AMPLITUDE, _AMPLITUDE])
    lit = (count > CELL**2) & (moments[:, _AMPLITUDE, _AMPLITUDE] > count * (_LIT / 2) ** 2)
    # Eliminate each tile's own terms, and then the centre too, to see how well the tile can fit.
    own, shared = np.s_[:_ALONG_C], np.s_[_ALONG_C:]
    moments = moments[:, shared, shared] - moments[:, shared, own] @ np.linalg.solve(
        moments[:, own, own], moments[:, own, shared]
    )
    explained = moments[:, -1:, :2] @ np.linalg.solve(moments[:, :2, :2], moments[:, :2, -1:])
    variance = (moments[:, -1, -1] - explained[:, 0, 0]) / count + _LEAST_VARIANCE
    precision = lit / (_CORRELATED * variance)
    moments *= precision[:, None, None]
    return Tiles(
        moments[:, :-1, :-1],
        moments[:, :-1, -1],
        sums / power[:, None, None],
        power * precision + 1e-9,
        room_per_amplitude,
    )


def lit_tiles(fringes: np.ndarray, most: int | None = None) -> np.ndarray:
    """(T, 2) rows and columns, spread evenly."""
    side = TILE * CELL
    height, width = (length // side * side for length in fringes.shape[1:])
    tiles = np.argwhere(
        np.ptp(fringes[:4, side // 2 : height : side, side // 2 : width : side], axis=0)
        > _LIT * LEVELS_PER_GREY
    )
    return np.ascontiguousarray(
        tiles[np.linspace(0, len(tiles) - 1, min(most or len(tiles), len(tiles)), dtype=int)]
    )


def waveform(waveforms: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(..., N) from a mean of tiles' waveforms (..., 3, N) and a centre (..., 2)."""
    return waveforms[..., _RESIDUAL, :] + (centre[..., None] * waveforms[..., _WAVE_C:, :]).sum(axis=-2)
