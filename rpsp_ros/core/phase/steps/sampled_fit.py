"""What a sample of a group's aligned pixels tells of all: their second harmonic, flicker, and their misfit.

With more than three steps a harmonic is left in the fit's residual. With three it passes for the fringe
and ripples the phase, but it also makes the fringe's contrast swing three times in a period. Flicker makes it
swing once.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

from .fit import StepFit

_LIT = 8.0  # grey levels of amplitude; noise bends the phase of dimmer pixels as a harmonic would
_FEWEST = 50  # samples; fewer tell nothing of the whole image
_MOST = 1200  # samples; they give a harmonic to 0.01 where the contrast varies by a quarter
_LARGEST_RESIDUAL = 0.5  # of the amplitude; more is a ghost, as a gamma of 3 leaves 0.4
_SIGNIFICANT = 4.0  # standard errors
_LEAST_FLICKER = 0.06  # of the amplitude; shading and outlines fake up to two thirds of it
_LEAST_FROM_CONTRAST = 0.05  # room light and reflections make the contrast vary too, and can fake less


class SampledFit:
    """`rows` are the cells' in the fit's table. Residuals are in units of the amplitude."""

    def __init__(self, frames: np.ndarray, fit: StepFit, rows: np.ndarray) -> None:
        stored = frames[:, CELL // 2 :: CELL, CELL // 2 :: CELL].reshape(len(frames), -1)
        swing = np.where(stored.max(axis=0) < NO_LEVEL, np.ptp(stored, axis=0), 0)
        lit = np.flatnonzero(swing > 2 * _LIT * LEVELS_PER_GREY)
        lit = lit[:: len(lit) // _MOST + 1]
        samples = stored[:, lit].T / np.float32(LEVELS_PER_GREY)
        filters, waves = fit.table[rows.ravel()[lit]].swapaxes(0, 1)
        self._found = found = np.einsum("skn,sn->sk", filters, samples)
        self._amplitude = np.hypot(found[:, 1], found[:, 2]) + 1e-3
        wave = np.einsum("sk,skn->sn", found[:, 1:], waves[:, 1:]) / self._amplitude[:, None]
        self._residual = (samples - found[:, :1]) / self._amplitude[:, None] - wave
        second = 2 * wave**2 - 1
        self._second = second - np.einsum("sk,skn->sn", np.einsum("skn,sn->sk", filters, second), waves)

    def second_harmonic(self) -> float:
        """Its share of the fundamental, or 0 if it does not show."""
        count, steps = self._residual.shape
        if count < _FEWEST:
            return 0.0
        if steps == 3:
            mean, cosine, sine = self._found.T
            return _from_contrast(self._amplitude / np.maximum(mean, 1), np.arctan2(sine, cosine))
        residual = self._residual.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        return float((residual * self._second).sum() / (np.square(self._second).sum() + 1))

    def flicker(self) -> float:
        """The flicker that passes for a fringe, as a share of the amplitude; 0 if it does not show."""
        if len(self._found) < _FEWEST:
            return 0.0
        (mean, cosine, sine), amplitude = self._found.T, self._amplitude
        # From one sample to the next, so that shading across a few wide fringes does not count.
        change, swings = np.diff(np.log(amplitude / np.maximum(mean, 1))), np.diff([cosine, sine] / amplitude)
        inverse = np.linalg.inv(swings @ swings.T + np.eye(2))
        centre = inverse @ (swings @ change)
        error = np.std(change - centre @ swings) * math.sqrt(np.trace(inverse))
        share = math.hypot(*centre)
        return share if share > max(_SIGNIFICANT * error, _LEAST_FLICKER) else 0.0

    def misfit(self, harmonic: float) -> float:
        """The residuals' usual deviation, beside a second harmonic of this share; 0 for three steps."""
        count, steps = self._residual.shape
        if count < _FEWEST or steps == 3:
            return 0.0
        return math.sqrt(
            np.median(np.square(self._residual - harmonic * self._second).sum(axis=1)) / (steps - 3)
        )


def _from_contrast(contrast: np.ndarray, phase: np.ndarray) -> float:
    swing, change = np.cos(3 * phase), np.log(contrast)
    swing, change = swing - swing.mean(), change - change.mean()
    weight = float(swing @ swing) + 1e-6
    share = float(swing @ change) / weight
    error = float(np.std(change - share * swing)) / math.sqrt(weight)
    return share if abs(share) > max(_SIGNIFICANT * error, _LEAST_FROM_CONTRAST) else 0.0
