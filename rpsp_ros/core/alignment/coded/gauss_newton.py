"""The step from a cell's motion to one that leaves smaller residuals."""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load
from rpsp_ros.core.kernels.simd import Lanes, is_number, spread, sqrt, total, where
from rpsp_ros.core.model.step_model import rate_row

from .cell_cost import GAIN, WEIGHT, Problem, apply_filters, block_mean
from .residuals import CONTRAST, PER_RATE, TIMED, VALUE


@inlined
def _linear_terms(images: np.ndarray, number: int, y: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A filter's value, and its change with each part of the motion."""
    falling = load(images, (number, TIMED, y + 1, 1)) - load(images, (number, TIMED, y, 0))
    rising = load(images, (number, TIMED, y, 1)) - load(images, (number, TIMED, y + 1, 0))
    value, per_rate = block_mean(images, number, VALUE, y), block_mean(images, number, PER_RATE, y)
    return value, (falling + rising) * 0.5, (falling - rising) * 0.5, per_rate


@inlined
def _amplitude(c: tuple[Lanes, ...], s: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The linear terms of a fringe's amplitude, from those of its cosine and sine."""
    amplitude = sqrt(c[0] * c[0] + s[0] * s[0]) + 1e-6
    cos, sin = c[0] / amplitude, s[0] / amplitude
    return amplitude, cos * c[1] + sin * s[1], cos * c[2] + sin * s[2], cos * c[3] + sin * s[3]


@lean_kernel
def linearise(problem: Problem, rate: float, equations: np.ndarray) -> float:
    """The normal equations (3, 4) for a step from the motion last tried. Returns that motion's exact rate."""
    residuals, images = problem.residuals, problem.images
    row = rate_row(rate, residuals.rates[-1])
    apply_filters(problem, row, TIMED)
    apply_filters(problem, row, PER_RATE)
    xx, xy, xr, yy, yr, rr = spread(0), spread(0), spread(0), spread(0), spread(0), spread(0)
    xe, ye, re = spread(0), spread(0), spread(0)
    for y in range(0, CELL, 2):
        base, base_x, base_y, base_rate = _linear_terms(images, 0, y)
        for number in range(1, len(residuals.kinds)):
            gain, weight = problem.scales[number, GAIN], problem.scales[number, WEIGHT]
            if weight == 0:
                continue
            value, jx, jy, jr = _linear_terms(images, number, y)
            if residuals.kinds[number] == CONTRAST:
                value, jx, jy, jr = _amplitude((value, jx, jy, jr), _linear_terms(images, number + 1, y))
            error = value - gain * base
            usable = is_number(error)
            jx, jy = where(usable, jx - gain * base_x, 0), where(usable, jy - gain * base_y, 0)
            jr = where(usable, jr - gain * base_rate, 0)
            wx, wy, wr, error = weight * jx, weight * jy, weight * jr, where(usable, error, 0)
            xx, xy, xr, yy, yr, rr = (
                xx + wx * jx,
                xy + wx * jy,
                xr + wx * jr,
                yy + wy * jy,
                yr + wy * jr,
                rr + wr * jr,
            )
            xe, ye, re = xe - wx * error, ye - wy * error, re - wr * error
    for place, sums in enumerate((xx, xy, xr, xe, xy, yy, yr, ye, xr, yr, rr, re)):
        equations[place // 4, place % 4] = total(sums)
    return residuals.rates[row]


@inlined
def solve(equations: np.ndarray) -> tuple[float, float, float]:
    """Of symmetric, positive definite equations (3, 4)."""
    a, b, c = np.float64(equations[0, 0]), np.float64(equations[0, 1]), np.float64(equations[0, 2])
    d, e, f = np.float64(equations[1, 1]), np.float64(equations[1, 2]), np.float64(equations[2, 2])
    p, q, r = equations[0, 3], equations[1, 3], equations[2, 3]
    aa, ab, ac, bb, bc, cc = (
        d * f - e * e,
        c * e - b * f,
        b * e - c * d,
        a * f - c * c,
        b * c - a * e,
        a * d - b * b,
    )
    scale = 1 / (a * aa + b * ab + c * ac)
    return (
        (aa * p + ab * q + ac * r) * scale,
        (ab * p + bb * q + bc * r) * scale,
        (ac * p + bc * q + cc * r) * scale,
    )
