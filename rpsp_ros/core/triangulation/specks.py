"""Small islands of points that join no surface. Noise and chance matches make them, and parts are larger."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load
from rpsp_ros.core.kernels.simd import LANES, any_lane, is_number, where
from rpsp_ros.core.reasons import Reason

_LEAST_AREA = 20  # pixels; a part that survives the gate at its edges is six pixels across
_LEAST_SHARE = 4e-5  # of the image, for sensors whose blur and compression span more pixels
# Among noisy pixels, those that pass max_sigma do so by luck, in larger islands. So they count for less.
_DOUBTFUL, _DOUBTFUL_AREA = 0.75, 1 / 40  # share of max_sigma, and of a pixel
_RAGGED = 4.0  # pixels more that an island needs for each noisy one beside it; a part ends in an edge
_LARGEST = 150  # times the least area; a larger island is a surface, however ragged
_NOISY, _IN_DOUBT = int(Reason.NOISY), (int(Reason.AMBIGUOUS), int(Reason.HIDDEN))
_MAX_STEP = 12.0  # pixel widths in depth between neighbours on one surface, which is a slope of 85 degrees
_SPECK = int(Reason.SPECK)
_SEEN, _LARGE = 254, 255  # marks in the reasons, for the time being


@inlined
def _flood(
    out: tuple[np.ndarray, ...], y: int, x: int, limits: tuple[float, ...], queue: np.ndarray
) -> tuple[int, int]:
    """Lists the island's pixels until it proves large. Gives their number, and _LARGE or why they must go."""
    (xyz, sigma, reason), (step, area, doubtful) = out, limits
    queue[0, 0], queue[0, 1], reason[y, x], count, done = y, x, _SEEN, 1, 0
    verdict = _SPECK
    while done < count:
        y, x = queue[done, 0], queue[done, 1]
        weak = sigma[y, x] > doubtful
        area -= _DOUBTFUL_AREA if weak else 1.0
        for row, column in ((y + 1, x), (y, x + 1), (y, x - 1), (y - 1, x)):
            inside = 0 <= row < len(reason) and 0 <= column < reason.shape[1]
            if inside and (reason[row, column] == _NOISY or (weak and reason[row, column] in _IN_DOUBT)):
                area, verdict = area + _RAGGED, _NOISY
            if inside and reason[row, column] != _SEEN and abs(xyz[row, column, 2] - xyz[y, x, 2]) < step:
                if reason[row, column] == _LARGE or area <= 0 or count == len(queue):
                    return count, _LARGE
                queue[count, 0], queue[count, 1], reason[row, column], count = row, column, _SEEN, count + 1
        done += 1
    return count, verdict


@lean_kernel
def _drop(
    pixel_angle: float, area: float, doubtful: float, queue: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    xyz, sigma, reason = out
    for y in range(len(sigma)):
        for first in range(0, sigma.shape[1], LANES):
            here, above = load(sigma, (y, first)), load(sigma, (max(y - 1, 0), first))
            # Every island has a pixel without a point above it, or lies wholly inside another surface's hole.
            if y and not any_lane(is_number(where(is_number(above), math.nan, here))):
                continue
            for x in range(first, first + LANES):
                step = _MAX_STEP * pixel_angle * xyz[y, x, 2]
                if (
                    math.isnan(step)
                    or reason[y, x] == _LARGE
                    or (x and abs(xyz[y, x - 1, 2] - xyz[y, x, 2]) < step)
                ):
                    continue
                if y and abs(xyz[y - 1, x, 2] - xyz[y, x, 2]) < step:
                    continue
                count, verdict = _flood(out, y, x, (step, area, doubtful), queue)
                for index in range(count):
                    row, column = queue[index, 0], queue[index, 1]
                    weak = verdict == _SPECK and sigma[row, column] > doubtful
                    reason[row, column] = _NOISY if weak else verdict
                    if verdict != _LARGE:
                        xyz[row, column], sigma[row, column] = math.nan, math.nan


def drop_specks(
    xyz: np.ndarray, sigma: np.ndarray, reason: np.ndarray, focal_length: float, max_sigma: float
) -> None:
    """In place. It leaves marks in the reasons of points, so `record` must follow."""
    area = max(float(_LEAST_AREA), _LEAST_SHARE * sigma.size)
    queue = np.empty((round(area * _LARGEST), 2), np.int64)
    _drop(1 / focal_length, area, _DOUBTFUL * max_sigma, queue, (xyz, sigma, reason))
