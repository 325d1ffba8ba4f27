"""Flying pixels: those that mix two surfaces. Dropping them also cuts the phase map at depth edges."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, absolute, maximum, minimum, where

from .tuned_fit import BORDER

_MAX_STEP = 1.8  # radians between neighbours; any more cannot be told from a step the other way
_WIDE_SPAN_LIMIT = (
    2.0  # times the limit, over twice the span: blur hides a small step from the nearest pixels
)
_NOISE_LIMIT = 9.0  # sigmas; the second difference of noise has a deviation of 2.45
_DIM = 10.0  # grey levels of modulation; stray light from a bright neighbour can reach this much
_FADING = 0.25  # share of a pixel's modulation; a neighbour below it is a shadow or the void
_MUCH_BRIGHTER = 1.7  # times a pixel's modulation, two pixels away: it lies on the foot of a blurred edge


@inlined
def _is_step(phase: np.ndarray, y: int, x: int, dy: int, dx: int, limit: Lanes) -> Lanes:
    here = load(phase, (y, x))
    ahead = wrapped(load(phase, (y + dy, x + dx)) - here)
    behind = wrapped(here - load(phase, (y - dy, x - dx)))
    return (absolute(ahead - behind) > limit) | (absolute(ahead) > _MAX_STEP) | (absolute(behind) > _MAX_STEP)


@inlined
def _wide_curvature(phase: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    around = load(phase, (y + dy, x + dx)) + load(phase, (y - dy, x - dx))
    return absolute(wrapped(around - 2 * load(phase, (y, x))))


@inlined
def _is_halo(modulation: np.ndarray, y: int, x: int) -> Lanes:
    """Beside something much brighter, and dim or fading out: its light is mostly the neighbour's."""
    here = brightest = darkest = load(modulation, (y, x))
    for dy, dx in ((0, 2), (0, -2), (2, 0), (-2, 0)):
        neighbour = load(modulation, (y + dy, x + dx))
        brightest, darkest = maximum(neighbour, brightest), minimum(neighbour, darkest)
    return ((here < _DIM) | (darkest < _FADING * here)) & (brightest > _MUCH_BRIGHTER * here)


@lean_kernel
def drop_flying_pixels(
    phase: np.ndarray,
    modulation: np.ndarray,
    sigma: np.ndarray,
    max_curvature: float,
    steps: np.ndarray,
    out: np.ndarray,
) -> None:
    """Copy `phase` without its steps and their neighbours. It, `modulation` and scratch `steps` have borders.

    A step is a second difference of more than `max_curvature` radians on top of the noise.
    """
    height, width = out.shape
    for y in range(BORDER, BORDER + height):
        for x in range(BORDER, BORDER + width, LANES):
            limit = max_curvature + _NOISE_LIMIT * load(sigma, (y - BORDER, x - BORDER))
            stepped = _is_step(phase, y, x, 0, 1, limit) | _is_step(phase, y, x, 1, 0, limit)
            store(steps, (y, x), where(stepped, 1, 0))
    for y in range(BORDER, BORDER + height):
        for x in range(BORDER, BORDER + width, LANES):
            near = maximum(load(steps, (y, x - 1)), load(steps, (y, x + 1)))
            near = maximum(near, maximum(load(steps, (y - 1, x)), load(steps, (y + 1, x))))
            near = maximum(near, load(steps, (y, x)))
            limit = _WIDE_SPAN_LIMIT * max_curvature + _NOISE_LIMIT * load(sigma, (y - BORDER, x - BORDER))
            across, down = _wide_curvature(phase, y, x, 0, 2), _wide_curvature(phase, y, x, 2, 0)
            blurred_step = (across > limit) | (down > limit)
            flying = (near > 0) | blurred_step | _is_halo(modulation, y, x)
            store(out, (y - BORDER, x - BORDER), where(flying, math.nan, load(phase, (y, x))))
