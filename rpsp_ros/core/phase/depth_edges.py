"""Flying pixels: those that mix two surfaces. Dropping them also cuts the phase map at depth edges."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, absolute, maximum, minimum, where

from .tuned_fit import BORDER

_MAX_STEP = 1.8  # radians between neighbours; any more cannot be told from a step the other way
_WIDE_KINK = 2.0  # times the limit, over twice the span: blur hides a small step from the nearest pixels
_DIM = 10.0  # grey levels of modulation
_NOISE_KINK = 9.0  # sigmas; the second difference of noise has a deviation of 2.45


@inlined
def _roughness(phase: np.ndarray, y: int, x: int, dy: int, dx: int, limit: Lanes) -> Lanes:
    here = load(phase, (y, x))
    ahead = wrapped(load(phase, (y + dy, x + dx)) - here)
    behind = wrapped(here - load(phase, (y - dy, x - dx)))
    return (absolute(ahead - behind) > limit) | (absolute(ahead) > _MAX_STEP) | (absolute(behind) > _MAX_STEP)


@inlined
def _wide_kink(phase: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    around = load(phase, (y + dy, x + dx)) + load(phase, (y - dy, x - dx))
    return absolute(wrapped(around - 2 * load(phase, (y, x))))


@inlined
def _is_halo(modulation: np.ndarray, y: int, x: int) -> Lanes:
    """Beside something much brighter, and dim or fading out: its light is mostly the neighbour's."""
    here = brightest = darkest = load(modulation, (y, x))
    for dy, dx in ((0, 2), (0, -2), (2, 0), (-2, 0)):
        neighbour = load(modulation, (y + dy, x + dx))
        brightest, darkest = maximum(neighbour, brightest), minimum(neighbour, darkest)
    return ((here < _DIM) | (darkest < 0.25 * here)) & (brightest > 1.7 * here)


@lean_kernel
def drop_flying_pixels(
    phase: np.ndarray,
    modulation: np.ndarray,
    sigma: np.ndarray,
    max_kink: float,
    rough: np.ndarray,
    out: np.ndarray,
) -> None:
    """Copy `phase` without its kinks and their neighbours. It, `modulation` and the scratch have a border."""
    height, width = out.shape
    for y in range(BORDER, BORDER + height):
        for x in range(BORDER, BORDER + width, LANES):
            limit = max_kink + _NOISE_KINK * load(sigma, (y - BORDER, x - BORDER))
            kinked = _roughness(phase, y, x, 0, 1, limit) | _roughness(phase, y, x, 1, 0, limit)
            store(rough, (y, x), where(kinked, 1, 0))
    for y in range(BORDER, BORDER + height):
        for x in range(BORDER, BORDER + width, LANES):
            near = maximum(load(rough, (y, x - 1)), load(rough, (y, x + 1)))
            near = maximum(near, maximum(load(rough, (y - 1, x)), load(rough, (y + 1, x))))
            near = maximum(near, load(rough, (y, x)))
            limit = _WIDE_KINK * max_kink + _NOISE_KINK * load(sigma, (y - BORDER, x - BORDER))
            blurred_step = (_wide_kink(phase, y, x, 0, 2) > limit) | (_wide_kink(phase, y, x, 2, 0) > limit)
            flying = (near > 0) | blurred_step | _is_halo(modulation, y, x)
            store(out, (y - BORDER, x - BORDER), where(flying, math.nan, load(phase, (y, x))))
