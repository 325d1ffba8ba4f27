"""Matches turned into evidence: up to 1 for an order, 0 when a match says nothing, and -1 against."""

from dataclasses import dataclass

import numpy as np

from .matching import ANGLE, BRIGHTNESS, LIKENESS

_SPECKLE_MATCH, _SPECKLE_PERFECT = 0.6, 0.9
_MAX_ANGLE_OFFSET = 0.45  # radians; real rigs disagree with themselves by 0.3
_ANGLE_TOLERANCE = (0.08, 0.35)  # least and greatest, in radians
_UNLIKENESS_TOLERANCE = (0.03, 0.15)
_BRIGHTNESS_TOLERANCE = 0.9
_FULL_WEIGHT_PIXELS, _VETO_PIXELS = 64, 12


def rate_speckle(matches: np.ndarray) -> np.ndarray:
    """Rates matches from 1, perfect, through 0, borderline, to -1 and below, wrong."""
    return np.minimum((matches[..., LIKENESS] - _SPECKLE_MATCH) / (_SPECKLE_PERFECT - _SPECKLE_MATCH), 1)


@dataclass(frozen=True)
class FringeRating:
    """Rates phase agreement on the scale of `rate_speckle`. The defaults suit a rig of unknown quality."""

    angle: float = 0.0
    angle_tolerance: float = 0.7
    unlikeness_tolerance: float = 0.1
    brightness: float = 0.0
    brightness_tolerance: float = 2.0

    @classmethod
    def learned(cls, matches: np.ndarray) -> "FringeRating":
        """As strict as the rig allows, going by matches (P, 3) that are believed to be right."""
        angle, brightness = np.median(matches[:, [ANGLE, BRIGHTNESS]], axis=0)
        angle = np.clip(angle, -_MAX_ANGLE_OFFSET, _MAX_ANGLE_OFFSET)
        return cls(
            float(angle),
            float(np.clip(5 * np.median(np.abs(matches[:, ANGLE] - angle)), *_ANGLE_TOLERANCE)),
            float(np.clip(5 * np.median(1 - matches[:, LIKENESS]), *_UNLIKENESS_TOLERANCE)),
            float(brightness),
            _BRIGHTNESS_TOLERANCE,
        )

    def texture_misfit(self, matches: np.ndarray) -> np.ndarray:
        brightness = (matches[..., BRIGHTNESS] - self.brightness) / self.brightness_tolerance
        return (1 - matches[..., LIKENESS]) / self.unlikeness_tolerance + brightness**2

    def __call__(self, matches: np.ndarray) -> np.ndarray:
        misfit = ((matches[..., ANGLE] - self.angle) / self.angle_tolerance) ** 2 + self.texture_misfit(
            matches
        )
        return np.where(misfit > 1, (1 - misfit) / 5, 1 - misfit)


def rated_below(rating: np.ndarray, sizes: np.ndarray, limit: float) -> np.ndarray:
    """The matches (P, M) under the limit, of patches large enough to speak against an order."""
    return (rating < limit) & (sizes >= _VETO_PIXELS)[:, None]


def weigh(rating: np.ndarray, sizes: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Evidence (P, M) from rated matches, NaN where `candidates` is. Small patches say less."""
    evidence = np.fmax(rating, 0) * np.minimum(sizes / _FULL_WEIGHT_PIXELS, 1).astype(np.float32)[:, None]
    evidence[rated_below(rating, sizes, -1)] = -1
    evidence[np.isnan(candidates)] = np.nan
    return evidence.astype(np.float32, copy=False)
