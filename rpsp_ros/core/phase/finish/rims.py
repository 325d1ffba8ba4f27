"""The last pixel of a surface has no neighbour beyond it, so the gate at depth edges cannot see its bend.

Blur and compression mix what lies beyond into it. That shows as a turn away from the pixels further in.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, maximum, spread, total, where
from rpsp_ros.core.phase.finish.fit import INSIDE

_RIM_BEND = 0.2  # pixels of the phase's usual slope; a ball of 10 mm turns by as much where it ends
_NOISE_BEND = 5.0  # sigmas: two deviations of a second difference
_LEAK = 0.5  # of a lesser turn, which may be the pixel's error as well as the surface's own


@lean_kernel
def _trim(whole: np.ndarray, limit: float, phase: np.ndarray, sigma: np.ndarray) -> None:
    for y in range(len(phase)):
        for x in range(0, phase.shape[1], LANES):
            top, left = BORDER + y, BORDER + x
            here = load(whole, (top, left))
            around = load(whole, (top - 1, left)) + load(whole, (top + 1, left))
            around += load(whole, (top, left - 1)) + load(whole, (top, left + 1))
            if not total(where(is_number(around), 0, where(is_number(here), 1, 0))):
                continue
            turn, error = spread(0), load(sigma, (y, x))
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                near, far = load(whole, (top + dy, left + dx)), load(whole, (top + 2 * dy, left + 2 * dx))
                bend = where(is_number(load(whole, (top - dy, left - dx))), 0, wrapped(here - 2 * near + far))
                turn = maximum(absolute(bend), turn)
            store(phase, (y, x), where(turn > limit + _NOISE_BEND * error, math.nan, here))
            store(sigma, (y, x), maximum(_LEAK * turn, error))


def trim_rims(slope: float, scratch: np.ndarray, phase: np.ndarray, sigma: np.ndarray) -> None:
    """In `phase` and `sigma`. `scratch` has a border of NaN, and `slope` is in radians per pixel."""
    scratch[INSIDE] = phase
    _trim(scratch, _RIM_BEND * slope, phase, sigma)
