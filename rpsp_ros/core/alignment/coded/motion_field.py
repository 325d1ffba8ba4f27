"""From the nodes' own motions to one for every cell, smooth within a body and sharp at its outline."""

import math

import cv2
import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

from .cell_cost import Problem, try_motion
from .gauss_newton import solve
from .search import EQUATIONS, GOOD_ENOUGH, MISFIT, NODE_STEP, RATE, VX, VY, in_motion

_ALIKE_SPEED = 0.35  # pixels per frame; neighbours on a turning body differ by less
_ALIKE_RATE = 0.25  # of the rate's limit
_MIN_ALIKE = 3  # nodes of 3x3, itself included; fewer have fitted a highlight or a shadow's edge
_SMOOTH_SPEED = 0.15  # pixels per frame; a cell between nodes that differ by more must choose
_SMOOTH_RATE = 0.05  # of the rate's limit
_NEIGHBOUR_WEIGHT = 0.5  # of a node's own equations


@inlined
def _near(a: np.ndarray, b: np.ndarray, speed: float, rate: float) -> bool:
    return abs(a[VX] - b[VX]) < speed and abs(a[VY] - b[VY]) < speed and abs(a[RATE] - b[RATE]) < rate


@lean_kernel
def pool_neighbours(nodes: np.ndarray, rate_limit: float, equations: np.ndarray, out: np.ndarray) -> None:
    """Each node's motion (.., 3) from the summed equations of its like neighbours; NaN where in doubt.

    The sum settles what one cell cannot see: the motion along an edge, or on a plain spot.
    """
    height, width = nodes.shape[:2]
    for y in range(height):
        for x in range(width):
            node, alike = nodes[y, x], 0
            equations[:] = 0
            for other_y in range(max(y - 1, 0), min(y + 2, height) if in_motion(node) else 0):
                for other_x in range(max(x - 1, 0), min(x + 2, width)):
                    other = nodes[other_y, other_x]
                    if in_motion(other) and _near(node, other, _ALIKE_SPEED, _ALIKE_RATE * rate_limit):
                        weight, alike = 1.0 if other_y == y and other_x == x else _NEIGHBOUR_WEIGHT, alike + 1
                        for i in range(3):
                            for j in range(3):
                                entry = weight * other[EQUATIONS + 4 * i + j]
                                equations[i, j] += entry
                                equations[i, 3] += entry * (other[j] - node[j])
            if alike >= _MIN_ALIKE:
                dx, dy, dr = solve(equations)
                out[y, x, VX], out[y, x, VY], out[y, x, RATE] = node[VX] + dx, node[VY] + dy, node[RATE] + dr
            else:
                out[y, x] = 0.0 if not in_motion(node) and node[MISFIT] < GOOD_ENOUGH else math.nan


@inlined
def _interpolate(pooled: np.ndarray, row: int, column: int, rate_limit: float, out: np.ndarray) -> bool:
    """The mean of the cell's nearest nodes, if they agree."""
    top, left = row // NODE_STEP, column // NODE_STEP
    bottom, right = (
        min((row + 1) // NODE_STEP, len(pooled) - 1),
        min((column + 1) // NODE_STEP, pooled.shape[1] - 1),
    )
    for y, x in ((top, right), (bottom, left), (bottom, right)):
        if not _near(pooled[top, left], pooled[y, x], _SMOOTH_SPEED, _SMOOTH_RATE * rate_limit):
            return False
    for i in range(3):
        out[i] = (
            pooled[top, left, i] + pooled[top, right, i] + pooled[bottom, left, i] + pooled[bottom, right, i]
        ) / 4
    return True


@inlined
def _choose(
    problem: Problem, pooled: np.ndarray, row: int, column: int, tried: np.ndarray, out: np.ndarray
) -> None:
    """The best of the motions of the nodes around; none if they all rest or are in doubt."""
    count, rate_limit = 0, problem.residuals.rates[-1]
    for y in range(max((row - 1) // NODE_STEP, 0), min(row // NODE_STEP + 2, pooled.shape[0])):
        for x in range(max((column - 1) // NODE_STEP, 0), min(column // NODE_STEP + 2, pooled.shape[1])):
            new = not math.isnan(pooled[y, x, VX])
            for earlier in range(count):
                new &= not _near(pooled[y, x], tried[earlier], _SMOOTH_SPEED, _SMOOTH_RATE * rate_limit)
            if new:
                for i in range(3):
                    tried[count, i] = pooled[y, x, i]
                count += 1
    best, least = 0, math.inf
    for number in range(count if count > 1 else 0):
        vx, vy, rate = (
            np.float64(tried[number, VX]),
            np.float64(tried[number, VY]),
            np.float64(tried[number, RATE]),
        )
        cost = try_motion(problem, row, column, vx, vy, rate)[0]
        if cost < least:
            best, least = number, cost
    for i in range(3):
        out[i] = tried[best, i] if count else 0.0


@lean_kernel
def fill_cells(problem: Problem, pooled: np.ndarray, tried: np.ndarray, motion: np.ndarray) -> None:
    """Write each cell's `motion` (h, w, 3). `tried` (9, 3) is scratch."""
    for row in range(motion.shape[0]):
        for column in range(motion.shape[1]):
            if not _interpolate(pooled, row, column, problem.residuals.rates[-1], motion[row, column]):
                _choose(problem, pooled, row, column, tried, motion[row, column])


@lean_kernel
def _link(pooled: np.ndarray, rate_limit: float, grid: np.ndarray) -> None:
    """Marks the moving nodes on every other line and column of the `grid`, and their links between them."""
    for y, x in np.ndindex(pooled.shape[:2]):
        node = pooled[y, x]
        if abs(node[VX]) + abs(node[VY]) + abs(node[RATE]) > 0:
            grid[2 * y, 2 * x] = 1
            for other_y, other_x in ((max(y - 1, 0), x), (y, max(x - 1, 0))):
                alike = _near(node, pooled[other_y, other_x], _SMOOTH_SPEED, _SMOOTH_RATE * rate_limit)
                grid[y + other_y, x + other_x] = alike and grid[2 * other_y, 2 * other_x]


def bodies(pooled: np.ndarray, rate_limit: float) -> np.ndarray:
    """A number from 1 up for each set of neighbouring nodes that move alike, and 0 for the others."""
    grid = np.zeros((2 * len(pooled) - 1, 2 * pooled.shape[1] - 1), np.uint8)
    _link(pooled, rate_limit, grid)
    return cv2.connectedComponents(grid, connectivity=4)[1][::2, ::2]
