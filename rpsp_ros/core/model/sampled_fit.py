"""What a sample of a group's aligned pixels tells of all: their harmonic, their contrast, and the light.

With more than three steps a harmonic is left in the fit's residual. With three it passes for the fringe and
ripples the phase, but it also makes the fringe's contrast swing three times in a period. Light that changes
from frame to frame makes it swing once.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, pixels_at, scattered
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.model.statistics import middle_value
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

_FEWEST = 50  # samples; fewer tell nothing of the whole image
_MOST = 600  # pairs of samples; they give a harmonic to 0.01 where the contrast varies by a quarter
_LARGEST_RESIDUAL = 0.5  # of the amplitude; more is a ghost, as a gamma of 3 leaves 0.4
_SIGNIFICANT = 4.0  # standard errors
_LEAST_UNSTEADY = 0.015  # of the amplitude; less moves the points no further than noise does
_CAUCHY_SCALE = 3.5  # median misfits: the usual width, which keeps 95% of the efficiency of least squares
_CLEARLY_BETTER = 0.9  # of the misfit that a changing gain leaves; flicker must do better than that


class Light(NamedTuple):
    """What to do to each frame: it is multiplied by its `gain`, less its `flicker` times the group's mean."""

    gains: np.ndarray  # (N,) float32
    flicker: np.ndarray  # (N,) float32


def sample_pairs(frames: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Grey levels (2 S, N) of S lit pixels and then of their neighbours, and their cells' `rows`."""
    height, width = frames.shape[1:]
    y, x = scattered(4 * _MOST, height - CELL, width - CELL).T
    step = 3 + np.arange(len(y)) % 4  # pixels; the phase differs, and the surface is mostly the same
    y, x = np.array([y, y + step]), np.array([x, x + step * (np.arange(len(x)) % 3 > 0)])
    stored = pixels_at(frames, y, x)
    swing = np.where(stored.max(axis=0) < NO_LEVEL, np.ptp(stored, axis=0), 0)
    lit = np.flatnonzero(swing.min(axis=0) > 3 * SURELY_LIT * LEVELS_PER_GREY)
    lit = lit[:: len(lit) // _MOST + 1]
    samples = stored[..., lit].reshape(len(frames), -1).T / np.float32(LEVELS_PER_GREY)
    return samples, rows[y[:, lit] // CELL, x[:, lit] // CELL].ravel()


class SampledFit:
    """`table` holds each sample's row of the `fit_table`. Residuals are in units of the amplitude."""

    def __init__(self, samples: np.ndarray, table: np.ndarray) -> None:
        self._samples, self._table, self._enough = samples, table, len(samples) >= 2 * _FEWEST
        filters, waves = table[:, :3], np.concatenate([np.ones_like(table[:, :1]), table[:, 3:]], axis=1)
        fitted = np.einsum("skn,sn->sk", filters, samples)
        self._take(fitted)
        wave = np.einsum("sk,skn->sn", fitted[:, 1:], waves[:, 1:]) / self._amplitude[:, None]
        residual = (samples - fitted[:, :1]) / self._amplitude[:, None] - wave
        second = 2 * wave**2 - 1
        leak = np.einsum("skn,sn->sk", filters, second)
        second -= np.einsum("sk,skn->sn", leak, waves)
        self.harmonic = 0.0
        if self._enough and samples.shape[1] > 3:
            clipped = residual.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
            self.harmonic = float((clipped * second).sum() / (np.square(second).sum() + 1))
            # Under motion, a harmonic would swing the contrast too.
            self._take(fitted - self.harmonic * self._amplitude[:, None] * leak)
        if self._enough and samples.shape[1] == 3:
            self.harmonic = self._harmonic_of_three_steps()
        self._residual = residual - self.harmonic * second

    def _take(self, fitted: np.ndarray) -> None:
        self._mean, self._amplitude = np.maximum(fitted[:, 0], 1), np.hypot(fitted[:, 1], fitted[:, 2]) + 1e-3
        self._turn = (fitted[:, 1] + 1j * fitted[:, 2]) / self._amplitude

    @cached_property
    def _contrast_swings(self) -> tuple[np.ndarray, np.ndarray]:
        """The cosine and sine terms of the contrast at once, twice and three times the phase, and their
        errors.

        They come from the change within each pair, so that shading and room light do not count.
        """
        turns = self._turn, self._turn * self._turn, self._turn * self._turn * self._turn
        terms = np.array([part for turn in turns for part in (turn.real, turn.imag)])
        change, terms = (
            np.subtract(*np.split(v, 2, axis=-1)) for v in (np.log(self._amplitude / self._mean), terms)
        )
        misfit = change
        for _ in range(3):
            scale = _CAUCHY_SCALE * middle_value(np.abs(misfit)) + 1e-4
            weighted = terms / (1 + (misfit / scale) ** 2)
            inverse = np.linalg.inv(weighted @ terms.T + np.eye(len(terms)))
            misfit = change - (swings := inverse @ (weighted @ change)) @ terms
        return swings, scale / 2 * np.sqrt(np.diag(inverse))

    def _harmonic_of_three_steps(self) -> float:
        """The second one's share of the fundamental, or 0 if it does not show."""
        swing, error = (each[4] for each in self._contrast_swings)
        if abs(swing) < _SIGNIFICANT * error:
            return 0.0
        # The harmonic also bends the phase that the swing is measured against, so it shows larger than it is.
        return float(swing / (1 + abs(swing) / 2))

    def misfit(self) -> float:
        """The residuals' usual deviation, beside the harmonic; 0 for three steps."""
        steps = self._residual.shape[1]
        if not self._enough or steps == 3:
            return 0.0
        return math.sqrt(np.median(np.square(self._residual).sum(axis=1)) / (steps - 3))

    def contrast(self) -> tuple[float, float]:
        """The usual mean per amplitude, and its deviation."""
        if not self._enough:
            return 1.1, 0.3  # a projector in focus, in a dim room
        low, middle, high = np.quantile(self._mean / self._amplitude, [0.16, 0.5, 0.84])
        return float(middle), float(high - low) / 2

    def unsteady_light(self) -> tuple["SampledFit", Light, float] | None:
        """The sample in steady light, the way there, and the flicker as a share of the amplitude.

        None if the light is steady. Its changes are a camera's or a lamp's gain, unless flicker fits better.
        """
        if not self._enough:
            return None
        swing, error = (each[:2] for each in self._contrast_swings)
        centre = swing * (np.hypot(*swing) > _SIGNIFICANT * np.hypot(*error))
        shares = centre @ self._table[:, 3:].mean(axis=0) + np.median(self._residual, axis=0)
        if (strength := math.sqrt(2) * float(shares.std())) < _LEAST_UNSTEADY:
            return None
        wave = (shares / self.contrast()[0]).clip(-0.6, 0.6).astype(np.float32)
        lights = Light(1 / (1 + wave), 0 * wave), Light(np.ones_like(wave), wave)
        mean = self._samples.mean(axis=1, keepdims=True)
        gain, flicker = (
            SampledFit(self._samples * gains - waves * mean, self._table) for gains, waves in lights
        )
        if flicker._unexplained() < _CLEARLY_BETTER * gain._unexplained():
            return flicker, lights[1], strength
        return gain, lights[0], 0.0

    def _unexplained(self) -> float:
        swings, errors = self._contrast_swings
        return math.hypot(self.misfit(), *swings[:4], *errors[:4])
