"""Matches turned into evidence: up to 1 for an order, 0 when a match says nothing, and -1 against."""

import numpy as np

from .matching import ANGLE, BRIGHTNESS, LIKENESS

_SPECKLE_MATCH, _SPECKLE_PERFECT = 0.6, 0.9
# Least and greatest tolerance; between them it follows how well the two cameras agree at their best.
_ANGLE_TOLERANCE = (0.08, 0.3)  # radians
_UNLIKENESS_TOLERANCE = (0.03, 0.15)
_BRIGHTNESS_TOLERANCE = 0.9


class FitScale:
    """Rates matches from 1, perfect, through 0, borderline, to -1 and below, wrong."""

    def __init__(self, matches: np.ndarray, speckle: bool) -> None:
        """`matches` (P, M, 3) are those of the patches that are large enough to learn from."""
        self._speckle = speckle
        self._angle, self._unlikeness, self._brightness = _ANGLE_TOLERANCE[1], _UNLIKENESS_TOLERANCE[1], 0.0
        seen = matches[np.isfinite(matches[..., LIKENESS]).any(axis=1)]
        if speckle or not len(seen):
            return
        distance = 1 - seen[..., LIKENESS] * np.cos(seen[..., ANGLE])
        best = seen[np.arange(len(seen)), np.nanargmin(distance, axis=1)]
        self._angle = float(np.clip(4 * np.median(np.abs(best[:, ANGLE])), *_ANGLE_TOLERANCE))
        self._unlikeness = float(np.clip(5 * np.median(1 - best[:, LIKENESS]), *_UNLIKENESS_TOLERANCE))
        self._brightness = float(np.median(best[:, BRIGHTNESS]))

    def __call__(self, matches: np.ndarray) -> np.ndarray:
        if self._speckle:
            return np.minimum(
                (matches[..., LIKENESS] - _SPECKLE_MATCH) / (_SPECKLE_PERFECT - _SPECKLE_MATCH), 1
            )
        misfit = (matches[..., ANGLE] / self._angle) ** 2 + (1 - matches[..., LIKENESS]) / self._unlikeness
        misfit += ((matches[..., BRIGHTNESS] - self._brightness) / _BRIGHTNESS_TOLERANCE) ** 2
        return np.where(misfit > 1, (1 - misfit) / 5, 1 - misfit)


def weigh(fit: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Evidence (P, M) from the rated matches of patches with these sizes. Small patches say less."""
    weight = np.minimum(sizes / 64, 1)[:, None]
    evidence = np.where(fit > 0, fit * weight, 0)
    return np.where((fit < -1) & (sizes >= 12)[:, None], -1, evidence).astype(np.float32)
