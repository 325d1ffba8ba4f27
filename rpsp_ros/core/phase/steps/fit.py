"""The kernels that fit N steps: the fine group to maps, and a coarse one to a code."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, arctan2, wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, absolute, floor, maximum, minimum, spread, sqrt, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.model.step_model import COSINE, MEAN, SINE, WAVE_COSINE, WAVE_SINE, fit_table, middle_shift
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.phase.finish.fit import MEAN_LEVEL, MISFIT, MODULATION, PHASE
from rpsp_ros.core.results import CODE_LEVELS, LEVELS_PER_GREY, NO_CODE, NO_LEVEL

_MEAN_TOLERANCE = (
    0.4,
    3.0,
)  # times the amplitude, plus grey levels; beyond it two groups saw different things
_FAINTEST_COARSE = 0.3  # of the fine group's amplitude; blur only ever weakens the fine one more


class StepFit(NamedTuple):
    table: np.ndarray  # as from `fit_table`
    shift: float  # radians to add to the fitted phase


def step_fit(group: FringeGroup, rates: np.ndarray) -> StepFit:
    return StepFit(fit_table(group, rates), math.remainder(middle_shift(group), TURN))


@inlined
def _fit(frames: np.ndarray, y: int, x: int, table: np.ndarray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The mean, the cosine's and the sine's amplitude, and the whole amplitude."""
    mean, cosine, sine, brightest = spread(0), spread(0), spread(0), spread(0)
    for n in range(len(frames)):
        level = load(frames, (n, y, x))
        mean, cosine, sine = (
            mean + table[MEAN, n] * level,
            cosine + table[COSINE, n] * level,
            sine + table[SINE, n] * level,
        )
        brightest = maximum(level, brightest)
    scale = where(brightest < NO_LEVEL, 1 / LEVELS_PER_GREY, math.nan)
    return mean * scale, cosine * scale, sine * scale, sqrt(cosine * cosine + sine * sine) * scale


@lean_kernel
def fit_fine(frames: np.ndarray, fit: StepFit, rows: np.ndarray, maps: np.ndarray) -> None:
    """Fill the `maps`, which have a border. `rows` (h, w) are the cells' places in the table."""
    for y in range(frames.shape[1]):
        for x in range(0, frames.shape[2], CELL):
            table, squares = fit.table[rows[y // CELL, x // CELL]], spread(0)
            mean, cosine, sine, amplitude = _fit(frames, y, x, table)
            for n in range(len(frames) if len(frames) > 3 else 0):
                fitted = mean + cosine * table[WAVE_COSINE, n] + sine * table[WAVE_SINE, n]
                residual = load(frames, (n, y, x)) * (1 / LEVELS_PER_GREY) - fitted
                squares += residual * residual
            store(maps, (PHASE, BORDER + y, BORDER + x), wrapped(arctan2(sine, cosine) + fit.shift))
            store(maps, (MODULATION, BORDER + y, BORDER + x), amplitude)
            store(
                maps,
                (MISFIT, BORDER + y, BORDER + x),
                squares / (absolute(mean + NOISE_OFFSET) * max(len(frames) - 3, 1)),
            )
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
            mean, cosine, sine, amplitude = _fit(frames, y, x, fit.table[rows[y // CELL, x // CELL]])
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
