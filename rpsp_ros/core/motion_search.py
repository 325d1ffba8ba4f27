"""The motion to take out of each cell: whichever explains its fringes best, and none unless it helps.

Optical flow only proposes. It aliases on repeating texture, bleeds across occlusion edges and follows
leftover fringes on plain surfaces, and the fit of the fringe model exposes all three.
"""

import numpy as np

from .cell_fit import filtered, misfit, step_row
from .compiled import inlined, lean_kernel
from .fringe_model import DRIFT, MEAN, fringe_table
from .levels import CELL
from .simd import is_number, lane_numbers, load, maximum, minimum, spread, store, total, where
from .warp import noise_kept, sample_cell

# Costs are in units of the noise: 1 is a perfect fit.
_GOOD_ENOUGH = 1.5
_WORTH_ANOTHER_LOOK = 2.5
_OUTLIER = 30.0  # the most that one pixel can cost
_MUST_IMPROVE = 0.7
_SAME_MOTION = 0.04  # pixels per frame
_MAX_SPEED = 12.0  # pixels per frame
_REFINEMENTS = 3
_NOISE_CELLS = 300
_QUANTISATION_NOISE = 0.001  # variance per grey level
_COST, _VX, _VY, _STILL_COST = range(4)  # a cell's state; the cost is NaN in a dark cell
_WEIGHTS, _MEANS, _DRIFTS = range(3)  # scratch planes, of 9 lines so that a load may run over


@inlined
def _cost(cell: np.ndarray, table: np.ndarray, noise: float, scratch: np.ndarray) -> tuple[float, float, int]:
    """The cell's robust misfit, its strongest squared amplitude, and its table row."""
    row = step_row(cell, scratch[_WEIGHTS])
    cost, strongest = spread(0), spread(0)
    for y in range(CELL):
        residual, amplitude = misfit(cell, y, table, row)
        residual = minimum(residual * (1 / noise), 1e4)
        cost += residual * _OUTLIER / (residual + _OUTLIER)
        strongest = maximum(amplitude, strongest)
    return total(cost) / CELL**2, total(strongest) / CELL, row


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


@lean_kernel
def _sweep(
    levels: np.ndarray,
    table: np.ndarray,
    proposals: np.ndarray,
    cells: np.ndarray,
    limits: tuple[float, float, float],
    back: int,
    state: np.ndarray,
    work: tuple[np.ndarray, ...],
) -> None:
    """Improve the state of the listed (row, column) cells, in their order."""
    noise, good_enough, min_amplitude = limits
    cell, scratch, candidates = work
    for index in range(len(cells)):
        row, column = cells[index, 0], cells[index, 1]
        best = state[row, column]
        count, refinements = -1, 0
        best_step = (0.0, 0.0)
        attempt = -1 if best[_COST] == np.inf else 0
        while best[_COST] > good_enough:
            vx = vy = 0.0
            if attempt >= 0:
                if count < 0:
                    count = _list_candidates(state, proposals, row, column, back, candidates)
                if attempt < count:
                    vx, vy = candidates[attempt, 0], candidates[attempt, 1]
                elif (
                    refinements < _REFINEMENTS
                    and _SAME_MOTION / 2 < abs(best_step[0]) + abs(best_step[1]) < 2
                ):
                    vx, vy = best[_VX] + best_step[0], best[_VY] + best_step[1]
                    refinements, best_step = refinements + 1, (0.0, 0.0)
                else:
                    break
            sample_cell(levels, row, column, vx, vy, cell)
            cost, amplitude, table_row = _cost(cell, table, noise, scratch)
            if attempt < 0:
                best[_STILL_COST] = cost
                if amplitude < min_amplitude**2:
                    best[_COST] = np.nan
            else:
                cost += (
                    min(cost, 1.5) * (1 / noise_kept(len(cell), vx, vy) - 1) / 1.5
                )  # smoothing is no merit
            if cost < best[_COST]:
                best[_COST], best[_VX], best[_VY] = cost, vx, vy
                if cost > good_enough:
                    best_step = _correction(cell, table, table_row, scratch)
            attempt += 1


def find_shifts(levels: np.ndarray, proposals: np.ndarray, min_modulation: float) -> np.ndarray:
    """Each cell's motion (h, w, 2), from working images and (P, h, w, 2) proposals, in pixels per frame."""
    table, shape = fringe_table(len(levels)), proposals.shape[1:3]
    work = (
        np.empty((len(levels), CELL, CELL), np.float32),
        np.ones((3, CELL + 1, CELL), np.float32),
        np.empty((2 + len(proposals), 2), np.float32),
    )
    state = np.empty((*shape, 4), np.float32)

    def sweep(cells: np.ndarray, noise: float, good_enough: float, back: int) -> None:
        limits = (noise, good_enough, min_modulation / 2)
        _sweep(levels, table, proposals, np.ascontiguousarray(cells), limits, back, state, work)

    # A full search on a sample of the cells shows what a good fit leaves behind: the noise.
    every_cell = np.indices(shape).reshape(2, -1).T
    state[:] = np.inf, 0, 0, np.inf
    sample = every_cell[np.linspace(0, len(every_cell) - 1, min(_NOISE_CELLS, len(every_cell))).astype(int)]
    rough_noise = 0.02
    sweep(sample, rough_noise, 0.0, 1)
    costs = state[..., _COST][np.isfinite(state[..., _COST])]
    typical = float(np.quantile(costs, 0.3)) if len(costs) else 1.0
    noise = max(rough_noise * typical, _QUANTISATION_NOISE)

    state[:] = np.inf, 0, 0, np.inf
    sweep(every_cell, noise, _GOOD_ENOUGH, 1)
    sweep(np.argwhere(state[..., _COST] > _WORTH_ANOTHER_LOOK)[::-1], noise, _GOOD_ENOUGH, -1)
    helps = state[..., _COST] < _MUST_IMPROVE * state[..., _STILL_COST]
    return state[..., _VX : _VY + 1] * helps[..., None]
