"""From the raw fit to the corrected phase, and a prediction of the error that is left."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, maximum, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, QUANTISATION_NOISE
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER, GAP_GAIN, MISFIT, MODULATION, PHASE, FringeFit

_NEIGHBOURHOOD = (5, 5)  # cells that share a motion, and enough to average the bias's noise away
_NOISE_QUANTILE = 0.2  # of the lit cells' scatter; the others hold motion too
_NOISE_CELLS = 1000  # enough for that quantile to a percent
_QUANTILE_TO_MEAN = 1.15  # for the mean square of a cell's 128 samples of noise
_SCATTER_RANGE = (0.5, 6.0)  # times the noise; beyond it a cell's scatter is chance or a ghost
_MISFIT_RANGE = (0.5, 16.0)  # times the noise; beyond it a whole cell fails the model
_CLEAN_FIT = 2.0  # times the noise; cells that fit worse count less towards the bias
_POWER_PRIOR = 100.0  # grey levels squared; pulls the bias of nearly dark cells to zero
_OUTLIER_DEVIATIONS = 2.33  # what noise passes once in 100; with a larger misfit the model fails
_EXCESS_LEAK = 1.5  # how much of an excess misfit ends up in the phase, against the same amount of noise
_LEAK_AT_LIMIT = 1.0  # the same for a whole cell, at the limit
_BLUR_LEFT = 0.12  # the share of the texture correction that may be wrong
_FLICKER_LEFT = 0.35  # RMS share of the last correction to the flicker that may still be wrong
_MAX_PHASE_SIGMA = (0.25, 0.04)  # radians, at rest and at the limit, where errors outgrow the prediction
_MAX_MODEL_SIGMA = 0.05  # radians; where the model fails by more, the error cannot be predicted
_MODEL_AS_NOISE = 4.0  # times the noise's variance; in a dim pixel, chance alone makes up that much misfit
_SPECK = 4.0  # times a pixel's misfit, summed over the ring of 16 around it; a line through it has more
_SURELY_LIT = 5.0  # grey levels of modulation; a ghost may hide the noise, but noise never reaches this
_LIT_ABOVE_NOISE = 3.0  # times the power that noise alone gives a cell
_LEAST_SCATTER = 0.02  # variance per grey level; in the dark, rounding can hide all of the noise
_NOISE, _OUTLIER, _GAIN, _BIAS, _BLUR, _BIAS_LEFT, _MAX_SIGMA, _FILLED, _FLICKER = range(9)


class CellErrors(NamedTuple):
    """What is known of each cell (h, w) beside its fit."""

    noise: np.ndarray  # variance per grey level
    blur: np.ndarray  # pixels squared
    flicker: np.ndarray  # what may be left of it, as a share of the mean
    nearness: np.ndarray  # to the speed limit, from 0 to 1
    trusted: np.ndarray  # the others get no phase


def lit_cells(fit: FringeFit) -> np.ndarray:
    """The cells (h, w) that show fringes."""
    of_noise = 2 * fit.noise_gain * np.maximum(fit.scatter, _LEAST_SCATTER) * fit.level
    return fit.power > CELL**2 * np.minimum(_LIT_ABOVE_NOISE * of_noise, _SURELY_LIT**2 / 2)


def _outlier_ratio(freedom: int) -> float:
    """Times a cell's misfit: that quantile of chi squared over its mean, after Wilson and Hilferty."""
    variance = 2 / (9 * freedom)
    return float((1 - variance + _OUTLIER_DEVIATIONS * math.sqrt(variance)) ** 3)


def pooled_bias(fit: FringeFit, weight: np.ndarray) -> np.ndarray:
    """(h, w) radians by which acceleration moved the phase, going by the cells around with their `weight`."""
    return cv2.blur(fit.bias * weight, _NEIGHBOURHOOD) / (
        cv2.blur(fit.power * weight, _NEIGHBOURHOOD) + _POWER_PRIOR
    )


def expected_noise(fit: FringeFit, lit: np.ndarray, resampled: np.ndarray) -> np.ndarray:
    """The variance per grey level of each cell's samples (h, w), going by all the cells that are `lit`."""
    kept = np.where(resampled, np.float32(RESAMPLED_NOISE), np.float32(1))
    misfits = np.sort((fit.scatter / kept)[lit][:: 1 + np.count_nonzero(lit) // _NOISE_CELLS])
    quiet = _QUANTILE_TO_MEAN * float(misfits[int(len(misfits) * _NOISE_QUANTILE)]) if len(misfits) else 0.0
    return kept * max(quiet, QUANTISATION_NOISE)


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
            cell, at = cells[:, y // CELL, x // CELL], (BORDER + y, BORDER + x)
            amplitude = load(maps, (MODULATION, at[0], at[1]))
            texture_error = cell[_BLUR] * load(lever, at)
            scale = (load(intensity, (y, x)) + NOISE_OFFSET) * cell[_GAIN] / (amplitude * amplitude)
            if cell[_FILLED]:
                scale *= load(maps, (GAP_GAIN, at[0], at[1]))
            excess = maximum(load(maps, (MISFIT, at[0], at[1])) - cell[_OUTLIER], 0)
            from_model = _EXCESS_LEAK * excess * scale
            from_corrections = cell[_BIAS_LEFT] ** 2 + _BLUR_LEFT**2 * texture_error * texture_error
            flicker_error = _FLICKER_LEFT * cell[_FLICKER] * load(intensity, (y, x)) / amplitude
            from_model += flicker_error * flicker_error
            from_noise = cell[_NOISE] * scale
            error = sqrt(from_noise + from_model + from_corrections)
            explained = from_model < maximum(_MODEL_AS_NOISE * from_noise, _MAX_MODEL_SIGMA**2)
            if total(where(explained, 0, maximum(from_model, 0))):
                explained = explained | _is_speck(maps, at[0], at[1])
            usable = (amplitude > min_modulation) & (error < cell[_MAX_SIGMA]) & explained
            phase = wrapped(load(maps, (PHASE, at[0], at[1])) - texture_error - cell[_BIAS])
            store(corrected, at, where(usable, phase, math.nan))
            store(sigma, (y, x), error)
            store(modulation, (y, x), amplitude)


def correct_phase(
    fit: FringeFit,
    lever: np.ndarray,
    errors: CellErrors,
    min_modulation: float,
    pixels: tuple[np.ndarray, ...],
) -> None:
    """Fill the first three `pixels`: the phase (with a border), its predicted error, and the modulation.

    The fourth is the intensity.
    """
    noise, blur, flicker, nearness, trusted = errors
    weight = trusted * np.minimum(_CLEAN_FIT * noise / np.maximum(fit.misfit, noise), 1) ** 2
    bias = np.where(trusted, pooled_bias(fit, weight), np.float32(np.nan))
    # A misfit that a whole cell shares is mostly smooth motion. Little of it reaches the phase, until the
    # rate nears the limit and the fit can hardly tell a drift from a fringe.
    variance = np.sqrt(np.clip(fit.scatter, _SCATTER_RANGE[0] * noise, _SCATTER_RANGE[1] * noise) * noise)
    variance += _LEAK_AT_LIMIT * nearness * np.maximum(fit.misfit - noise, 0)
    outlier = _outlier_ratio(fit.count - 3) * np.clip(
        fit.misfit, _MISFIT_RANGE[0] * noise, _MISFIT_RANGE[1] * noise
    )
    max_sigma = _MAX_PHASE_SIGMA[1] + (_MAX_PHASE_SIGMA[0] - _MAX_PHASE_SIGMA[1]) * (1 - nearness) ** 2
    terms = (variance, outlier, fit.noise_gain, bias, blur, nearness * bias, max_sigma, fit.filled, flicker)
    _correct(fit.maps, lever, pixels[3], np.array(terms, np.float32), min_modulation, tuple(pixels[:3]))
