"""The kernels that fit N steps, and that turn the other frames into codes."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, arctan2, wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, absolute, floor, maximum, minimum, spread, sqrt, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.model.step_model import COSINE, MEAN, SINE, fit_filters, middle_shift, waves
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.phase.finish.fit import MEAN_LEVEL, MISFIT, MODULATION, PHASE
from rpsp_ros.core.results import CODE_LEVELS, LEVELS_PER_GREY, NO_CODE, NO_LEVEL

_FILTERS, _WAVES = range(2)
_PASSES = (6, 2)  # for three steps, where each leaves half of the error, and for more
_MEAN_TOLERANCE = (
    0.4,
    3.0,
)  # times the amplitude, plus grey levels; beyond it two groups saw different things
_FAINTEST_COARSE = 0.3  # of the fine group's amplitude; blur only ever weakens the fine one more


class StepFit(NamedTuple):
    table: np.ndarray  # (ROWS, 2, 3, frames) float32: the filters, and the waves
    shift: float  # radians to add to the fitted phase
    harmonics: np.ndarray  # their sum as a polynomial in the fundamental, from the constant up
    passes: int  # that take the harmonics out


def step_fit(group: FringeGroup, rates: np.ndarray) -> StepFit:
    terms = waves(group, rates)
    table = np.stack([fit_filters(terms), terms], axis=1).astype(np.float32)
    return StepFit(table, math.remainder(middle_shift(group), TURN), np.zeros(6, np.float32), 0)


def with_harmonics(fit: StepFit, shares: tuple[float, ...]) -> StepFit:
    """The fit for fringes that hold harmonics 2 to 5 at these shares of the fundamental."""
    if not any(shares):
        return fit
    polynomial = np.polynomial.chebyshev.cheb2poly([0, 0, *shares])
    padded = np.pad(polynomial, (0, len(fit.harmonics) - len(polynomial))).astype(np.float32)
    return fit._replace(harmonics=padded, passes=_PASSES[fit.table.shape[-1] > 3])


@inlined
def _level(frames: np.ndarray, n: int, y: int, x: int) -> Lanes:
    return load(frames, (n, y, x)) * (1 / LEVELS_PER_GREY)


@inlined
def _harmonics(fit: StepFit, u: Lanes) -> Lanes:
    h = fit.harmonics
    return h[0] + u * (h[1] + u * (h[2] + u * (h[3] + u * (h[4] + u * h[5]))))


@inlined
def _fit(frames: np.ndarray, y: int, x: int, fit: StepFit, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The mean, the cosine's and the sine's amplitude, and the whole amplitude."""
    table, mean, cosine, sine = fit.table, spread(0), spread(0), spread(0)
    brightest = spread(0)
    for n in range(len(frames)):
        level = _level(frames, n, y, x)
        brightest = maximum(level, brightest)
        mean += table[row, _FILTERS, MEAN, n] * level
        cosine += table[row, _FILTERS, COSINE, n] * level
        sine += table[row, _FILTERS, SINE, n] * level
    for _ in range(fit.passes):
        amplitude, old_cosine, old_sine = sqrt(cosine * cosine + sine * sine) + 1e-6, cosine, sine
        inverse, mean, cosine, sine = 1 / amplitude, spread(0), spread(0), spread(0)
        for n in range(len(frames)):
            wave = old_cosine * table[row, _WAVES, COSINE, n] + old_sine * table[row, _WAVES, SINE, n]
            level = _level(frames, n, y, x) - amplitude * _harmonics(fit, wave * inverse)
            mean += table[row, _FILTERS, MEAN, n] * level
            cosine += table[row, _FILTERS, COSINE, n] * level
            sine += table[row, _FILTERS, SINE, n] * level
    known = brightest < NO_LEVEL / LEVELS_PER_GREY
    mean, sine = where(known, mean, math.nan), where(known, sine, math.nan)
    return mean, cosine, sine, sqrt(cosine * cosine + sine * sine)


@inlined
def _misfit(frames: np.ndarray, y: int, x: int, fit: StepFit, row: int, found: tuple[Lanes, ...]) -> Lanes:
    """The residuals' variance per grey level."""
    (mean, cosine, sine, amplitude), squares = found, spread(0)
    for n in range(len(frames) if len(frames) > 3 else 0):
        wave = cosine * fit.table[row, _WAVES, COSINE, n] + sine * fit.table[row, _WAVES, SINE, n]
        if fit.passes:
            wave += amplitude * _harmonics(fit, wave / (amplitude + 1e-6))
        residual = _level(frames, n, y, x) - mean - wave
        squares += residual * residual
    return squares / ((mean + NOISE_OFFSET) * max(len(frames) - 3, 1))


@lean_kernel
def fit_fine(frames: np.ndarray, fit: StepFit, rows: np.ndarray, maps: np.ndarray) -> None:
    """Fill the `maps`, which have a border. `rows` (h, w) are the cells' places in the table."""
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], CELL):
            row = rows[y // CELL, x // CELL]
            found = mean, cosine, sine, amplitude = _fit(frames, y, x, fit, row)
            store(maps, (PHASE, BORDER + y, BORDER + x), wrapped(arctan2(sine, cosine) + fit.shift))
            store(maps, (MODULATION, BORDER + y, BORDER + x), amplitude)
            store(maps, (MISFIT, BORDER + y, BORDER + x), _misfit(frames, y, x, fit, row, found))
            store(maps, (MEAN_LEVEL, BORDER + y, BORDER + x), mean)


@lean_kernel
def fit_coarse(
    frames: np.ndarray,
    fit: StepFit,
    rows: np.ndarray,
    maps: np.ndarray,
    roles: tuple[float, bool],
    code: np.ndarray,
) -> None:
    """Write the group's phase as a `code`.

    `roles`: its usual mean over the fine group's, and whether their difference stands in for the misfit,
    which three steps lack.
    """
    gain, gives_misfit = roles
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], CELL):
            mean, cosine, sine, amplitude = _fit(frames, y, x, fit, rows[y // CELL, x // CELL])
            turns = (arctan2(sine, cosine) + fit.shift) * (1 / TURN)
            mean, amplitude = mean * (1 / gain), amplitude * (1 / gain)
            change = mean - load(maps, (MEAN_LEVEL, BORDER + y, BORDER + x))
            known = absolute(change) < _MEAN_TOLERANCE[0] * amplitude + _MEAN_TOLERANCE[1]
            known = known & (amplitude > _FAINTEST_COARSE * load(maps, (MODULATION, BORDER + y, BORDER + x)))
            if gives_misfit:  # each mean has a third of a sample's variance
                store(
                    maps,
                    (MISFIT, BORDER + y, BORDER + x),
                    maximum(1.5 * change * change / (mean + NOISE_OFFSET), 0),
                )
            level = minimum((turns - floor(turns)) * CODE_LEVELS + 1, CODE_LEVELS)
            store(code, (y, x), where(known, level, NO_CODE))
