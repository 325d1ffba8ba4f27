"""A projector's gamma bends the fringes, which then hold harmonics. Here they are measured and taken out."""

import math
from functools import lru_cache

import numba
import numpy as np

from rpsp_ros.core.geometry.cells import CELL, MARGIN, scattered
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, load_wide, local_planes, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, spread_wide, sqrt, total, where

from .cell_fit import overtones, step_row
from .fringe_model import COSINE, MEAN, SINE, WAVE_COSINE, WAVE_SINE, fringe_table, row_of

_USUAL_DAMPING = 0.035  # half the squared blur, in radians of fringe
_NOTABLE_HARMONIC = 0.04  # of the fundamental; the fit is blind to a weaker one, and noise hides its misfit
_MOST_HARMONIC = 0.45  # of the fundamental: that of a gamma of 3.5, in a cell that is in focus
_THREE_STEP_ROUNDS = 6  # each leaves half of the error
_SCALE_PRIOR = 400.0  # grey levels squared: the energy of a harmonic that noise leaves in a dim cell
_SAMPLED_CELLS = 200  # their median is good to a hundredth
_LEAST_POWER = 6.0**2  # grey levels squared, of the amplitude; noise bends a dimmer cell as much
_GAMMAS = np.arange(3, 41) / 10  # those that a rig may state


@lru_cache(maxsize=64)
def harmonics(gamma: float) -> tuple[float, ...]:
    """Harmonics 2 to 5 of a full-range sinusoid shown with this gamma, as shares of the fundamental.

    Gamma is fitted to the second harmonic as the camera sees it. Blur weakens the higher ones further.
    """
    if gamma == 1:
        return 0.0, 0.0, 0.0, 0.0
    spectrum = np.fft.rfft((0.5 + 0.5 * np.cos(np.arange(256) * math.pi / 128)) ** gamma).real
    return tuple(
        float(spectrum[m] / spectrum[1]) * math.exp(_USUAL_DAMPING * (4 - m * m)) for m in range(2, 6)
    )


def gamma_of(second_harmonic: float) -> float:
    """To a tenth, from that harmonic's share of the fundamental; 1 unless it is notable."""
    if abs(second_harmonic) < _NOTABLE_HARMONIC:
        return 1.0
    return float(min(_GAMMAS, key=lambda gamma: abs(harmonics(float(gamma))[0] - second_harmonic)))


@inlined
def _blind_row(cell: np.ndarray) -> int:
    """As `step_row`, from differences over two frames, in which the second harmonic nearly cancels."""
    cross, square = spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 2):
        for n in range(len(cell) - 4):
            before = load_wide(cell, (n + 2, y, 0)) - load_wide(cell, (n, y, 0))
            middle = load_wide(cell, (n + 3, y, 0)) - load_wide(cell, (n + 1, y, 0))
            product = (before + load_wide(cell, (n + 4, y, 0)) - load_wide(cell, (n + 2, y, 0))) * middle
            cross += where(is_number(product), product, 0)
            square += where(is_number(product), middle * middle, 0)
    return row_of(total(cross) / (2 * total(square) + 1e-6))


@inlined
def _filtered(cell: np.ndarray, y: int, weights: np.ndarray) -> Lanes:
    result = spread_wide(0)
    for n in range(len(cell)):
        result += weights[n] * load_wide(cell, (n, y, 0))
    return result


@numba.njit(inline="always")  # a compiled piece of its own could return no arrays
def _quarter_steps(table: np.ndarray, row: int) -> tuple[np.ndarray, ...]:
    return (
        table[row, MEAN],
        table[row, COSINE],
        table[row, SINE],
        table[row, WAVE_COSINE],
        table[row, WAVE_SINE],
    )


@inlined
def _predict(
    cell: np.ndarray, fit: tuple[np.ndarray, ...], shares: tuple[float, ...], out: np.ndarray
) -> tuple[float, float, float]:
    """Fills `out` with the harmonics of each pixel's fringe. `fit` is the filters for A, C and S, then the
    two waves.

    Gives their product with the fit's residual, their energy, and the mean squared amplitude.
    """
    cross, energy, power = spread_wide(0), spread_wide(0), spread_wide(0)
    for y in range(0, CELL, 2):
        cosine, sine = _filtered(cell, y, fit[1]), _filtered(cell, y, fit[2])
        mean, amplitude = _filtered(cell, y, fit[0]), sqrt(cosine * cosine + sine * sine) + 1e-6
        inverse, known = 1 / amplitude, is_number(amplitude)
        power += where(known, amplitude * amplitude, 0)
        for n in range(len(cell)):
            wave = cosine * fit[3][n] + sine * fit[4][n]
            bend = amplitude * overtones(wave * inverse, shares)
            store(out, (n, y, 0), bend)
            cross += where(known, bend * (load_wide(cell, (n, y, 0)) - mean - wave), 0)
            energy += where(known, bend * bend, 0)
    return total(cross), total(energy), total(power) / CELL**2


@lean_kernel
def subtract_harmonics(
    cell: np.ndarray,
    fit: tuple[np.ndarray, ...],
    shares: tuple[float, ...],
    bends: np.ndarray,
    out: np.ndarray,
) -> None:
    """Defocus and translucency weaken them from place to place, so a cell has a scale of its own.

    Three steps leave no residual to tell it by, and the harmonics bend their fit. `bends` is scratch in the
    cell's shape. With more steps, `out` may be the cell itself.
    """
    for attempt in range(_THREE_STEP_ROUNDS if len(cell) == 3 else 1):
        cross, energy, _ = _predict(out if attempt else cell, fit, shares, bends)
        scale = min(
            max((cross + _SCALE_PRIOR) / (energy + _SCALE_PRIOR), 0.0), _MOST_HARMONIC / abs(shares[0])
        )
        scale = 1.0 if len(cell) == 3 else scale
        for n in range(len(cell)):
            for y in range(0, CELL, 2):
                store(out, (n, y, 0), load_wide(cell, (n, y, 0)) - scale * load_wide(bends, (n, y, 0)))


@lean_kernel
def straighten(cell: np.ndarray, table: np.ndarray, shares: tuple[float, ...]) -> None:
    """For quarter steps. The first step is a little off on a moving surface, so it is measured twice."""
    bends, rough = local_planes(len(cell)), local_planes(len(cell))
    subtract_harmonics(cell, _quarter_steps(table, _blind_row(cell)), shares, bends, rough)
    subtract_harmonics(cell, _quarter_steps(table, step_row(rough, None)), shares, bends, cell)


@lean_kernel
def _sample_harmonic(levels: np.ndarray, table: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> None:
    cell, bends = local_planes(len(levels)), local_planes(len(levels))
    for index in range(len(corners)):
        for n in range(len(cell)):
            for y in range(CELL):
                store(cell, (n, y, 0), load(levels, (n, corners[index, 0] + y, corners[index, 1])))
        cross, energy, power = _predict(cell, _quarter_steps(table, _blind_row(cell)), (1.0,), bends)
        shares[index] = cross / energy if power > _LEAST_POWER else math.nan


def shown_gamma(levels: np.ndarray) -> float:
    """What working images of quarter steps show. Motion bends single cells too, but either way."""
    height, width = (side - 2 * MARGIN - CELL for side in levels.shape[1:])
    corners, shares = MARGIN + scattered(_SAMPLED_CELLS, height, width), np.empty(_SAMPLED_CELLS)
    _sample_harmonic(levels, fringe_table(len(levels)), corners, shares)
    shares = np.sort(shares[np.isfinite(shares)])
    if len(shares) < CELL:
        return 1.0
    low, middle, high = shares[[len(shares) // 4, len(shares) // 2, 3 * len(shares) // 4]]
    return gamma_of(middle) if high - low < abs(middle) * 1.5 else 1.0
