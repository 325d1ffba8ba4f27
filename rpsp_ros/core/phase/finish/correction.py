"""From the raw fit to the corrected phase, its predicted error, and the reason where there is none."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, any_lane, is_number, maximum, spread, sqrt, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, SURELY_LIT
from rpsp_ros.core.reasons import Reason
from rpsp_ros.core.settings import Settings

from .fit import GAP_GAIN, MISFIT, MODULATION, PHASE, FringeFit, noise_power, usual_misfit

_NEIGHBOURHOOD = (5, 5)  # cells that share a motion, and enough to average the bias's noise away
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
_SIGNIFICANT = 3.0  # deviations of the amplitude's noise; a weaker fringe has no phase worth the name
_STRAY_LIGHT = 0.1  # of a cell's amplitude; blur carries as much into a shadow beside it
_DIM_CELL = (
    25.0  # times the power of noise; in a cell that is lit by less, a faint pixel is dark and not shadowed
)
_RESTORED = 2.0  # times a pixel's variance; with more, the samples that it lost are what makes it noisy
_NOISE, _OUTLIER, _GAIN, _BIAS, _BLUR, _VARIANCE, _MAX_SIGMA, _FILLED, _FLICKER = range(9)
_UNLIT_BELOW, _LOST, _NO_LEVEL_REASON = range(9, 12)
_UNLIT, _SATURATED, _NOISY, _TOO_FAST, _MISFIT = map(
    int, (Reason.UNLIT, Reason.SATURATED, Reason.NOISY, Reason.TOO_FAST, Reason.MISFIT)
)


class Doubts(NamedTuple):
    """What a reader knows of each cell (h, w) beside its fit."""

    lit: np.ndarray
    noise: np.ndarray  # variance per grey level
    lost: np.ndarray  # to speed
    nearness: np.ndarray | float = 0.0  # to the speed limit, from 0 to 1
    flicker: np.ndarray | float = 0.0  # what may be left of it, as a share of the mean
    variance: np.ndarray | float = 0.0  # radians squared that the reader's own model leaves
    judges_misfit: bool = (
        True  # whether a large misfit costs a pixel its point, and not only raises its sigma
    )


class Pixels(NamedTuple):
    phase: np.ndarray  # with a border
    sigma: np.ndarray
    modulation: np.ndarray
    reason: np.ndarray
    intensity: np.ndarray


class _Limits(NamedTuple):
    modulation: float
    usual_misfit: float  # of the squared amplitude, that a pixel may have for free
    model_variance: float


def _outlier_ratio(freedom: int) -> float:
    """Times a cell's misfit: that quantile of chi squared over its mean, after Wilson and Hilferty."""
    variance = 2 / (9 * freedom)
    return float((1 - variance + _OUTLIER_DEVIATIONS * math.sqrt(variance)) ** 3)


def pooled_bias(fit: FringeFit, weight: np.ndarray) -> np.ndarray:
    """(h, w) radians by which acceleration moved the phase, going by the cells around with their `weight`."""
    return cv2.blur(fit.bias * weight, _NEIGHBOURHOOD) / (
        cv2.blur(fit.power * weight, _NEIGHBOURHOOD) + _POWER_PRIOR
    )


@inlined
def _is_speck(maps: np.ndarray, y: int, x: int) -> Lanes:
    """Whether the misfit stays within a speck, as a glint on skin does. An edge that passed leaves a line."""
    around = spread(0)
    for dy, dx in ((0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2)):
        around += load(maps, (MISFIT, y + dy, x + dx)) + load(maps, (MISFIT, y - dy, x - dx))
    return around < _SPECK * load(maps, (MISFIT, y, x))


@lean_kernel
def _correct(maps: np.ndarray, lever: np.ndarray, cells: np.ndarray, limits: _Limits, out: Pixels) -> None:
    for y in range(out.sigma.shape[0]):
        for x in range(0, out.sigma.shape[1], CELL):
            cell, at = cells[:, y // CELL, x // CELL], (BORDER + y, BORDER + x)
            amplitude, level = load(maps, (MODULATION, at[0], at[1])), load(out.intensity, (y, x))
            gap_gain = load(maps, (GAP_GAIN, at[0], at[1])) if cell[_FILLED] else spread(1)
            inverse = 1 / amplitude
            per_power = (level + NOISE_OFFSET) * inverse * inverse
            excess = (load(maps, (MISFIT, at[0], at[1])) - cell[_OUTLIER]) * per_power - limits.usual_misfit
            texture_error, flicker_error = cell[_BLUR] * load(lever, at), cell[_FLICKER] * level * inverse
            from_model = (
                maximum(excess, 0) * gap_gain * (_EXCESS_LEAK * cell[_GAIN]) + flicker_error * flicker_error
            )
            from_noise = per_power * gap_gain * (cell[_NOISE] * cell[_GAIN])
            error = sqrt(
                from_noise + from_model + cell[_VARIANCE] + _BLUR_LEFT**2 * texture_error * texture_error
            )
            explained = from_model < maximum(_MODEL_AS_NOISE * from_noise, limits.model_variance)
            if any_lane(where(explained, 0, from_model) > 0):
                explained = explained | _is_speck(maps, at[0], at[1])
            lit = (amplitude > limits.modulation) & (from_noise < _SIGNIFICANT**-2)
            usable = lit & explained & (error < cell[_MAX_SIGMA])
            phase = wrapped(load(maps, (PHASE, at[0], at[1])) - texture_error - cell[_BIAS])
            store(out.phase, at, where(usable, phase, math.nan))
            store(out.sigma, (y, x), error)
            store(out.modulation, (y, x), amplitude)
            why = where(gap_gain > _RESTORED, _SATURATED, _NOISY)
            why = where(lit & (from_model > from_noise), _MISFIT, why)
            why = where(amplitude < cell[_UNLIT_BELOW], _UNLIT, spread(_TOO_FAST) if cell[_LOST] else why)
            store(
                out.reason, (y, x), where(usable, 0, where(is_number(amplitude), why, cell[_NO_LEVEL_REASON]))
            )


def _unlit_below(fit: FringeFit, lit: np.ndarray) -> np.ndarray:
    """(h, w) grey levels of amplitude under which a dropped pixel counts as unlit, and not as noisy."""
    power, of_noise = fit.power / CELL**2, noise_power(fit)
    floor = np.minimum(_SIGNIFICANT * np.sqrt(of_noise), SURELY_LIT)
    beside_light = np.maximum(_STRAY_LIGHT * np.sqrt(power), floor)
    dim = cv2.dilate(power, np.ones((3, 3), np.uint8)) < np.minimum(_DIM_CELL * of_noise, SURELY_LIT**2)
    return np.where(lit & dim, 0, beside_light)


def correct_phase(
    fit: FringeFit,
    texture: tuple[np.ndarray, np.ndarray],
    doubts: Doubts,
    leaving: np.ndarray,
    settings: Settings,
    out: Pixels,
) -> None:
    """Fills `out`, but for its intensity. `texture` is the lever and the cells' blur squared.

    A pixel that lacks a sample has left the image if its cell is `leaving`, and is saturated if not.
    """
    lit, noise, lost, nearness, flicker, variance, judges_misfit = doubts
    tuned, ratio = settings.method == "rpsp", _outlier_ratio(max(fit.count - 3, 1))
    weight = ~lost * np.minimum(_CLEAN_FIT * noise / np.maximum(fit.misfit, noise), 1) ** 2
    bias = pooled_bias(fit, weight) if tuned and fit.bias.any() else np.zeros_like(noise)
    cells = np.empty((_NO_LEVEL_REASON + 1, *noise.shape), np.float32)
    # A misfit that a whole cell shares is mostly smooth motion. Little of it reaches the phase, until the
    # rate nears the limit and the fit can hardly tell a drift from a fringe.
    cells[_NOISE] = np.sqrt(
        np.clip(fit.scatter, _SCATTER_RANGE[0] * noise, _SCATTER_RANGE[1] * noise) * noise
    )
    cells[_NOISE] += _LEAK_AT_LIMIT * nearness * np.maximum(fit.misfit - noise, 0)
    usual = usual_misfit(fit, noise, lit)
    expected = noise + usual * fit.power / (CELL**2 * (fit.level + 1))
    cells[_OUTLIER] = ratio * np.clip(fit.misfit, _MISFIT_RANGE[0] * noise, _MISFIT_RANGE[1] * expected)
    cells[_GAIN], cells[_BLUR], cells[_FILLED] = fit.noise_gain, texture[1], fit.filled
    cells[_LOST] = lost & (
        fit.power > (CELL * SURELY_LIT) ** 2 / 2
    )  # in a dimmer cell, noise can pass for speed
    cells[_BIAS] = np.where(lost & settings.drops(Reason.TOO_FAST), np.nan, bias)
    cells[_VARIANCE], cells[_FLICKER] = (nearness * bias) ** 2 + variance, _FLICKER_LEFT * flicker
    cells[_MAX_SIGMA] = _MAX_PHASE_SIGMA[1] + np.ptp(_MAX_PHASE_SIGMA) * (1 - np.minimum(nearness, 1)) ** 2
    if not (tuned and settings.drops(Reason.NOISY)):
        cells[_MAX_SIGMA] = np.inf
    cells[_MAX_SIGMA][np.isnan(cells[_BIAS])] = 0
    cells[_UNLIT_BELOW] = _unlit_below(fit, lit)
    cells[_NO_LEVEL_REASON] = np.where(leaving, int(Reason.LEFT_VIEW), _SATURATED)
    limits = _Limits(
        float(settings.modulation_floor if settings.drops(Reason.NOISY) else 0),
        ratio * usual,
        _MAX_MODEL_SIGMA**2 if tuned and judges_misfit and settings.drops(Reason.MISFIT) else math.inf,
    )
    _correct(fit.maps, texture[0], cells, limits, out)
