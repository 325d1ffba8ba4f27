"""The phase that the secondary camera saw at chosen points, from one period of recorded fringes."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.simd import Lanes, absolute, maximum, spread, where
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.results import empty

_MAX_RATE = 0.9  # radians per frame; four steps then lose 40% of their signal, and paths bend
_LEAST_SPREAD = 0.05  # of the fit's determinant at rest; with less, the steps span too short an arc
_CLIPPED = 0.99  # of the full scale; an interpolated level this high has a saturated pixel in it


class SecondaryFringes(NamedTuple):
    frames: np.ndarray  # (N, height, width) uint8 or uint16
    times: np.ndarray  # (N,) float32, from the stamp, as shares of the time until the speckle frame
    shifts: np.ndarray  # (N,) float32 radians
    max_travel: float  # periods until the speckle frame
    clipped: float  # level


def secondary_fringes(frames: np.ndarray, choice: FrameChoice) -> SecondaryFringes:
    shifts, lag = np.array([pattern.shift for pattern in choice.patterns], np.float32), choice.speckle_lag
    times, top = choice.times / np.float32(lag), np.iinfo(frames.dtype).max
    return SecondaryFringes(read_only(frames), times, shifts, _MAX_RATE * abs(lag) / TURN, _CLIPPED * top)


NO_FRINGES = SecondaryFringes(read_only(np.empty((0, 0, 0), np.uint8)), empty(), empty(), 0.0, 0.0)
Place = tuple[
    Lanes, Lanes, Lanes
]  # of a surface point: the secondary camera's x and y, and its phase in periods


@inlined
def compare_phase(fringes: SecondaryFringes, now: Place, later: Place) -> tuple[Lanes, Lanes, Lanes]:
    """B cos and B sin of the secondary's phase less the point's own, and its mean level A.

    Each frame is read where the point then was, on its way from the stamp to the speckle frame. The
    first two are NaN where the point is unseen, saturated or too fast.
    """
    c, s, cc, cs, ss = spread(0), spread(0), spread(0), spread(0), spread(0)
    levels, with_c, with_s, top, share = spread(0), spread(0), spread(0), spread(0), 1 / len(fringes.times)
    for n in range(len(fringes.times)):
        time = fringes.times[n]
        level = bilinear(
            fringes.frames, n, now[0] + time * (later[0] - now[0]), now[1] + time * (later[1] - now[1])
        )
        angle = fringes.shifts[n] - TURN * (now[2] + time * (later[2] - now[2]))
        cosine, sinus = sine(angle + math.pi / 2), sine(angle)
        c, s, cc, cs, ss = (
            c + cosine,
            s + sinus,
            cc + cosine * cosine,
            cs + cosine * sinus,
            ss + sinus * sinus,
        )
        levels, with_c, with_s, top = (
            levels + level,
            with_c + level * cosine,
            with_s + level * sinus,
            maximum(level, top),
        )
    cc, cs, ss = cc - c * c * share, cs - c * s * share, ss - s * s * share
    with_c, with_s, determinant = with_c - c * levels * share, with_s - s * levels * share, cc * ss - cs * cs
    usable = (absolute(later[2] - now[2]) < fringes.max_travel) & (top < fringes.clipped)
    inverse = where(usable & (determinant * (4 * share * share) > _LEAST_SPREAD), 1 / determinant, math.nan)
    real, imaginary = (ss * with_c - cs * with_s) * inverse, (cc * with_s - cs * with_c) * inverse
    return real, imaginary, (levels - real * c - imaginary * s) * share
