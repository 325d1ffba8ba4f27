"""The edges of stripes along an image's lines, which mark known columns to a fraction of a pixel.

Between the edges of one frame, the carrier, its phase is interpolated. That phase then stands in for a
fringe's. The edges of the other frames tell how far the surface moved between their time and the carrier's.
"""

import math

import numpy as np

from rpsp_ros.core.coded.results import CODE_LEVELS, NO_CODE
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.phase.cell_fit import NOISE_OFFSET

from .words import HALF_LIT

_REGULAR = (0.2, 0.3)  # a stripe's length may differ from a neighbour's by this share plus so many pixels
_SHORTEST = 1.5  # pixels; the phase of a narrower stripe cannot be followed from pixel to pixel
_EDGE_SIGMA = 0.05  # pixels; what texture and the pixel grid do to an edge, on top of the noise
_HIDDEN_RELIEF = 0.008  # of a stripe's length; its edges tell nothing of the shape between them
_IRREGULARITY_LEAK = 0.2  # of a stripe's difference in length from its neighbours, which shows a bend in it


@inlined
def _crossing(line: np.ndarray, x: int) -> float:
    """Where between pixels x and x + 1 the line passes half light, from 0 to 1; NaN where it does not."""
    here, after = np.float32(line[np.uintp(x)]), np.float32(line[np.uintp(x + 1)])
    if (here > HALF_LIT) == (after > HALF_LIT) or here == NO_CODE or after == NO_CODE:
        return math.nan
    return (HALF_LIT + 0.5 - here) / (after - here)


@inlined
def _find_edges(line: np.ndarray, edges: np.ndarray) -> int:
    """List the edges, with a NaN wherever the line is not lit, and three at each end."""
    count, lit = 3, False
    edges[:3] = math.nan
    for x in range(len(line) - 1):
        if line[np.uintp(x)] == NO_CODE:
            edges[count], count, lit = math.nan, count + lit, False
        elif not math.isnan(_crossing(line, x)):
            edges[count], count, lit = x + _crossing(line, x), count + 1, True
    edges[count : count + 3] = math.nan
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
def carrier_phase(
    code: np.ndarray,
    levels: tuple[np.ndarray, ...],
    noise: float,
    direction: float,
    shift: float,
    edges: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    """Fill the phase and its sigma. It rises along the lines where `direction` is 1, and falls at -1.

    `levels` are the middle level and the amplitude, and `edges` is scratch, 8 longer than a line.
    """
    phase, sigma = out
    for y in range(len(code)):
        phase[y], sigma[y] = math.nan, math.nan
        for first in range(3, _find_edges(code[y], edges) - 1):
            start, end, irregularity = edges[first], edges[first + 1], _irregularity(edges, first)
            if not (end - start > _SHORTEST and irregularity < _REGULAR[0] * (end - start) + _REGULAR[1]):
                continue
            left = int(start)
            steepness = abs(np.float32(code[y, left + 1]) - np.float32(code[y, left]))
            steepness *= levels[1][y, left] * (2 / CODE_LEVELS)
            pixels = math.sqrt(
                noise * (levels[0][y, left] + NOISE_OFFSET) / (2 * steepness**2)
                + max(_EDGE_SIGMA, _HIDDEN_RELIEF * (end - start)) ** 2
                + (_IRREGULARITY_LEAK * irregularity) ** 2
            )
            slope, middle = (
                direction * math.pi / (end - start),
                shift + math.pi * (code[y, left + 1] <= HALF_LIT),
            )
            for x in range(left + 1, int(end) + 1):
                angle = middle + slope * (x - (start + end) / 2)
                phase[y, x], sigma[y, x] = angle - TURN * np.rint(angle / TURN), abs(slope) * pixels


@lean_kernel
def sum_edge_phases(code: np.ndarray, phase: np.ndarray, sums: np.ndarray) -> None:
    """For each cell, sum twice the carrier's phase at the edges of `code` as unit vectors, and count them."""
    for y in range(0, len(code), 2):
        for x in range(code.shape[1] - 1):
            at = _crossing(code[y], x)
            if not math.isnan(at):
                step = phase[y, x + 1] - phase[y, x]
                angle = 2 * (phase[y, x] + at * (step - TURN * np.rint(step / TURN)))
                if not math.isnan(angle):
                    cell = sums[y // CELL, x // CELL]
                    cell[0], cell[1], cell[2] = (
                        cell[0] + math.cos(angle),
                        cell[1] + math.sin(angle),
                        cell[2] + 1,
                    )
