"""How fast the surface runs through the columns, from where the other frames' edges fall on the carrier."""

import math

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import sqrt
from rpsp_ros.core.model.layout import Layout

from .edges import sum_edge_phases

_FRAMES = 4  # of the finest; coarser ones have too few edges
_NEIGHBOURHOOD = (7, 7)  # cells; holds several edges of each, whose errors alternate in sign
_MIN_EDGES = 4  # in it
_COHERENT = 0.8  # length of the edges' mean vector; less shows two bodies with different rates
_NOTABLE_SHIFT = 0.05  # periods of the carrier, between its time and the stamp; still real edges fake less
_EDGE_OFFSET = 0.75  # columns; a projector that scales its images puts one frame's edges off by less
_RATE_SIGMA = 0.02  # of the rate, plus as many columns per frame
_SCATTER_LEAK = 0.5  # of what the flow's scatter does to the rate: edges sample it unevenly
_MOVING_SHARE = 0.1  # of the cells with a rate


def measure_rate(layout: Layout, codes: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """(h, w) projector columns per frame; NaN where in doubt. The layout's last bit is the carrier."""
    lags, period = [bit.time - layout.bits[-1].time for bit in layout.bits], layout.period
    others = [code for code, bit in enumerate(layout.bits) if bit.pattern.period > period]
    moment, weight = np.zeros((2, phase.shape[0] // CELL, phase.shape[1] // CELL), np.float32)
    doubt = np.zeros(moment.shape, bool)
    for code in sorted(others[-_FRAMES:], key=lambda code: abs(lags[code])):
        pattern, lag = layout.bits[code].pattern, lags[code]
        sums = np.zeros((3, *moment.shape), np.float32)
        sum_edge_phases(codes[code], phase, sums)
        cosine, sine, count = (cv2.boxFilter(plane, -1, _NEIGHBOURHOOD, normalize=False) for plane in sums)
        # An edge is seen where the carrier showed the column that was to reach it `lag` frames later.
        edge = (pattern.shift + math.pi / 2) * pattern.period / math.tau
        per_column, rate = 2 * math.tau / period, moment / np.maximum(weight, 1e-6)
        off = np.arctan2(sine, cosine) / per_column - edge % (period / 2) + rate * lag
        off -= period / 2 * np.rint(off / (period / 2))
        seen = count >= _MIN_EDGES
        doubt |= seen & (weight == 0) & (cosine**2 + sine**2 < (_COHERENT * count) ** 2)
        moment += seen * count * lag * (rate * lag - off)
        weight += seen * count * lag**2
    return np.where((weight > 0) & ~doubt, moment / np.maximum(weight, 1e-6), np.nan).astype(np.float32)


def is_notable(rate: np.ndarray, layout: Layout) -> bool:
    """Whether the rates are more than a still scene's edges fake."""
    rates, (*others, carrier) = np.abs(rate[np.isfinite(rate)]), layout.bits
    lag = max((abs(bit.time - carrier.time) for bit in others[-_FRAMES:]), default=0.0)
    notable = (rates * max(abs(carrier.time), 1) > _NOTABLE_SHIFT * layout.period) & (
        rates * lag > _EDGE_OFFSET
    )
    return bool(notable.sum() > _MOVING_SHARE * len(rates))


def along_own_motion(
    rate: np.ndarray, flow: np.ndarray, lit: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's rate and its sigma. The measured one holds along its neighbourhood's mean `flow` (h, w, 2).

    `slope` is the usual one, in columns per pixel along x and y.
    """
    columns = flow @ slope.astype(np.float32)
    count, mean, square = (cv2.blur(lit * columns**power, _NEIGHBOURHOOD) for power in range(3))
    mean, square = mean / (count + 1e-6), square / (count + 1e-6)
    scatter = np.sqrt(np.maximum(square - mean**2, 0))
    return rate + columns - mean, _RATE_SIGMA * (np.abs(rate) + 1) + _SCATTER_LEAK * scatter


@lean_kernel
def move_to_stamp(moved: np.ndarray, error: np.ndarray, phase: np.ndarray, sigma: np.ndarray) -> None:
    """Take from the phase the radians (h, w) by which each cell `moved`, and add their `error` to sigma."""
    for y in range(len(phase)):
        for x in range(0, phase.shape[1], CELL):
            store(phase, (y, x), wrapped(load(phase, (y, x)) - moved[y // CELL, x // CELL]))
            own = load(sigma, (y, x))
            store(sigma, (y, x), sqrt(own * own + error[y // CELL, x // CELL] ** 2))
