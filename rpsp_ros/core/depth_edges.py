"""Flying pixels: those that mix two surfaces. Dropping them also cuts the phase map at depth edges."""

import math

import numpy as np

from .compiled import inlined, lean_kernel
from .lane_math import wrapped
from .simd import LANES, Lanes, absolute, load, maximum, store, where
from .tuned_phase import BORDER

_MAX_STEP = 1.8  # radians between neighbours; any more cannot be told from a step the other way
_DIM = 10.0  # grey levels of modulation
_NOISE_KINK = 9.0  # sigmas; the second difference of noise has a deviation of 2.45


@inlined
def _roughness(phase: np.ndarray, y: int, x: int, dy: int, dx: int, limit: Lanes) -> Lanes:
    here = load(phase, (y, x))
    ahead = wrapped(load(phase, (y + dy, x + dx)) - here)
    behind = wrapped(here - load(phase, (y - dy, x - dx)))
    return (absolute(ahead - behind) > limit) | (absolute(ahead) > _MAX_STEP) | (absolute(behind) > _MAX_STEP)


@inlined
def _is_halo(modulation: np.ndarray, y: int, x: int) -> Lanes:
    """Dim beside something bright. Much of its light is the neighbour's, and its noise would hide a kink."""
    here = brightest = load(modulation, (y, x))
    for dy, dx in ((0, 2), (0, -2), (2, 0), (-2, 0)):
        brightest = maximum(load(modulation, (y + dy, x + dx)), brightest)
    return (here < _DIM) & (brightest > 1.7 * here)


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
            flying = (near > 0) | _is_halo(modulation, y, x)
            store(out, (y - BORDER, x - BORDER), where(flying, math.nan, load(phase, (y, x))))
