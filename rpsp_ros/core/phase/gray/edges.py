"""The edges of stripes along an image's lines, which mark known columns to a fraction of a pixel.

Between the edges of one frame, the carrier, its phase is interpolated. That phase then stands in for a
fringe's. The edges of the other frames tell how far the surface moved between their time and the carrier's.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import sine, wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, lane_numbers, spread, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.results import CODE_LEVELS, HALF_LIT, NO_CODE

_REGULAR = (0.2, 0.3)  # a stripe's length may differ from a neighbour's by this share plus so many pixels
_LINE_STEP = 4  # lines between those whose edges give the rate; nearer ones have the same errors
_SHORTEST = 1.5  # pixels; the phase of a narrower stripe cannot be followed from pixel to pixel
_EDGE_SIGMA = 0.05  # pixels; what texture and the pixel grid do to an edge, on top of the noise
_HIDDEN_RELIEF = 0.008  # of a stripe's length; its edges tell nothing of the shape between them
_IRREGULARITY_LEAK = 0.2  # of a stripe's difference in length from its neighbours, which shows a bend in it


@inlined
def _find_edges(code: np.ndarray, y: int, bloom: float, edges: np.ndarray) -> int:
    """List where a line passes half light, from edges[3] on, with a NaN for each gap and three at each end.

    Each edge moves into its lit stripe by `bloom` pixels. Returns where the list ends.
    """
    count, line, before = 3, code[y], code[y, 0]
    for x in range(1, len(line)):  # without branches, which edges would make unpredictable
        level = line[np.uintp(x)]
        edges[np.uintp(count)] = x
        count += ((level > HALF_LIT) != (before > HALF_LIT)) | ((level == NO_CODE) != (before == NO_CODE))
        before = level
    for place in range(3, count):
        at = np.uintp(edges[place])
        here, after = np.float32(line[at - np.uintp(1)]), np.float32(line[at])
        edges[place] += (HALF_LIT - after) / (after - here) if here * after else math.nan
        edges[place] += bloom if after > here else -bloom
    for place in range(3):
        edges[place] = edges[count + place] = math.nan
    return count


@inlined
def _irregularity(edges: np.ndarray, first: int) -> float:
    """Pixels between the length of a stripe and that of the most alike within two; infinite without one."""
    length, least = edges[first + 1] - edges[first], math.inf
    for other in (first - 2, first - 1, first + 1, first + 2):
        difference = abs(edges[other + 1] - edges[other] - length)
        if difference < least:
            least = difference
    return least


@lean_kernel
def lit_excess(code: np.ndarray, edges: np.ndarray) -> float:
    """Pixels by which a lit stripe reaches over each of its edges. A camera that is not linear does that."""
    excess, count = 0.0, 1.0
    for y in range(len(code)):
        for first in range(3, _find_edges(code, y, 0.0, edges) - 3):
            before, own = edges[first + 1] - edges[first], edges[first + 2] - edges[first + 1]
            after = edges[first + 3] - edges[first + 2]
            if abs(after - before) < _REGULAR[0] * before and abs(own - before) < before:
                lit = code[y, int(edges[first + 1] + own / 2 + 0.5)] > HALF_LIT
                excess, count = excess + (own - (before + after) / 2) * (1 if lit else -1), count + 1
    return excess / count / 4


@lean_kernel
def carrier_phase(
    code: np.ndarray,
    levels: tuple[np.ndarray, ...],
    terms: tuple[float, ...],
    edges: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill the phase and its sigma.

    `levels` are the middle level and the amplitude, with a border; `edges` is scratch, 8 longer than a line.
    `terms` are the noise, 1 where the phase rises along the lines and else -1, its shift, and `lit_excess`.
    """
    (noise, direction, shift, bloom), (phase, sigma) = terms, out
    for y in range(len(code)):
        phase[y], sigma[y] = math.nan, math.nan
        for first in range(3, _find_edges(code, y, bloom, edges) - 1):
            start, end, irregularity = edges[first], edges[first + 1], _irregularity(edges, first)
            if not (end - start > _SHORTEST and irregularity < _REGULAR[0] * (end - start) + _REGULAR[1]):
                continue
            lit = code[y, int((start + end) / 2 + 0.5)] > HALF_LIT
            left = min(max(int(start - (bloom if lit else -bloom)), 0), code.shape[1] - 2)
            steepness = abs(np.float32(code[y, left + 1]) - np.float32(code[y, left]))
            steepness *= levels[1][BORDER + y, BORDER + left] * (2 / CODE_LEVELS)
            pixels = math.sqrt(
                noise * (levels[0][BORDER + y, BORDER + left] + NOISE_OFFSET) / (2 * steepness**2 + 1e-3)
                + max(_EDGE_SIGMA, _HIDDEN_RELIEF * (end - start)) ** 2
                + (_IRREGULARITY_LEAK * irregularity) ** 2
            )
            slope, middle = (
                direction * math.pi / (end - start),
                shift + math.pi * (not lit),
            )
            for x in range(max(int(start), 0), int(end) + 1, LANES):
                at = min(x, code.shape[1] - LANES)
                places = lane_numbers() + at
                inside = (places > start) & (places < end + 1e-3)
                angle = wrapped(middle + slope * (places - (start + end) / 2))
                store(phase, (y, at), where(inside, angle, load(phase, (y, at))))
                store(sigma, (y, at), where(inside, abs(slope) * pixels, load(sigma, (y, at))))


@lean_kernel
def sum_edge_phases(code: np.ndarray, phase: np.ndarray, sums: np.ndarray) -> None:
    """For each cell, sum twice the carrier's phase at the edges of `code` as unit vectors, and count them."""
    for row in range(sums.shape[1]):
        for column in range(sums.shape[2] - 1):
            cosines, sines, count, x = spread(0), spread(0), spread(0), column * CELL
            for y in range(row * CELL, (row + 1) * CELL, _LINE_STEP):
                here, after, start = load(code, (y, x)), load(code, (y, x + 1)), load(phase, (y, x))
                share = (HALF_LIT + 0.01 - here) / (after - here)
                angle = 2 * (start + share * wrapped(load(phase, (y, x + 1)) - start))
                edge = (absolute(share - 0.5) < 0.5) & (here * after > NO_CODE) & is_number(angle)
                cosines += where(edge, sine(angle + math.pi / 2), 0)
                sines, count = sines + where(edge, sine(angle), 0), count + where(edge, 1, 0)
            sums[0, row, column], sums[1, row, column], sums[2, row, column] = (
                total(cosines),
                total(sines),
                total(count),
            )
