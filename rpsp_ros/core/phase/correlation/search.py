"""The kernels that compare pixels with a table of (lines, N, places): unit vectors without their mean."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, lane_numbers, spread, where

PLACE, CORRELATION, RIVAL, CURVATURE, LENGTH, MEAN = range(6)  # of a match


_OUTSIDE = 0.995  # of the correlation at a place beyond the depth range: just enough to lose a tie
_PEAK_SLACK = 0.03  # by which a peak between two places can exceed both


@inlined
def _centred(levels: np.ndarray, y: int, x: int, vector: np.ndarray) -> tuple[float, float]:
    """Fills `vector` with the pixel's levels less their mean. Gives its length, and that mean."""
    mean = square = 0.0
    for n in range(len(vector)):
        vector[n] = levels[n, y, x]
        mean += vector[n]
    mean /= len(vector)
    for n in range(len(vector)):
        vector[n] -= mean
        square += vector[n] ** 2
    return math.sqrt(square) + 1e-6, mean


@inlined
def _eight_scores(table: np.ndarray, line: int, first: int, vector: np.ndarray, scores: np.ndarray) -> Lanes:
    sums = spread(0)
    for n in range(len(vector)):
        sums += vector[n] * load(table, (line, n, first))
    store(scores, (first,), sums)
    return sums


@inlined
def _peak(scores: np.ndarray, best: int) -> tuple[float, float, float]:
    """The place, the height and the curvature of the parabola through a score and its neighbours."""
    before, own, after = scores[max(best - 1, 0)], scores[best], scores[min(best + 1, len(scores) - 1)]
    curvature = max(2 * own - before - after, 1e-9)
    offset = min(max((after - before) / (2 * curvature), -0.5), 0.5)
    return best + offset, own + curvature * offset**2 / 2, curvature


@lean_kernel
def search_all(
    levels: np.ndarray,
    lines: np.ndarray,
    bounds: np.ndarray,
    table: np.ndarray,
    work: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """Writes each pixel's best PLACE, its CORRELATION, that of the best RIVAL peak, and the pixel's LENGTH.

    `bounds` (2, ..) are the places within the depth range, which win a tie. `work` is (N,) and (places,).
    """
    vector, scores = work
    for y, x in np.ndindex(lines.shape):
        length, _ = _centred(levels, y, x, vector)
        for first in range(0, len(scores), LANES):
            sums, places = _eight_scores(table, lines[y, x], first, vector, scores), lane_numbers() + first
            within = (places > bounds[0, y, x]) & (places < bounds[1, y, x])
            store(scores, (first,), sums * where(within, 1 / length, _OUTSIDE / length))
        place = top = rival = 0.0
        for at in range(1, len(scores) - 1):
            if scores[at] > rival - _PEAK_SLACK and scores[at - 1] < scores[at] >= scores[at + 1]:
                here, height, _ = _peak(scores, at)
                place, rival, top = (
                    here if height > top else place,
                    max(rival, min(height, top)),
                    max(height, top),
                )
        out[PLACE, y, x], out[CORRELATION, y, x], out[RIVAL, y, x], out[LENGTH, y, x] = (
            place,
            top,
            rival,
            length,
        )


@inlined
def _climb(table: np.ndarray, line: int, start: float, vector: np.ndarray, scores: np.ndarray) -> int:
    """The best of eight places around the start."""
    first = min(max(int(start) - 3, 0), len(scores) - LANES)
    _eight_scores(table, line, first, vector, scores)
    best = first + 1
    for at in range(first + 2, first + LANES - 1):
        best = at if scores[at] > scores[best] else best
    return best


@lean_kernel
def search_near(
    levels: np.ndarray,
    lines: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    work: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """Writes each pixel's best match, but for its RIVAL, near the places of the 3x3 `starts` around it.

    These are at half the resolution, and NaN where in doubt.
    """
    vector, scores = work
    for y, x in np.ndindex(lines.shape):
        length, mean = _centred(levels, y, x, vector)
        place, top, curvature = math.nan, 0.0, 0.0
        for dy, dx in ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (1, 1), (-1, 1), (1, -1)):
            start = starts[
                min(max(y // 2 + dy, 0), len(starts) - 1), min(max(x // 2 + dx, 0), starts.shape[1] - 1)
            ]
            if not math.isnan(start) and not abs(start - place) < 2:
                here, height, bend = _peak(scores, _climb(table, lines[y, x], start, vector, scores))
                if height > top:
                    place, top, curvature = here, height, bend
        out[PLACE, y, x], out[CORRELATION, y, x], out[CURVATURE, y, x] = (
            place,
            top / length,
            curvature / length,
        )
        out[LENGTH, y, x], out[MEAN, y, x] = length, mean
