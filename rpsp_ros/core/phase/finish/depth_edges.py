"""Flying pixels: those that mix two surfaces. Dropping them also cuts the phase map at depth edges.

Blur turns a step into two bends of opposite sign with a straight slope between them. A pixel goes if it is in
a bend or between two, so that its neighbour on a small part can stay.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    LANES,
    Lanes,
    absolute,
    any_lane,
    is_number,
    maximum,
    minimum,
    spread,
    sqrt,
    where,
)

_MAX_STEP = 1.8  # radians between neighbours; any more cannot be told from a step the other way
_NOISE_LIMIT = 9.0  # sigmas; the second difference of noise has a deviation of 2.45
_WIDE_SPAN_LIMIT = 2.0  # times the limit, over twice the span: blur hides a small step from nearer pixels
_OWN_BEND = 0.5  # share of the limit; with less, a wide bend is a neighbour's and not the pixel's
_ROUNDING = 0.1  # of a second difference over twice the span: how far the usual blur rounds a bend off
_LAG = 2  # lines by which dropping trails marking: as far as it looks, and near enough to stay in the cache
_DIM = 10.0  # grey levels of modulation; stray light from a bright neighbour can reach this much
_FADING = 0.25  # share of a pixel's modulation; a neighbour below it is a shadow or the void
_BRIGHTER = 1.7  # times a pixel's modulation, two pixels away: it lies on the foot of a blurred edge
_FAR_BRIGHTER = 3.0  # the same, for an edge that is stronger than print usually is


@inlined
def _bend(phase: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    """The size of the second difference along (dy, dx): huge at a leap, and 0 beside NaN."""
    here = load(phase, (y, x))
    ahead, behind = (
        wrapped(load(phase, (y + dy, x + dx)) - here),
        wrapped(here - load(phase, (y - dy, x - dx))),
    )
    leap = (absolute(ahead) > _MAX_STEP) | (absolute(behind) > _MAX_STEP)
    return where(leap, math.inf, maximum(absolute(ahead - behind), 0))


@inlined
def _wide_bend(phase: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    around = load(phase, (y + 2 * dy, x + 2 * dx)) + load(phase, (y - 2 * dy, x - 2 * dx))
    return maximum(absolute(wrapped(around - 2 * load(phase, (y, x)))), 0)


@inlined
def _mark_bends(
    phase: np.ndarray, y: int, x: int, max_curvature: float, sigma: np.ndarray, bent: np.ndarray
) -> None:
    """Marks the pixels in a sharp bend, and raises the sigma of those in a gentler one."""
    error = load(sigma, (y - BORDER, x - BORDER))
    noise, across, down = _NOISE_LIMIT * error, _bend(phase, y, x, 0, 1), _bend(phase, y, x, 1, 0)
    limit, wide_limit = max_curvature + noise, _WIDE_SPAN_LIMIT * max_curvature + noise
    if not any_lane(maximum(across, down) > _OWN_BEND * limit):
        store(bent, (y, x), spread(0))
        return
    wide = where(across > _OWN_BEND * limit, _wide_bend(phase, y, x, 0, 1), 0)
    wide = maximum(wide, where(down > _OWN_BEND * limit, _wide_bend(phase, y, x, 1, 0), 0))
    store(bent, (y, x), where((maximum(across, down) > limit) | (wide > wide_limit), 1, 0))
    rounding = _ROUNDING * minimum(maximum(wide - noise, 0), wide_limit)
    store(sigma, (y - BORDER, x - BORDER), sqrt(error * error + rounding * rounding))


@inlined
def _slope(phase: np.ndarray, y: int, x: int, dy: int, dx: int, start: int) -> Lanes:
    """From the pixel `start` steps along (dy, dx) to the next."""
    y, x = y + start * dy, x + start * dx
    return wrapped(load(phase, (y + dy, x + dx)) - load(phase, (y, x)))


@inlined
def _between_bends(bent: np.ndarray, phase: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    """Whether there is a bend on one side, and on the other an opposite one or no phase at all."""
    before, after = load(bent, (y - dy, x - dx)), load(bent, (y + dy, x + dx))
    open_before = where(
        is_number(load(phase, (y - dy, x - dx))), before + load(bent, (y - 2 * dy, x - 2 * dx)), 1
    )
    open_after = where(
        is_number(load(phase, (y + dy, x + dx))), after + load(bent, (y + 2 * dy, x + 2 * dx)), 1
    )
    bend_before = _slope(phase, y, x, dy, dx, -1) - _slope(phase, y, x, dy, dx, -3)
    bend_after = _slope(phase, y, x, dy, dx, 2) - _slope(phase, y, x, dy, dx, 0)
    return where(bend_before * bend_after > 0, 0, before * open_after + after * open_before) > 0


@inlined
def _is_flying(phase: np.ndarray, modulation: np.ndarray, bent: np.ndarray, y: int, x: int) -> Lanes:
    """Beside something much brighter, a pixel that is dim, fades out or ends its surface has mostly that
    light.
    """
    here = brightest = darkest = load(modulation, (y, x))
    for dy, dx in ((0, 2), (0, -2), (2, 0), (-2, 0)):
        neighbour = load(modulation, (y + dy, x + dx))
        brightest, darkest = maximum(neighbour, brightest), minimum(neighbour, darkest)
    outshone = brightest > _BRIGHTER * here
    flying = (
        (load(bent, (y, x)) > 0)
        | (outshone & (darkest < _FADING * here))
        | ((here < _DIM) & (brightest > _FAR_BRIGHTER * here))
    )
    beside = load(bent, (y, x - 1)) + load(bent, (y, x + 1)) + load(bent, (y - 1, x)) + load(bent, (y + 1, x))
    if any_lane(beside > 0):
        return (
            flying
            | (outshone & (beside > 0))
            | _between_bends(bent, phase, y, x, 0, 1)
            | _between_bends(bent, phase, y, x, 1, 0)
        )
    return flying


@lean_kernel
def drop_flying_pixels(
    phase: np.ndarray,
    modulation: np.ndarray,
    sigma: np.ndarray,
    max_curvature: float,
    bent: np.ndarray,
    out: np.ndarray,
) -> None:
    """Copy `phase` without its steps, and raise `sigma` where blur has rounded a gentler bend.

    A step is a second difference of more than `max_curvature` radians on top of the noise. All arrays but
    `sigma` have borders, and `bent` is scratch.
    """
    height, width = sigma.shape
    for y in range(BORDER, BORDER + height + _LAG):
        for x in range(BORDER, BORDER + width if y < BORDER + height else 0, LANES):
            _mark_bends(phase, y, x, max_curvature, sigma, bent)
        for x in range(BORDER, BORDER + width if y >= BORDER + _LAG else 0, LANES):
            flying = _is_flying(phase, modulation, bent, y - _LAG, x)
            store(out, (y - _LAG, x), where(flying, math.nan, load(phase, (y - _LAG, x))))
