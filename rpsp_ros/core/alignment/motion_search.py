"""The motion to take out of each cell: whichever explains its fringes best, and none unless it helps.

Optical flow only proposes. It aliases on repeating texture, bleeds across occlusion edges and follows
leftover fringes on plain surfaces, and the fit of the fringe model exposes all three.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, USUAL_WINDOW
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import (
    is_number,
    lane_numbers,
    largest,
    maximum,
    minimum,
    spread,
    total,
    where,
)
from rpsp_ros.core.phase.cell_fit import QUANTISATION_NOISE, filtered, misfit, step_row
from rpsp_ros.core.phase.fringe_model import DRIFT, MEAN, fringe_table

from .warp import RESAMPLED_NOISE, sample_cell

# Costs are in units of the noise: 1 is a perfect fit.
_GOOD_ENOUGH = 1.5
_WORTH_ANOTHER_LOOK = 2.5
_OUTLIER = 30.0  # the most that one pixel can cost
_MUST_IMPROVE = 0.7
# The phase filter copes with fainter ghosts than these, for a cell and for its worst pixel.
_VISIBLE_GHOST, _VISIBLE_IN_ONE_PIXEL = 3.5, 25.0
_SAME_MOTION = 0.04  # pixels per frame
_MAX_SPEED = 12.0  # pixels per frame
_REFINEMENTS = 3
_NOISE_CELLS = 150
_GUESSED_NOISE = 0.02  # variance per grey level
_COST, _VX, _VY, _STILL_COST = range(4)  # a cell's state; the cost is NaN where there is nothing to align
_MEANS, _DRIFTS = range(2)  # scratch planes; a third one lets a load run over


@inlined
def _cost(cell: np.ndarray, table: np.ndarray, noise: float) -> tuple[float, float, float, int]:
    """The cell's robust misfit, its worst pixel's, its strongest squared amplitude, and its table row."""
    row = step_row(cell, None)
    cost, worst, strongest = spread(0), spread(0), spread(0)
    for y in range(CELL):
        residual, amplitude = misfit(cell, y, table, row)
        residual *= 1 / noise
        worst = maximum(residual, worst)
        residual = minimum(residual, 1e4)
        cost += residual * _OUTLIER / (residual + _OUTLIER)
        strongest = maximum(amplitude, strongest)
    return total(cost) / CELL**2, largest(worst), largest(strongest), row


@inlined
def _correction(cell: np.ndarray, table: np.ndarray, row: int, scratch: np.ndarray) -> tuple[float, float]:
    """A Lucas-Kanade step: what motion is left shows as a drift of the mean, along its gradient."""
    for y in range(CELL):
        store(scratch, (_MEANS, y, 0), filtered(cell, y, table, row, MEAN))
        store(scratch, (_DRIFTS, y, 0), filtered(cell, y, table, row, DRIFT))
    xx, xy, yy, xt, yt = spread(0), spread(0), spread(0), spread(0), spread(0)
    for y in range(CELL - 1):
        falling = load(scratch, (_MEANS, y + 1, 1)) - load(scratch, (_MEANS, y, 0))
        rising = load(scratch, (_MEANS, y, 1)) - load(scratch, (_MEANS, y + 1, 0))
        drift = load(scratch, (_DRIFTS, y, 0)) + load(scratch, (_DRIFTS, y, 1))
        drift += load(scratch, (_DRIFTS, y + 1, 0)) + load(scratch, (_DRIFTS, y + 1, 1))
        usable = (lane_numbers() < CELL - 1) & is_number(drift)
        gx, gy = where(usable, (falling + rising) * 0.5, 0), where(usable, (falling - rising) * 0.5, 0)
        drift = where(usable, drift * 0.25, 0)
        xx, xy, yy, xt, yt = xx + gx * gx, xy + gx * gy, yy + gy * gy, xt + gx * drift, yt + gy * drift
    damping = 0.02 * total(xx + yy) + 20  # holds the motion along an edge, which the cell cannot see
    a, b, c, p, q = total(xx) + damping, total(xy), total(yy) + damping, total(xt), total(yt)
    return (b * q - c * p) / (a * c - b * b), (b * p - a * q) / (a * c - b * b)


@inlined
def _list_candidates(
    state: np.ndarray, proposals: np.ndarray, row: int, column: int, back: int, candidates: np.ndarray
) -> int:
    """The motions of the neighbours that came `back` steps earlier, then the flow's, without repeats."""
    count = 0
    for source in range(2 + len(proposals)):
        y, x = row - back * (source == 1), column - back * (source == 0)
        if not (0 <= y < state.shape[0] and 0 <= x < state.shape[1]):
            continue
        vx, vy = state[y, x, _VX], state[y, x, _VY]
        if source >= 2:
            vx, vy = proposals[source - 2, y, x, 0], proposals[source - 2, y, x, 1]
        new = _SAME_MOTION < abs(vx) + abs(vy) < _MAX_SPEED
        for earlier in range(count):
            new &= abs(vx - candidates[earlier, 0]) + abs(vy - candidates[earlier, 1]) > _SAME_MOTION
        if new:
            candidates[count, 0], candidates[count, 1] = vx, vy
            count += 1
    return count


class _Search(NamedTuple):
    levels: np.ndarray
    table: np.ndarray
    proposals: np.ndarray
    state: np.ndarray  # (h, w, 4)
    candidates: np.ndarray  # scratch
    min_amplitude: float
    noise: float
    thorough: bool  # never settle early, as the noise is only a guess
    back: int  # +1 when sweeping from the top left, and -1 from the bottom right


@inlined
def _improve(search: _Search, row: int, column: int, cell: np.ndarray) -> None:
    """Try no motion, then the candidates, then corrections of the best, until one is good enough."""
    best, candidates, scratch = search.state[row, column], search.candidates, local_planes(3)
    count = _list_candidates(search.state, search.proposals, row, column, search.back, candidates)
    step_x = step_y = 0.0
    for attempt in range(-1 if best[_COST] == np.inf else 0, count + _REFINEMENTS):
        if attempt < 0:
            vx = vy = 0.0
        elif attempt < count:
            vx, vy = candidates[attempt, 0], candidates[attempt, 1]
        elif _SAME_MOTION / 2 < abs(step_x) + abs(step_y) < 2:
            vx, vy, step_x, step_y = best[_VX] + step_x, best[_VY] + step_y, 0.0, 0.0
        else:
            return
        sample_cell(search.levels, row, column, vx, vy, cell)
        cost, worst, amplitude, table_row = _cost(cell, search.table, search.noise)
        if attempt < 0:
            best[_STILL_COST] = cost
            faint = not search.thorough and cost < _VISIBLE_GHOST and worst < _VISIBLE_IN_ONE_PIXEL
            if faint or amplitude < search.min_amplitude**2:
                best[_COST] = np.nan
                return
        else:
            # Resampling takes out noise, which is no merit of the motion's.
            cost += (cost if search.thorough else min(cost, RESAMPLED_NOISE)) * (1 / RESAMPLED_NOISE - 1)
        if cost < best[_COST]:
            best[_COST], best[_VX], best[_VY] = cost, vx, vy
            if attempt >= 0 and cost < _GOOD_ENOUGH and not search.thorough:
                return
            if attempt >= 0 or count == 0:
                step_x, step_y = _correction(cell, search.table, table_row, scratch)


@lean_kernel
def _sweep(search: _Search, cells: np.ndarray) -> None:
    """Improve the state of the listed (row, column) cells, in their order."""
    for index in range(len(cells)):
        if len(search.levels) == USUAL_WINDOW:
            _improve(search, cells[index, 0], cells[index, 1], local_planes(USUAL_WINDOW))
        else:
            _improve(search, cells[index, 0], cells[index, 1], local_planes(len(search.levels)))


@cache
def _every_cell(shape: tuple[int, ...]) -> np.ndarray:
    return np.ascontiguousarray(np.indices(shape).reshape(2, -1).T)


def find_shifts(levels: np.ndarray, proposals: np.ndarray, min_modulation: float) -> np.ndarray:
    """Each cell's motion (h, w, 2), from working images and (P, h, w, 2) proposals, in pixels per frame."""
    shape = proposals.shape[1:3]
    unsearched = np.tile(np.array([np.inf, 0, 0, np.inf], np.float32), (*shape, 1))
    candidates = np.empty((2 + len(proposals), 2), np.float32)
    table, amplitude = fringe_table(len(levels)), min_modulation / 2
    search = _Search(
        levels, table, proposals, unsearched.copy(), candidates, amplitude, _GUESSED_NOISE, True, 1
    )

    # A thorough search on a sample of the cells shows what a good fit leaves behind: the noise.
    every_cell = _every_cell(shape)
    _sweep(
        search, every_cell[np.linspace(0, len(every_cell) - 1, min(_NOISE_CELLS, len(every_cell)), dtype=int)]
    )
    costs = search.state[..., _COST]
    costs = np.sort(costs[np.isfinite(costs)])
    typical = float(costs[len(costs) * 3 // 10]) if len(costs) else 1.0
    noise = max(_GUESSED_NOISE * typical, QUANTISATION_NOISE)

    state = unsearched
    search = search._replace(state=state, noise=noise, thorough=False)
    _sweep(search, every_cell)
    _sweep(search._replace(back=-1), np.argwhere(state[..., _COST] > _WORTH_ANOTHER_LOOK)[::-1].copy())
    helps = state[..., _COST] < _MUST_IMPROVE * state[..., _STILL_COST]
    return state[..., _VX : _VY + 1] * helps[..., None]
