"""Where along its epipolar line the secondary camera saw each of the primary's projector columns."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import gather, gather_pairs, load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, absolute, floor, is_number, maximum, minimum, sqrt, where

_LONGEST_STEP = 8.0  # bins between neighbouring pixels; more is a depth edge, or too steep a surface to match
_SAME_PLACE = 4.0  # pixels; noise can make a line pass one column twice within so many
_MAX_SPREAD = 8.0  # pixels between the four entries that a match is interpolated from, on one surface
_SLOPE_SPAN = 3  # pixels each way; the slope between nearer ones is mostly noise on dim surfaces
_RESAMPLED_VARIANCE = 0.35  # the share of the secondary's that two bilinear interpolations leave
_CLAIM = 2  # pixels each way in a spot of the secondary's image that one surface point may claim
_SAME_CLAIMANT = 12.0  # pixels, in the primary; a surface that steep fills a spot from so far apart


@lean_kernel
def grow(columns: np.ndarray, out: np.ndarray) -> None:
    """Continue each surface by one pixel, which interpolation takes off again."""
    height, width = columns.shape
    for y in range(height):
        for x in range(0, width, LANES):
            column = load(columns, (y, x))
            if 2 <= y < height - 2 and 0 < x < width - LANES:
                for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                    onward = 2 * load(columns, (y + dy, x + dx)) - load(columns, (y + 2 * dy, x + 2 * dx))
                    column = where(is_number(column), column, onward)
            store(out, (y, x), column)


@lean_kernel
def invert_lines(columns: np.ndarray, first: float, per_column: float, table: np.ndarray) -> None:
    """Fill `table` (lines, bins) with the place along each line at which it passes each bin's column.

    It holds NaN where the line does not pass, and infinity where it passes twice.
    """
    for y in range(columns.shape[0]):
        line = table[y]
        line[:] = math.nan
        for x in range(columns.shape[1] - 1):
            start, end = (columns[y, x] - first) * per_column, (columns[y, x + 1] - first) * per_column
            if not 0 < abs(end - start) < _LONGEST_STEP:
                continue
            low, high = max(min(start, end), 0.0), min(max(start, end), len(line) - 1.0)
            for place in range(math.ceil(low), math.floor(high) + 1):
                found, earlier = x + (place - start) / (end - start), line[np.uintp(place)]
                if not math.isnan(earlier):
                    found = (found + earlier) / 2 if abs(found - earlier) < _SAME_PLACE else math.inf
                line[np.uintp(place)] = found


@inlined
def _look_up(table: np.ndarray, line: Lanes, place: Lanes) -> Lanes:
    """Bilinear, and NaN unless the four entries lie on one surface."""
    top = floor(minimum(maximum(line, 0), table.shape[0] - 2))
    left = floor(minimum(maximum(place, 0), table.shape[1] - 2))
    down, right = line - top, place - left
    upper, upper_right = gather_pairs(table, (0, 0), top, left)
    lower, lower_right = gather_pairs(table, (1, 0), top, left)
    upper_step, lower_step = upper_right - upper, lower_right - lower
    upper, lower = upper + right * upper_step, lower + right * lower_step
    spread = absolute(upper_step) + absolute(lower_step) + 2 * absolute(lower - upper)
    inside = (absolute(right - 0.5) < 0.501) & (absolute(down - 0.5) < 0.501)
    return where(inside & (spread < 2 * _MAX_SPREAD), upper + down * (lower - upper), math.nan)


@lean_kernel
def match(
    primary: tuple[np.ndarray, ...],
    turned: np.ndarray,
    table: np.ndarray,
    scales: tuple[float, ...],
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill the places along the lines, and their sigma times the last of the `scales`.

    `primary` is its columns, its phase's sigma and its lines; `turned` (2, ..) the secondary's columns and
    their sigma. The other `scales` are the table's first column, its bins per column, and columns per radian.
    """
    (columns, phase_sigma, lines), (first, per_column, per_radian, unit), (places, sigma) = (
        primary,
        scales,
        out,
    )
    for y in range(columns.shape[0]):
        for x in range(0, columns.shape[1], LANES):
            line, column = load(lines, (y, x)), load(columns, (y, x))
            place = _look_up(table, line, (column - first) * per_column)
            row = minimum(maximum(line + 0.5, 0), turned.shape[1] - 1)
            at = minimum(maximum(place + 0.5 - _SLOPE_SPAN, 0), turned.shape[2] - 1 - 2 * _SLOPE_SPAN)
            behind = absolute(gather(turned, (0, 0, 0), row, at) - column)
            ahead = absolute(gather(turned, (0, 0, 2 * _SLOPE_SPAN), row, at) - column)
            # Beside a gap one side is missing, and the surface has the usual slope for all that is known.
            usual = _SLOPE_SPAN / per_column
            slope = (where(behind < math.inf, behind, usual) + where(ahead < math.inf, ahead, usual)) / (
                2 * _SLOPE_SPAN
            )
            own, other = load(phase_sigma, (y, x)) * per_radian, gather(turned, (1, 0, _SLOPE_SPAN), row, at)
            store(places, (y, x), place)
            store(sigma, (y, x), sqrt(own * own + _RESAMPLED_VARIANCE * other * other) * unit / slope)


def claims_shape(turned: tuple[int, ...]) -> tuple[int, int, int]:
    return 2, turned[0] // _CLAIM + 1, turned[1] // _CLAIM + 1


@inlined
def _claim(places: np.ndarray, lines: np.ndarray, claims: np.ndarray) -> bool:
    """Note each spot's first claimant, and infinity where a far one follows. Returns whether any does."""
    contested = False
    for y in range(places.shape[0]):
        for x in range(y % _CLAIM, places.shape[1], _CLAIM):
            place, line = places[y, np.uintp(x)], lines[y, np.uintp(x)]
            if math.isnan(place):
                continue
            row, spot = np.uint32(line * (1 / _CLAIM) + 0.01), np.uint32(place * (1 / _CLAIM) + 0.01)
            first_x, first_y = claims[0, row, spot], claims[1, row, spot]
            if math.isnan(first_x):
                claims[0, row, spot], claims[1, row, spot] = x, y
            elif abs(first_x - np.float32(x)) + abs(first_y - np.float32(y)) > _SAME_CLAIMANT:
                claims[0, row, spot], contested = math.inf, True
    return contested


@lean_kernel
def drop_shared_matches(places: np.ndarray, lines: np.ndarray, claims: np.ndarray) -> None:
    """Drop matches that two surfaces claim: the secondary camera saw one, which hides the other from it."""
    claims[0] = math.nan
    for y in range(places.shape[0] if _claim(places, lines, claims) else 0):
        for x in range(0, places.shape[1], LANES):
            place = load(places, (y, x))
            row = where(is_number(place), load(lines, (y, x)) * (1 / _CLAIM) + 0.01, 0)
            claimant = gather(claims, (0, 0, 0), row, maximum(place * (1 / _CLAIM) + 0.01, 0))
            store(
                places, (y, x), where(is_number(claimant), where(claimant < math.inf, place, math.nan), place)
            )
