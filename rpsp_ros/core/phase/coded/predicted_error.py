"""From the fit of N steps to the corrected phase, and a prediction of the error that is left."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import maximum, minimum, sqrt, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER, MISFIT, MODULATION, PHASE
from rpsp_ros.core.phase.steps.fit import MEAN_LEVEL

# A cell: variance per grey level, the fit's gain for it, blur squared, and a variance of the phase.
NOISE, NOISE_GAIN, BLUR, VARIANCE = range(4)
_CHANCE_MISFIT = 6.0  # times the usual; with one degree of freedom, noise passes it in 1.4% of the pixels
_EXCESS_LEAK = 1.5  # how much of an excess misfit ends up in the phase, against the same amount of noise
_BLUR_LEFT = 0.25  # the share of the texture correction that may be wrong
_MAX_PHASE_SIGMA = 0.25  # radians; beyond it the phase's noise is no longer linear in the frames'
_MAX_MODEL_SIGMA = 0.08  # radians; where the model fails by more, the error cannot be predicted


@lean_kernel
def correct_phase(
    maps: np.ndarray,
    lever: np.ndarray,
    cells: np.ndarray,
    limits: tuple[float, float],
    out: tuple[np.ndarray, ...],
) -> None:
    """`limits`: the least amplitude, and the misfit that this rig usually has, over the squared amplitude.

    `out` is the phase, with a border, then its sigma, the modulation and the intensity.
    """
    (min_modulation, usual_misfit), (corrected, sigma, modulation, intensity) = limits, out
    for y in range(sigma.shape[0]):
        for x in range(0, sigma.shape[1], CELL):
            cell, at = cells[y // CELL, x // CELL], (BORDER + y, BORDER + x)
            amplitude, mean = load(maps, (MODULATION, at[0], at[1])), load(maps, (MEAN_LEVEL, at[0], at[1]))
            noise, power = (mean + NOISE_OFFSET) * cell[NOISE], amplitude * amplitude
            excess = load(maps, (MISFIT, at[0], at[1])) - _CHANCE_MISFIT * (noise + usual_misfit * power)
            scale, texture_error = cell[NOISE_GAIN] / power, cell[BLUR] * load(lever, at)
            from_model = _EXCESS_LEAK * maximum(excess, 0) * scale
            error = sqrt(
                noise * scale + from_model + _BLUR_LEFT**2 * texture_error * texture_error + cell[VARIANCE]
            )
            usable = (
                (amplitude > min_modulation) & (error < _MAX_PHASE_SIGMA) & (from_model < _MAX_MODEL_SIGMA**2)
            )
            store(
                corrected,
                at,
                where(usable, wrapped(load(maps, (PHASE, at[0], at[1])) - texture_error), math.nan),
            )
            store(sigma, (y, x), error)
            store(modulation, (y, x), amplitude)
            store(intensity, (y, x), maximum(minimum(mean + 0.5, 255), 0))
