"""Angles and interpolation on eight lanes."""

import math

import numpy as np

from .compiled import inlined
from .lane_memory import gather_pairs
from .simd import Lanes, absolute, floor, maximum, minimum, nearest, where

TURN = 2 * math.pi
# arctan(x) / x on [0, 1] as a polynomial in x squared, good to 1e-6 rad.
_ARCTAN = tuple(
    np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(np.sqrt(s)) / np.sqrt(s), 6, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


@inlined
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """NaN where `y` is NaN."""
    across, along = absolute(y), absolute(x)
    ratio = minimum(along, across) / maximum(maximum(along, across), 1e-20)
    s, c = ratio * ratio, _ARCTAN
    angle = ratio * (c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * (c[5] + s * c[6]))))))
    angle = where(across > along, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, 0 - angle, angle)


@inlined
def wrapped(angle: Lanes) -> Lanes:
    return angle - TURN * nearest(angle * (1 / TURN))


@inlined
def sine(angle: Lanes) -> Lanes:
    """Good to 2e-4."""
    x = wrapped(angle)
    x = where(x > math.pi / 2, math.pi - x, where(x < -math.pi / 2, -math.pi - x, x))
    s = x * x
    return x * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040))))


@inlined
def bilinear(images: np.ndarray, plane: int, x: Lanes, y: Lanes) -> Lanes:
    """Samples of images[plane]; NaN outside it."""
    _, height, width = images.shape
    left = floor(minimum(maximum(x, 0), width - 2))
    top = floor(minimum(maximum(y, 0), height - 2))
    right, down = x - left, y - top
    above, below = (
        gather_pairs(images, (plane, 0, 0), top, left),
        gather_pairs(images, (plane, 1, 0), top, left),
    )
    upper, lower = above[0] + right * (above[1] - above[0]), below[0] + right * (below[1] - below[0])
    inside = (absolute(right - 0.5) < 1) & (absolute(down - 0.5) < 1)
    return where(inside, upper + down * (lower - upper), math.nan)
