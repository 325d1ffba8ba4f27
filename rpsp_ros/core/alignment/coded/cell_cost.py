"""How well one motion explains one cell.

A motion is pixels along x and y, and projector columns, per frame. Residuals are averaged over 2x2 pixels,
where their gradient is known, and which leaves the same share of the noise at any shift.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.alignment.warp import sample_frame
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import Lanes, is_number, lane_numbers, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.model.gamma import harmonics, subtract_harmonics
from rpsp_ros.core.model.step_model import rate_row

from .residuals import CONTRAST, OWN, SAME_GAIN, SINE, STRIPES, VALUE, Residuals

_NOISE_LEFT = 0.15  # share of the variance, after resampling and the mean of 2x2 pixels
_TEXTURE_TOLERANCE = 0.06  # of a witness's contrast; shading and motion blur differ by as much between frames
_BLACK_LEVEL_TOLERANCE = 0.2  # of the texture's contrast, in a dark witness: the black level has no texture
_GAIN_TOLERANCE = 0.01  # of the level; a surface's shading changes by as much within a cycle
_MIN_USABLE = 10  # of a cell's 28 blocks
GAIN, WEIGHT = range(2)  # of a residual: the texture's share in it, and its inverse variance


class Problem(NamedTuple):
    """One camera's frames, and scratch to try motions in."""

    levels: np.ndarray  # working images
    times: np.ndarray
    residuals: Residuals
    noise: float
    systematic: np.ndarray  # (F,) shares of the level
    harmonics: tuple[float, ...]  # of the projector's gamma
    cell: np.ndarray  # (working frames, 8, 8)
    bends: np.ndarray  # likewise
    images: np.ndarray  # (F + 1, 3, 8, 8); the last lets a load run over
    scales: np.ndarray  # (F, 2): each residual's GAIN and WEIGHT, as last tried


def make_problem(
    levels: np.ndarray,
    times: np.ndarray,
    residuals: Residuals,
    noise: float,
    systematic: np.ndarray,
    gamma: float,
) -> Problem:
    count = len(residuals.kinds)
    shapes = (len(levels), CELL, CELL), (len(levels), CELL, CELL), (count + 1, 3, CELL, CELL), (count, 2)
    return Problem(
        levels,
        times,
        residuals,
        noise,
        systematic,
        harmonics(gamma),
        *(np.zeros(s, np.float32) for s in shapes),
    )


@inlined
def apply_filters(problem: Problem, row: int, variant: int) -> None:
    residuals, cell = problem.residuals, problem.cell
    for number in range(len(residuals.kinds)):
        for y in range(0, CELL, 4):
            a, b, c, d = spread(0), spread(0), spread(0), spread(0)
            for n in range(residuals.lengths[number]):
                weight, frame = residuals.table[row, number, variant, n], residuals.frames[number, n]
                a, b = a + weight * load(cell, (frame, y, 0)), b + weight * load(cell, (frame, y + 1, 0))
                c, d = c + weight * load(cell, (frame, y + 2, 0)), d + weight * load(cell, (frame, y + 3, 0))
            for line, values in enumerate((a, b, c, d)):
                store(problem.images, (number, variant, y + line, 0), values)


@inlined
def block_mean(images: np.ndarray, number: int, variant: int, y: int) -> Lanes:
    left = load(images, (number, variant, y, 0)) + load(images, (number, variant, y + 1, 0))
    right = load(images, (number, variant, y, 1)) + load(images, (number, variant, y + 1, 1))
    return where(lane_numbers() < CELL - 1, (left + right) * 0.25, math.nan)


@inlined
def _misfit(problem: Problem, number: int) -> float:
    """A residual's variance over what noise and the model's limits explain. Sets its gain and weight."""
    count, t, w, tt, tw, ww = spread(0), spread(0), spread(0), spread(0), spread(0), spread(0)
    for y in range(0, CELL, 2):
        texture, witness = (
            block_mean(problem.images, 0, VALUE, y),
            block_mean(problem.images, number, VALUE, y),
        )
        if problem.residuals.kinds[number] == CONTRAST:
            sine = block_mean(problem.images, number + 1, VALUE, y)
            witness = sqrt(witness * witness + sine * sine)
        usable = is_number(texture + witness)
        texture, witness = where(usable, texture, 0), where(usable, witness, 0)
        count, t, w = count + where(usable, 1, 0), t + texture, w + witness
        tt, tw, ww = tt + texture * texture, tw + texture * witness, ww + witness * witness
    blocks, residuals = total(count), problem.residuals
    if blocks < _MIN_USABLE:
        problem.scales[number, GAIN] = problem.scales[number, WEIGHT] = 0
        return math.nan
    kind, level = residuals.kinds[number], max(total(t) / blocks, 1.0)
    gain = 0.0 if kind == OWN else 1.0 if kind == SAME_GAIN else total(w) / (blocks * level)
    variance = max(total(ww + gain * (gain * tt - 2 * tw)) / blocks, 0.0)
    noise = residuals.noise_gains[number] * ((level if kind == OWN else gain * level) + NOISE_OFFSET)
    noise += residuals.noise_gains[0] * gain * gain * (level + NOISE_OFFSET)
    tolerance = (_TEXTURE_TOLERANCE * gain) ** 2
    if kind == STRIPES:
        tolerance += (_BLACK_LEVEL_TOLERANCE * max(1 - gain, 0.0)) ** 2
    expected = _NOISE_LEFT * problem.noise * noise + tolerance * max(total(tt) / blocks - level * level, 0.0)
    expected += (problem.systematic[number] ** 2 + (kind != OWN) * _GAIN_TOLERANCE**2) * level * level
    problem.scales[number, GAIN], problem.scales[number, WEIGHT] = gain, 1 / (expected + variance)
    return variance / expected


@lean_kernel
def try_motion(
    problem: Problem, row: int, column: int, vx: float, vy: float, rate: float
) -> tuple[float, float]:
    """The cost, a negative log-likelihood, and the worst residual's misfit. NaN where too little is seen.

    The worst stripes do not count, or any motion that led the cell away from their edge would gain. Nor do
    any speak against rest where the fringes can: shadows and reflections differ from one to the next.
    """
    residuals = problem.residuals
    for frame in residuals.used:
        time = problem.times[frame]
        at_x, at_y = MARGIN + column * CELL + vx * time, MARGIN + row * CELL + vy * time
        sample_frame(problem.levels, frame, at_x, at_y, problem.cell)
    table_row = rate_row(rate, residuals.rates[-1])
    for group in range(len(residuals.spans) if problem.harmonics[0] != 0 else 0):
        fit, frames = (
            residuals.fits[group, table_row],
            problem.cell[residuals.spans[group, 0] : residuals.spans[group, 1]],
        )
        subtract_harmonics(
            frames, (fit[0], fit[1], fit[2], fit[3], fit[4]), problem.harmonics, problem.bends, frames
        )
    apply_filters(problem, table_row, VALUE)
    product, worst, seen, spared, spared_misfit = 1.0, 0.0, 0, 0, 0.0
    trusts_stripes = vx != 0 or vy != 0 or rate != 0 or not residuals.has_fringe_residual
    for number in range(1, len(residuals.kinds)):
        if residuals.kinds[number] == SINE:
            continue
        misfit = _misfit(problem, number)
        if math.isnan(misfit):
            product *= 3.0  # worse than noise, so that leaving the image gains nothing
            continue
        if residuals.kinds[number] == STRIPES and misfit > spared_misfit:
            spared, spared_misfit, misfit = number, misfit, spared_misfit
        product, seen = product * (1 + misfit), seen + 1
        if trusts_stripes or residuals.kinds[number] != STRIPES:
            worst = max(worst, misfit)
    problem.scales[spared, WEIGHT] = 0
    return (math.log(product), worst) if seen else (math.nan, math.nan)
