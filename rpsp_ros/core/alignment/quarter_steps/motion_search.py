"""The motion to take out of each cell: whichever explains its fringes best, and none unless it helps.

Optical flow only proposes. It aliases on repeating texture, bleeds across occlusion edges and follows
leftover fringes on plain surfaces, and the fit of the fringe model exposes all three.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from rpsp_ros.core.alignment.flicker.removal import subtract_waveform
from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE, sample_cell, store_cell, warp
from rpsp_ros.core.geometry.cell_maps import moves, speed_of
from rpsp_ros.core.geometry.cells import unusual_length, window_length
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import local_planes
from rpsp_ros.core.model.cell_fit import QUANTISATION_NOISE
from rpsp_ros.core.model.clipped import fill_gaps, has_gaps
from rpsp_ros.core.model.fringe_model import MEAN, STEPS, fringe_table
from rpsp_ros.core.model.gamma import straighten

from .at_rest import MEAN_MISFIT, WORST_MISFIT, copy_at_rest
from .cell_cost import cell_cost, lucas_kanade_step

# Costs are in noise variances: 1 is a perfect fit.
_GOOD_ENOUGH = 1.5  # the search ends here, as noise alone reaches it
_WORTH_ANOTHER_LOOK = 2.5  # such cells try the motion of the neighbours that the first sweep reached later
_VISIBLE_GHOST = 2.2  # twice the noise: relief on a plain surface leaves no more, and motion smears it
_VISIBLE_IN_ONE_PIXEL = 12.0  # the same for a cell's worst pixel, as a thin line hardly moves the mean
_MUST_IMPROVE = 0.7  # share of the cost at rest; a smaller gain is not worth the blur of resampling
_SAME_MOTION = 0.04  # pixels per frame; a seventh of a pixel at the window's ends leaves no ghost
_MAX_SPEED = 12.0  # pixels per frame; faster proposals are failures of the flow
_MAX_STEP = 2.0  # pixels per frame; a longer Lucas-Kanade step has left the range where it is linear
_REFINEMENTS = 3  # Lucas-Kanade steps; a cell that needs more starts again from its neighbour's result
_OUTSIDE = 8.0  # the misfit of a pixel that left the image: above a visible ghost, so no motion gains by it
_SATURATED = 3.0  # that of one that saturated: resampling spreads these, which must not count against motion
_SLOW = 0.2  # pixels per frame; the flow on a still surface stays under it
_WORTH_COPYING = 0.25  # share of the cells that may be still; a copy takes that share of a search's time
_NOISE_CELLS = 150  # cells that show the noise: enough for a quantile, and 2% of the usual image
_NOISE_QUANTILE = 0.3  # low, as the other cells may hold edges and motion
_GUESSED_NOISE = 0.02  # variance per grey level, of a usual camera; it only scales the first costs
_COST, _VX, _VY, _STILL_COST = range(4)  # a cell's state; the cost is NaN where there is nothing to align
# Inlined before compiling. With `inlined`, each level would compile all below it anew, which takes minutes.
_step: Any = numba.njit(inline="always")


class Lighting(NamedTuple):
    """What bad light has done to the frames. Each fault costs time."""

    clipped: bool = False
    restore: bool = False  # whether to fill in saturated samples
    harmonics: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)  # of the projector's gamma
    waves: np.ndarray = np.empty((0, 0, 0), np.float32)  # (h, w, N) flicker, as a share of the mean; or empty
    black: float = 0.0  # grey levels of that mean that do not flicker


class Guess(NamedTuple):
    """What a search starts from."""

    proposals: np.ndarray  # (P, h, w, 2) pixels per frame
    lighting: Lighting = Lighting()
    noise: float | None = None  # variance per grey level, unless it is to be measured
    proven: bool = False  # whether the first proposal has beaten rest before, wherever it moves


class Alignment(NamedTuple):
    shift: np.ndarray  # (h, w, 2) pixels per frame
    unexplained: np.ndarray  # (h, w) bool, where a ghost is left
    noise: float  # variance per grey level


class _Search(NamedTuple):
    levels: np.ndarray
    table: np.ndarray
    proposals: np.ndarray
    state: np.ndarray  # (h, w, 4)
    candidates: np.ndarray  # scratch
    min_amplitude: float
    noise: float
    thorough: bool  # never settle early, as the noise is only a guess
    proven: bool  # as in Guess
    sweep: int  # +1 from the top left, and -1 from the bottom right
    lighting: Lighting
    gap: float  # the misfit of a pixel that lacks a sample
    fringes: np.ndarray  # the aligned frames
    written: np.ndarray  # (h, w) bool, the cells that have been resampled into these


@_step
def _sample(search: _Search, row: int, column: int, vx: float, vy: float, cell: np.ndarray) -> None:
    sample_cell(search.levels, row, column, vx, vy, cell)
    lighting = search.lighting
    if lighting.restore and has_gaps(cell):
        fill_gaps(cell, search.table, local_planes(2))
    if len(lighting.waves):
        subtract_waveform(cell, lighting.waves[row, column], search.table[STEPS // 2, MEAN], lighting.black)
    if lighting.harmonics[0] != 0:
        straighten(cell, search.table, lighting.harmonics)


@_step
def _helps(best: np.ndarray) -> bool:
    return best[_COST] < _MUST_IMPROVE * best[_STILL_COST]


@_step
def _keep(search: _Search, row: int, column: int, cell: np.ndarray) -> None:
    """The cell's motion is final, and its samples need not be taken again unless they were mended."""
    lighting = search.lighting
    if not (search.thorough or lighting.restore or len(lighting.waves) or lighting.harmonics[0] != 0):
        store_cell(cell, row, column, search.fringes)
        search.written[row, column] = True


@_step
def _list_candidates(search: _Search, row: int, column: int) -> int:
    """Lists the motions of the two neighbours that the sweep has passed, then the flow's, without repeats."""
    state, proposals, candidates, count = search.state, search.proposals, search.candidates, 0
    for source in range(2 + len(proposals)):
        y, x = row - search.sweep * (source == 1), column - search.sweep * (source == 0)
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


@_step
def _try_rest(search: _Search, row: int, column: int, cell: np.ndarray) -> int:
    """Rates the cell as recorded. Returns its table row, or -1 where it is dark or shows no ghost."""
    best = search.state[row, column]
    _sample(search, row, column, 0.0, 0.0, cell)
    cost, worst, amplitude, table_row = cell_cost(cell, search.table, search.noise, search.gap)
    faint = not search.thorough and cost < _VISIBLE_GHOST and worst < _VISIBLE_IN_ONE_PIXEL
    settled = faint or amplitude < search.min_amplitude**2
    best[_STILL_COST], best[_COST] = cost, np.nan if settled else cost
    return -1 if settled else table_row


@_step
def _try_motion(
    search: _Search, row: int, column: int, vx: float, vy: float, cell: np.ndarray
) -> tuple[bool, bool, int]:
    """Keeps the motion if it is the best so far. Returns that, whether it is good enough, and its row."""
    best = search.state[row, column]
    _sample(search, row, column, vx, vy, cell)
    cost, _, _, table_row = cell_cost(cell, search.table, search.noise, search.gap)
    # Resampling takes out noise, which is no merit of the motion's.
    cost += (cost if search.thorough else min(cost, RESAMPLED_NOISE)) * (1 / RESAMPLED_NOISE - 1)
    better = cost < best[_COST]
    if better:
        best[_COST], best[_VX], best[_VY] = cost, vx, vy
    good_enough = better and cost < _GOOD_ENOUGH and not search.thorough
    if good_enough and _helps(best):
        _keep(search, row, column, cell)
    return better, good_enough, table_row


@_step
def _try_candidates(
    search: _Search, row: int, column: int, count: int, cell: np.ndarray
) -> tuple[float, float]:
    """Returns the Lucas-Kanade step from the best of them, or zeros where none is better or none needed."""
    step = (0.0, 0.0)
    for index in range(count):
        vx, vy = float(search.candidates[index, 0]), float(search.candidates[index, 1])
        better, good_enough, table_row = _try_motion(search, row, column, vx, vy, cell)
        if good_enough:
            return 0.0, 0.0
        if better:
            step = lucas_kanade_step(cell, search.table, table_row)
    return step


@_step
def _refine(search: _Search, row: int, column: int, step: tuple[float, float], cell: np.ndarray) -> None:
    """Takes Lucas-Kanade steps from the best motion while they help."""
    best = search.state[row, column]
    for _ in range(_REFINEMENTS):
        if not _SAME_MOTION / 2 < abs(step[0]) + abs(step[1]) < _MAX_STEP:
            return
        vx, vy = float(best[_VX]) + step[0], float(best[_VY]) + step[1]
        better, good_enough, table_row = _try_motion(search, row, column, vx, vy, cell)
        if good_enough or not better:
            return
        step = lucas_kanade_step(cell, search.table, table_row)


@_step
def _search_cell(search: _Search, row: int, column: int, cell: np.ndarray) -> None:
    best, proposed = search.state[row, column], search.proposals[0, row, column]
    first_visit = best[_COST] == np.inf
    if first_visit and search.proven and (proposed[0] != 0 or proposed[1] != 0):
        if _try_motion(search, row, column, float(proposed[0]), float(proposed[1]), cell)[1]:
            return
        best[_VX] = best[_VY] = 0
    table_row = _try_rest(search, row, column, cell) if first_visit else 0
    if table_row < 0:
        return
    count = _list_candidates(search, row, column)
    if first_visit and count == 0:
        step = lucas_kanade_step(cell, search.table, table_row)
    else:
        step = _try_candidates(search, row, column, count, cell)
    _refine(search, row, column, step, cell)


@lean_kernel
def _sweep(search: _Search, cells: np.ndarray, count: int | None) -> None:
    """Improve the state of the listed (row, column) cells, in their order."""
    cell = local_planes(window_length(count))
    for index in range(len(cells)):
        _search_cell(search, cells[index, 0], cells[index, 1], cell)


@cache
def _every_cell(shape: tuple[int, ...]) -> np.ndarray:
    return np.ascontiguousarray(np.indices(shape).reshape(2, -1).T)


@cache
def _noise_cells(shape: tuple[int, ...]) -> np.ndarray:
    cells = _every_cell(shape)
    return cells[np.linspace(0, len(cells) - 1, min(_NOISE_CELLS, len(cells)), dtype=int)]


@cache
def _unsearched(shape: tuple[int, ...]) -> np.ndarray:
    return np.tile(np.array([np.inf, 0, 0, np.inf], np.float32), (*shape, 1))


def _estimate_noise(search: _Search) -> float:
    """Variance per grey level: what a thorough search leaves behind on a sample of the cells."""
    cells = _noise_cells(search.state.shape[:2])
    _sweep(search, cells, unusual_length(search.levels))
    costs = sorted(filter(math.isfinite, search.state[cells[:, 0], cells[:, 1], _COST].tolist()))
    typical = costs[int(len(costs) * _NOISE_QUANTILE)] if costs else 1.0
    return max(search.noise * typical, QUANTISATION_NOISE)


@lean_kernel
def _helpful_shifts(state: np.ndarray, shift: np.ndarray) -> None:
    for row, column in np.ndindex(state.shape[:2]):
        best = state[row, column]
        helps = _helps(best)
        shift[row, column, 0], shift[row, column, 1] = best[_VX] * helps, best[_VY] * helps


def align_cells(levels: np.ndarray, guess: Guess, min_modulation: float, fringes: np.ndarray) -> Alignment:
    """Each cell's motion, from working images. Writes the frames into `fringes`, resampled along it."""
    proposals, lighting, noise, proven = guess
    shape, count = proposals.shape[1:3], unusual_length(levels)
    trial = _Search(
        levels=levels,
        table=fringe_table(len(levels)),
        proposals=proposals,
        state=_unsearched(shape).copy(),
        candidates=np.empty((2 + len(proposals), 2), np.float32),
        min_amplitude=min_modulation / 2,
        noise=_GUESSED_NOISE,
        thorough=True,
        proven=proven,
        sweep=1,
        lighting=lighting,
        gap=_SATURATED if lighting.clipped else _OUTSIDE,
        fringes=fringes,
        written=np.zeros(shape, bool),
    )
    noise = noise or _estimate_noise(trial)
    search = trial._replace(state=_unsearched(shape).copy(), noise=noise, thorough=False)
    at_rest = np.full((2, *shape), np.nan, np.float32)
    if not len(lighting.waves) and np.mean(speed_of(proposals[0, ::4, ::4]) < _SLOW) > _WORTH_COPYING:
        copy_at_rest(levels, search.table, fringes, at_rest)
        at_rest /= np.float32(noise)
    still = (at_rest[MEAN_MISFIT] < _VISIBLE_GHOST) & (at_rest[WORST_MISFIT] < _VISIBLE_IN_ONE_PIXEL)
    np.copyto(search.state[..., _COST], np.nan, where=still)
    _sweep(search, _every_cell(shape).take(np.flatnonzero(~still), axis=0), count)
    poor = np.flatnonzero(search.state[..., _COST] > _WORTH_ANOTHER_LOOK)
    _sweep(search._replace(sweep=-1), _every_cell(shape).take(poor[::-1], axis=0), count)
    shift = np.empty((*shape, 2), np.float32)
    _helpful_shifts(search.state, shift)
    uncopied = np.isnan(at_rest[MEAN_MISFIT])
    warp(levels, shift, (moves(shift) | uncopied) & ~search.written, fringes)
    return Alignment(shift, search.state[..., _COST] > _WORTH_ANOTHER_LOOK, noise)
