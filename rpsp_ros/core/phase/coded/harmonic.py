"""The second harmonic that an unknown gamma puts into the fringes, from a sample of the aligned frames.

With more than three steps it is left in the fit's residual. With three it passes for the fringe itself and
ripples the phase, but it also makes the fringe's contrast swing three times in a period.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

from .fit import StepFit

_LIT = 8.0  # grey levels of amplitude; noise bends the phase of dimmer pixels as a harmonic would
_SAMPLES = (50, 2000)  # at least and at most
_LARGEST_RESIDUAL = 0.5  # of the amplitude; more is a ghost, as a gamma of 3 leaves 0.4
_SIGNIFICANT = 4.0  # standard errors
_LEAST_FROM_CONTRAST = 0.05  # room light and reflections make the contrast vary too, and can fake less


def second_harmonic(frames: np.ndarray, fit: StepFit, rows: np.ndarray) -> float:
    """Its share of the fundamental, or 0 if it does not show. `rows` are the cells' in the fit's table."""
    stored = frames[:, CELL // 2 :: CELL, CELL // 2 :: CELL].reshape(len(frames), -1)
    lit = np.flatnonzero(
        (stored.max(axis=0) < NO_LEVEL) & (np.ptp(stored, axis=0) > 2 * _LIT * LEVELS_PER_GREY)
    )
    if len(lit) < _SAMPLES[0]:
        return 0.0
    lit = lit[:: -(-len(lit) // _SAMPLES[1])]
    samples = stored[:, lit].T / np.float32(LEVELS_PER_GREY)
    filters, waves = fit.table[rows.ravel()[lit]].swapaxes(0, 1)
    found = np.einsum("skn,sn->sk", filters, samples)
    amplitude = np.hypot(found[:, 1], found[:, 2])[:, None] + 1e-3
    if len(frames) == 3:
        return _from_contrast(amplitude[:, 0] / (found[:, 0] + 1), np.arctan2(found[:, 2], found[:, 1]))
    wave = np.einsum("sk,skn->sn", found[:, 1:], waves[:, 1:]) / amplitude
    residual = ((samples - found[:, :1]) / amplitude - wave).clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    second = 2 * wave**2 - 1
    second -= np.einsum("sk,skn->sn", np.einsum("skn,sn->sk", filters, second), waves)
    return float((residual * second).sum() / (np.square(second).sum() + 1))


def _from_contrast(contrast: np.ndarray, phase: np.ndarray) -> float:
    swing, change = np.cos(3 * phase), np.log(contrast)
    swing, change = swing - swing.mean(), change - change.mean()
    weight = float(swing @ swing) + 1e-6
    share = float(swing @ change) / weight
    error = float(np.std(change - share * swing)) / math.sqrt(weight)
    return share if abs(share) > max(_SIGNIFICANT * error, _LEAST_FROM_CONTRAST) else 0.0
