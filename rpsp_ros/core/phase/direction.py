"""On any lit surface the phase rises the same way.

Where it falls, motion or the frames' order has mirrored it.
"""

import cv2
import numpy as np

from rpsp_ros.core.reasons import Fault, Findings, found

_BACKWARDS_MAJORITY = 0.2  # by which falling phase must outnumber rising in 3x3 cells; edges flip single ones
_MOSTLY_BACKWARDS = 0.5  # share of the lit cells; no local motion explains that many
_MOSTLY_LOST = 0.7  # share of the lit cells; the rest are then more likely aliased than slow


def rise(gradient: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """(h, w) radians per pixel, in the direction in which the phase must rise."""
    return gradient[..., 0] * rising[..., 0] + gradient[..., 1] * rising[..., 1]


def backwards(gradient: np.ndarray, rising: np.ndarray | None, lit: np.ndarray) -> np.ndarray:
    """The cells whose phase falls where it must rise, if that way is known."""
    if rising is None:
        return np.zeros_like(lit)
    return cv2.blur(np.sign(rise(gradient, rising)) * lit, (3, 3)) < -_BACKWARDS_MAJORITY


def mirrored(falling: np.ndarray, lit: np.ndarray) -> Findings:
    return found(Fault.MIRRORED if (falling & lit).sum() > _MOSTLY_BACKWARDS * lit.sum() else None)


def beyond_limit(lost: np.ndarray, lit: np.ndarray) -> Findings:
    return found(Fault.TOO_FAST if (lost & lit).sum() > _MOSTLY_LOST * lit.sum() else None)


def lit_share(cells: np.ndarray, lit: np.ndarray) -> float:
    return float((cells & lit).sum() / max(lit.sum(), 1))
