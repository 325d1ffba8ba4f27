"""The phase that the secondary camera saw at chosen points, from four fringes as they were recorded."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.simd import Lanes, absolute, maximum, where

_MAX_RATE = 0.9  # radians per frame; four steps then lose 40% of their signal, and paths bend
_CLIPPED = 0.99  # of the full scale; an interpolated level this high has a saturated pixel in it


class SecondaryFringes(NamedTuple):
    frames: np.ndarray  # (4, height, width) uint8 or uint16: F0 to F3
    times: np.ndarray  # (4,) float32, from the stamp, as shares of the time until the speckle frame
    clipped: float  # level


def secondary_fringes(frames: np.ndarray, times: np.ndarray) -> SecondaryFringes:
    return SecondaryFringes(
        read_only(frames), times.astype(np.float32), _CLIPPED * np.iinfo(frames.dtype).max
    )


NO_FRINGES = secondary_fringes(np.empty((4, 0, 0), np.uint8), np.zeros(4))
Place = tuple[
    Lanes, Lanes, Lanes
]  # of a surface point: the secondary camera's x and y, and its phase in periods


@inlined
def _level(fringes: SecondaryFringes, step: int, now: Place, later: Place) -> Lanes:
    time = fringes.times[step]
    return bilinear(
        fringes.frames, step, now[0] + time * (later[0] - now[0]), now[1] + time * (later[1] - now[1])
    )


@inlined
def compare_phase(fringes: SecondaryFringes, now: Place, later: Place) -> tuple[Lanes, Lanes, Lanes]:
    """B cos and B sin of the secondary's phase less the point's own, and its mean level A.

    Each frame is read where the point then was, on its way from the stamp to the speckle frame. The
    first two are NaN where the point is unseen, saturated or too fast.
    """
    a, b = _level(fringes, 0, now, later), _level(fringes, 1, now, later)
    c, d = _level(fringes, 2, now, later), _level(fringes, 3, now, later)
    times, advance = fringes.times, 0.5 * (later[2] - now[2])
    slow = absolute(advance * (TURN * (times[2] - times[0]))) < _MAX_RATE
    half = where(slow & (maximum(maximum(a, b), maximum(c, d)) < fringes.clipped), 0.5, math.nan)
    cosine, sinus = half * (a - c), half * (b - d)
    # Each difference gives the phase of the instant between its two frames.
    first = TURN * (now[2] + advance * (times[0] + times[2]))
    second = TURN * (now[2] + advance * (times[1] + times[3]))
    real = cosine * sine(second + math.pi / 2) + sinus * sine(first)
    return real, sinus * sine(first + math.pi / 2) - cosine * sine(second), 0.25 * (a + b + c + d)
