"""From the raw fit to the corrected phase, and a prediction of the error that is left."""

import math

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import maximum, sqrt, where

from .cell_fit import NOISE_OFFSET, QUANTISATION_NOISE
from .fringe_model import MAX_RATE
from .tuned_fit import BORDER, MISFIT, MODULATION, PHASE, FringeFit

_NEIGHBOURHOOD = (5, 5)  # cells
_CHANCE_MISFIT = 3.0  # times the cell's misfit; beyond it the model does not hold
_EXCESS_LEAK = 1.5  # how much of an excess misfit ends up in the phase, against the same amount of noise
_STRAINED_LEAK = 1.0  # the same for a whole cell, at the limit
_BLUR_LEFT = 0.12  # the share of the texture correction that may be wrong
_MAX_PHASE_SIGMA = (0.25, 0.04)  # radians, at rest and at the limit, where errors outgrow the prediction
_MAX_MODEL_SIGMA = 0.05  # radians; where the model fails by more, the error cannot be predicted
_RACING_FLOW, _RACING_SHIFT = 5.0, 2.8  # pixels per frame; texture this fast must fit cleanly
_CLEAN_MISFIT = 0.05  # variance per grey level, as from a noisy camera
_MAX_FAILING = 0.38
_NOISE, _CHANCE, _GAIN, _BEND, _BLUR, _BEND_LEFT, _MAX_SIGMA = range(7)


def expected_noise(fit: FringeFit, lit: np.ndarray, resampled: np.ndarray) -> np.ndarray:
    """The variance per grey level of each cell's samples (h, w), going by all the cells that are `lit`."""
    kept = np.where(resampled, np.float32(RESAMPLED_NOISE), np.float32(1))
    misfits = np.sort((fit.scatter / kept)[lit])
    quiet = 1.15 * float(misfits[len(misfits) // 5]) if len(misfits) else 0.0  # the others hold motion too
    return kept * max(quiet, QUANTISATION_NOISE)


def too_fast(
    fit: FringeFit, lit: np.ndarray, backwards: np.ndarray, flow: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """The cells (h, w) that moved beyond the method's limit.

    There a rate can alias to a harmless one, and racing texture can pass for a fringe. Their neighbours
    give them away.
    """
    beyond = (np.abs(fit.rate) > MAX_RATE) | backwards
    racing = (np.hypot(*flow.T) > _RACING_FLOW).T & (np.hypot(*shift.T) > _RACING_SHIFT).T
    failing = lit & (beyond | (racing & (fit.misfit > _CLEAN_MISFIT * RESAMPLED_NOISE)))
    return beyond | (cv2.blur(failing.astype(np.float32), _NEIGHBOURHOOD) > _MAX_FAILING)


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
            excess = maximum(load(maps, (MISFIT, at[0], at[1])) - cell[_CHANCE], 0)
            from_model = _EXCESS_LEAK * excess * scale
            from_corrections = cell[_BEND_LEFT] ** 2 + _BLUR_LEFT**2 * texture_error * texture_error
            error = sqrt(cell[_NOISE] * scale + from_model + from_corrections)
            usable = (
                (amplitude > min_modulation) & (error < cell[_MAX_SIGMA]) & (from_model < _MAX_MODEL_SIGMA**2)
            )
            phase = wrapped(load(maps, (PHASE, at[0], at[1])) - texture_error - cell[_BEND])
            store(corrected, at, where(usable, phase, math.nan))
            store(sigma, (y, x), error)
            store(modulation, (y, x), amplitude)


def correct_phase(
    fit: FringeFit,
    lever: np.ndarray,
    blur: np.ndarray,
    intensity: np.ndarray,
    noise: np.ndarray,
    trusted: np.ndarray,
    min_modulation: float,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill `out`: the phase (with a border), its predicted error, and the modulation.

    Cells that are not `trusted` get no phase.
    """
    say = trusted * np.minimum(2 * noise / np.maximum(fit.misfit, noise), 1) ** 2
    sums = cv2.blur(np.dstack([fit.bend * say, fit.power * say]), _NEIGHBOURHOOD)
    bend = np.where(trusted, sums[..., 0] / (sums[..., 1] + 100), np.nan)
    # A misfit that a whole cell shares is mostly smooth motion. Little of it reaches the phase, until the
    # rate nears the limit and the fit can hardly tell a drift from a fringe.
    strain = (fit.rate / MAX_RATE) ** 2
    variance = np.sqrt(np.clip(fit.scatter, noise / 2, 6 * noise) * noise)
    variance += _STRAINED_LEAK * strain * np.maximum(fit.misfit - noise, 0)
    chance = _CHANCE_MISFIT * np.clip(fit.misfit, noise / 2, 16 * noise)
    max_sigma = _MAX_PHASE_SIGMA[1] + (_MAX_PHASE_SIGMA[0] - _MAX_PHASE_SIGMA[1]) * (1 - strain) ** 2
    cells = np.dstack([variance, chance, fit.noise_gain, bend, blur, strain * bend, max_sigma])
    _correct(fit.maps, lever, intensity, cells.astype(np.float32), min_modulation, out)
