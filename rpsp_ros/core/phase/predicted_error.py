"""From the raw fit to the corrected phase, and a prediction of the error that is left."""

import math

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, largest, maximum, spread, sqrt, where

from .cell_fit import NOISE_OFFSET, QUANTISATION_NOISE
from .fringe_model import MAX_RATE
from .tuned_fit import BORDER, GAP_GAIN, MISFIT, MODULATION, PHASE, FringeFit

_NEIGHBOURHOOD = (5, 5)  # cells that share a motion, and enough to average the bias's noise away
_NOISE_QUANTILE = 0.2  # of the lit cells' scatter; the others hold motion too
_QUANTILE_TO_MEAN = 1.15  # for the mean square of a cell's 128 samples of noise
_SCATTER_RANGE = (0.5, 6.0)  # times the noise; beyond it a cell's scatter is chance or a ghost
_MISFIT_RANGE = (0.5, 16.0)  # times the noise; beyond it a whole cell fails the model
_CLEAN_FIT = 2.0  # times the noise; cells that fit worse count less towards the bias
_POWER_PRIOR = 100.0  # grey levels squared; pulls the bias of nearly dark cells to zero
_OUTLIER_MISFIT = (
    3.0  # times the cell's misfit, which noise passes once in 100; beyond it the model does not hold
)
_EXCESS_LEAK = 1.5  # how much of an excess misfit ends up in the phase, against the same amount of noise
_LEAK_AT_LIMIT = 1.0  # the same for a whole cell, at the limit
_BLUR_LEFT = 0.12  # the share of the texture correction that may be wrong
_FLICKER_LEFT = 0.35  # RMS share of the last correction to the flicker that may still be wrong
_MAX_PHASE_SIGMA = (0.25, 0.04)  # radians, at rest and at the limit, where errors outgrow the prediction
_MAX_MODEL_SIGMA = 0.05  # radians; where the model fails by more, the error cannot be predicted
_SPECK = (
    4.0  # times a pixel's misfit, summed over the ring of 16 around it; a line a few pixels wide has more
)
_FAST_FLOW = 5.0  # pixels per frame; texture this fast can pass for a fringe, so it must fit cleanly
_FAST_SHIFT = 2.8  # pixels per frame; with less, the fringes did not bear such a flow out
_CLEAN_MISFIT = 0.05  # variance per grey level, as from a noisy camera
_MAX_FAILING = 0.38  # share of the neighbourhood: two of its five rows, more than an edge spoils
_NOISE, _OUTLIER, _GAIN, _BIAS, _BLUR, _BIAS_LEFT, _MAX_SIGMA, _FILLED, _FLICKER = range(9)


def expected_noise(fit: FringeFit, lit: np.ndarray, resampled: np.ndarray) -> np.ndarray:
    """The variance per grey level of each cell's samples (h, w), going by all the cells that are `lit`."""
    kept = np.where(resampled, np.float32(RESAMPLED_NOISE), np.float32(1))
    misfits = np.sort((fit.scatter / kept)[lit])
    quiet = _QUANTILE_TO_MEAN * float(misfits[int(len(misfits) * _NOISE_QUANTILE)]) if len(misfits) else 0.0
    return kept * max(quiet, QUANTISATION_NOISE)


def too_fast(
    fit: FringeFit, lit: np.ndarray, backwards: np.ndarray, flow: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """The cells (h, w) that moved beyond the method's limit.

    There a rate can alias to a harmless one, and fast texture can pass for a fringe. Their neighbours
    give them away.
    """
    beyond = (np.abs(fit.rate) > MAX_RATE) | backwards
    fast = (np.hypot(*flow.T) > _FAST_FLOW).T & (np.hypot(*shift.T) > _FAST_SHIFT).T
    failing = lit & (beyond | (fast & (fit.misfit > _CLEAN_MISFIT * RESAMPLED_NOISE)))
    return beyond | (cv2.blur(failing.astype(np.float32), _NEIGHBOURHOOD) > _MAX_FAILING)


@inlined
def _is_speck(maps: np.ndarray, y: int, x: int) -> Lanes:
    """Whether the misfit stays within a speck, as a glint on skin does. An edge that passed leaves a line."""
    around = spread(0)
    for dy, dx in ((0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2)):
        around += load(maps, (MISFIT, y + dy, x + dx)) + load(maps, (MISFIT, y - dy, x - dx))
    return around < _SPECK * load(maps, (MISFIT, y, x))


@lean_kernel
def _correct(
    maps: np.ndarray,
    lever: np.ndarray,
    intensity: np.ndarray,
    cells: np.ndarray,
    min_modulation: float,
    out: tuple[np.ndarray, ...],
) -> None:
    corrected, sigma, modulation = out
    for y in range(intensity.shape[0]):
        for x in range(0, intensity.shape[1], CELL):
            cell, at = cells[y // CELL, x // CELL], (BORDER + y, BORDER + x)
            amplitude = load(maps, (MODULATION, at[0], at[1]))
            texture_error = cell[_BLUR] * load(lever, at)
            scale = (load(intensity, (y, x)) + NOISE_OFFSET) * cell[_GAIN] / (amplitude * amplitude)
            if cell[_FILLED]:
                scale *= load(maps, (GAP_GAIN, at[0], at[1]))
            excess = maximum(load(maps, (MISFIT, at[0], at[1])) - cell[_OUTLIER], 0)
            from_model = _EXCESS_LEAK * excess * scale
            from_corrections = cell[_BIAS_LEFT] ** 2 + _BLUR_LEFT**2 * texture_error * texture_error
            flicker_error = cell[_FLICKER] * load(intensity, (y, x)) / amplitude
            from_model += flicker_error * flicker_error
            error = sqrt(cell[_NOISE] * scale + from_model + from_corrections)
            explained = from_model < _MAX_MODEL_SIGMA**2
            if largest(maximum(from_model, 0)) > _MAX_MODEL_SIGMA**2:
                explained = explained | _is_speck(maps, at[0], at[1])
            usable = (amplitude > min_modulation) & (error < cell[_MAX_SIGMA]) & explained
            phase = wrapped(load(maps, (PHASE, at[0], at[1])) - texture_error - cell[_BIAS])
            store(corrected, at, where(usable, phase, math.nan))
            store(sigma, (y, x), error)
            store(modulation, (y, x), amplitude)


def correct_phase(
    fit: FringeFit,
    lever: np.ndarray,
    blur: np.ndarray,
    intensity: np.ndarray,
    noise: np.ndarray,
    flicker: np.ndarray,
    trusted: np.ndarray,
    min_modulation: float,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill `out`: the phase (with a border), its predicted error, and the modulation.

    Cells that are not `trusted` get no phase. `flicker` is what may be left of it, as a share of the mean.
    """
    weight = trusted * np.minimum(_CLEAN_FIT * noise / np.maximum(fit.misfit, noise), 1) ** 2
    sums = cv2.blur(np.dstack([fit.bias * weight, fit.power * weight]), _NEIGHBOURHOOD)
    bias = np.where(trusted, sums[..., 0] / (sums[..., 1] + _POWER_PRIOR), np.nan)
    # A misfit that a whole cell shares is mostly smooth motion. Little of it reaches the phase, until the
    # rate nears the limit and the fit can hardly tell a drift from a fringe.
    nearness = (fit.rate / MAX_RATE) ** 2
    variance = np.sqrt(np.clip(fit.scatter, _SCATTER_RANGE[0] * noise, _SCATTER_RANGE[1] * noise) * noise)
    variance += _LEAK_AT_LIMIT * nearness * np.maximum(fit.misfit - noise, 0)
    outlier = _OUTLIER_MISFIT * np.clip(fit.misfit, _MISFIT_RANGE[0] * noise, _MISFIT_RANGE[1] * noise)
    max_sigma = _MAX_PHASE_SIGMA[1] + (_MAX_PHASE_SIGMA[0] - _MAX_PHASE_SIGMA[1]) * (1 - nearness) ** 2
    cells = np.dstack(
        [
            variance,
            outlier,
            fit.noise_gain,
            bias,
            blur,
            nearness * bias,
            max_sigma,
            fit.filled,
            _FLICKER_LEFT * flicker,
        ]
    )
    _correct(fit.maps, lever, intensity, cells.astype(np.float32), min_modulation, out)
