"""The motion of every other cell each way, the nodes: none unless it explains the frames far better.

A node tries its neighbours' motions and the optical flow's, then Gauss-Newton steps from the best. One node
that finds a rigid body's motion thus hands it to all the others.
"""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

from .cell_cost import Problem, try_motion
from .gauss_newton import linearise, solve

NODE_STEP = 2  # cells
# A node: its motion, that motion's cost and worst misfit, its cost at rest, and its normal equations.
VX, VY, RATE, COST, MISFIT, STILL_COST, EQUATIONS = range(7)
GOOD_ENOUGH = 3.0  # misfit; noise alone reaches it in one residual of a thousand
MUST_GAIN = 1.2  # of the cost at rest: three times what fitting a motion to noise gains
_NEIGHBOUR_MUST_GAIN = 0.2  # likewise, for a neighbour's motion, which was not fitted to this noise
MAX_SPEED = 12.0  # pixels per frame
_SAME_MOTION = 0.03  # pixels, and projector columns, per frame
_CLEAR_SPEED = 0.3  # pixels per frame; a still texture never fits it well
_STEPS = 4  # of Gauss-Newton, at most
_MAX_STEP = 1.0  # pixels per frame; the frames are not linear in a longer one
_LEAST_GAIN = 0.1  # of the cost; a step that gains less is the last
_DAMPING = 2.0  # per (pixel per frame) squared; holds the motion along an edge, which a cell cannot see
_RATE_DAMPING = 20.0  # per squared limit of the rate


def new_nodes(lit: np.ndarray) -> np.ndarray:
    """At rest and untried. Those that are not `lit` get a cost of NaN, as do those that see too little."""
    nodes = np.zeros((*lit.shape, EQUATIONS + 12), np.float32)
    nodes[..., COST : STILL_COST + 1] = np.where(lit, np.inf, np.nan)[..., None]
    return nodes


@inlined
def in_motion(node: np.ndarray) -> bool:
    return node[COST] < node[STILL_COST] - MUST_GAIN


@inlined
def _try(problem: Problem, y: int, x: int, motion: tuple[float, float, float], node: np.ndarray) -> bool:
    """Keep the motion if it is the best so far."""
    cost, misfit = try_motion(problem, y * NODE_STEP, x * NODE_STEP, *motion)
    if not cost < node[COST]:
        return False
    node[VX], node[VY], node[RATE], node[COST], node[MISFIT] = *motion, cost, misfit
    return True


@inlined
def _step(problem: Problem, node: np.ndarray, equations: np.ndarray) -> tuple[float, float, float]:
    """The motion one step on from the node's, which must be the one last tried."""
    rate, (low, high) = linearise(problem, node[RATE], equations), problem.residuals.rate_limits
    equations[0, 0] += _DAMPING
    equations[1, 1] += _DAMPING
    equations[2, 2] += _RATE_DAMPING / problem.residuals.rates[-1] ** 2
    for place in range(12):
        node[EQUATIONS + place] = equations[place // 4, place % 4]
    dx, dy, dr = solve(equations)
    share = min(_MAX_STEP / (math.hypot(dx, dy) + 1e-9), 1.0)
    vx, vy = node[VX] + share * dx, node[VY] + share * dy
    return (
        min(max(vx, -MAX_SPEED), MAX_SPEED),
        min(max(vy, -MAX_SPEED), MAX_SPEED),
        min(max(rate + share * dr, low), high),
    )


@inlined
def _differs(a: tuple[float, float, float], b: tuple[float, float, float]) -> bool:
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2]) > _SAME_MOTION


@inlined
def _motion(node: np.ndarray) -> tuple[float, float, float]:
    return np.float64(node[VX]), np.float64(node[VY]), np.float64(node[RATE])


@inlined
def _refine(problem: Problem, y: int, x: int, node: np.ndarray, equations: np.ndarray) -> None:
    """From the motion last tried. The step from one that is good enough needs no trial."""
    for _ in range(_STEPS):
        motion, before = _step(problem, node, equations), node[COST]
        if node[MISFIT] < GOOD_ENOUGH:
            node[VX], node[VY], node[RATE] = motion
            return
        if not _differs(motion, _motion(node)) or not _try(problem, y, x, motion, node):
            return
        if node[COST] > before - _LEAST_GAIN:
            return


@inlined
def _clearly_moves(node: np.ndarray) -> bool:
    return in_motion(node) and node[MISFIT] < GOOD_ENOUGH and abs(node[VX]) + abs(node[VY]) > _CLEAR_SPEED


@inlined
def _follows_neighbours(problem: Problem, nodes: np.ndarray, y: int, x: int) -> bool:
    """Inside a moving body, the mean of the motions to the left and above spares the trial of rest."""
    if not (y and x and _clearly_moves(nodes[y, x - 1]) and _clearly_moves(nodes[y - 1, x])):
        return False
    left, above = _motion(nodes[y, x - 1]), _motion(nodes[y - 1, x])
    mean = ((left[0] + above[0]) / 2, (left[1] + above[1]) / 2, (left[2] + above[2]) / 2)
    return _try(problem, y, x, mean, nodes[y, x]) and nodes[y, x, MISFIT] < GOOD_ENOUGH


@lean_kernel
def _improve(
    problem: Problem, nodes: np.ndarray, y: int, x: int, back: int, first: bool, equations: np.ndarray
) -> None:
    """Try the motions of the two neighbours that came earlier, and refine the best."""
    node, tried, improved, current = nodes[y, x], _motion(nodes[y, x]), False, first
    for other_y, other_x in ((y, x - back), (y - back, x)):
        if (
            0 <= other_y < nodes.shape[0]
            and 0 <= other_x < nodes.shape[1]
            and in_motion(nodes[other_y, other_x])
        ):
            motion = _motion(nodes[other_y, other_x])
            if (node[MISFIT] > GOOD_ENOUGH or not improved) and _differs(motion, tried):
                current, tried = _try(problem, y, x, motion, node), motion
                improved |= current
    if improved and node[COST] < node[STILL_COST] - _NEIGHBOUR_MUST_GAIN:
        node[STILL_COST] = math.inf
    if improved or (first and node[MISFIT] > GOOD_ENOUGH):
        if not current:
            try_motion(problem, y * NODE_STEP, x * NODE_STEP, *_motion(node))
        _refine(problem, y, x, node, equations)


@lean_kernel
def first_sweep(problem: Problem, nodes: np.ndarray, equations: np.ndarray) -> None:
    """From the top left. A node that neither rest nor a neighbour explains takes steps of its own."""
    for y in range(nodes.shape[0]):
        for x in range(nodes.shape[1]):
            node = nodes[y, x]
            if math.isnan(node[COST]):
                continue
            if _follows_neighbours(problem, nodes, y, x):
                _refine(problem, y, x, node, equations)
                continue
            cost, misfit = try_motion(problem, y * NODE_STEP, x * NODE_STEP, 0.0, 0.0, 0.0)
            node[VX] = node[VY] = node[RATE] = 0
            node[COST], node[MISFIT], node[STILL_COST] = cost, misfit, cost
            if not math.isnan(cost):
                _improve(problem, nodes, y, x, 1, True, equations)


@inlined
def _borders_another_body(nodes: np.ndarray, y: int, x: int, back: int) -> bool:
    """An alias of the true motion can be good enough too, so it must compete where the two meet."""
    for other_y, other_x in ((y, x - back), (y - back, x)):
        if 0 <= other_y < nodes.shape[0] and 0 <= other_x < nodes.shape[1]:
            node, other = nodes[y, x], nodes[other_y, other_x]
            if in_motion(other) and abs(other[VX] - node[VX]) + abs(other[VY] - node[VY]) > _MAX_STEP:
                return True
    return False


@lean_kernel
def sweep(problem: Problem, nodes: np.ndarray, back: int, equations: np.ndarray) -> None:
    """Hand motions on once more, from the top left (`back` is 1) or from the bottom right (-1)."""
    height, width = nodes.shape[:2]
    for visit in range(height * width):
        y, x = divmod(visit if back > 0 else height * width - 1 - visit, width)
        node = nodes[y, x]
        settled = node[MISFIT] < GOOD_ENOUGH and in_motion(node)
        if not math.isnan(node[COST]) and (not settled or _borders_another_body(nodes, y, x, back)):
            _improve(problem, nodes, y, x, back, False, equations)


@lean_kernel
def try_flow(problem: Problem, nodes: np.ndarray, flow: np.ndarray, equations: np.ndarray) -> None:
    """Give the nodes that still fit badly the flow (h, w, 2), with the rate that suits it best."""
    low, high = problem.residuals.rate_limits
    for y in range(nodes.shape[0]):
        for x in range(nodes.shape[1]):
            node, row, column = nodes[y, x], y * NODE_STEP, x * NODE_STEP
            vx, vy, rate = np.float64(flow[row, column, 0]), np.float64(flow[row, column, 1]), 0.0
            if node[MISFIT] > GOOD_ENOUGH and _differs((vx, vy, np.float64(node[RATE])), _motion(node)):
                for _ in range(2):
                    try_motion(problem, row, column, vx, vy, rate)
                    rate = linearise(problem, rate, equations)
                    rate = min(max(rate + equations[2, 3] / (equations[2, 2] + 1e-6), low), high)
                if _try(problem, y, x, (vx, vy, rate), node):
                    _refine(problem, y, x, node, equations)
