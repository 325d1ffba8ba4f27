"""Each cell's motion during a coded cycle: across the image, and through the projector's columns."""

import cv2
import numpy as np

from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.model.layout import Layout

from . import search
from .cell_cost import Problem, make_problem
from .motion_field import fill_cells, pool_neighbours
from .residuals import VALUE, WITNESSES, make_residuals
from .survey import systematic_errors

_LIT = 4.0  # grey levels between a node's darkest and brightest frame; less shows no motion over the noise
_WORTH_THE_FLOW = 0.15  # share of the lit nodes that no motion explains; outlines alone leave fewer
_LEAST_MOVING = 0.05  # share of the lit nodes
_MEDIAN_CELLS = 5  # each way; the most that OpenCV takes
_NEGLIGIBLE_SHIFT = 0.1  # pixels, in the farthest frame; resampling would blur more than it mends


class MotionFinder:
    def __init__(self, layout: Layout, flow: FlowEstimator) -> None:
        self._layout, self._flow, self._residuals = layout, flow, make_residuals(layout)

    def find(self, levels: np.ndarray, noise: float, motion: np.ndarray) -> None:
        """Write into `motion` (h, w, 3), which starts at rest, from working images."""
        if self._residuals is None:
            return
        systematic = systematic_errors(levels, self._layout, self._residuals)
        problem = make_problem(levels, self._layout.times, self._residuals, noise, systematic)
        lit = self._lit(levels)
        nodes, equations = search.new_nodes(lit), np.empty((3, 4), np.float32)
        search.first_sweep(problem, nodes, equations)
        search.sweep(problem, nodes, -1, equations)
        unexplained = np.count_nonzero(nodes[..., search.MISFIT] > search.GOOD_ENOUGH)
        if unexplained > _WORTH_THE_FLOW * lit.sum() and (flow := self._propose(problem)) is not None:
            search.try_flow(problem, nodes, flow, equations)
            search.sweep(problem, nodes, 1, equations)
            search.sweep(problem, nodes, -1, equations)
        pooled = np.empty((*nodes.shape[:2], 3), np.float32)
        pool_neighbours(nodes, float(self._residuals.rates[-1]), equations, pooled)
        # Shadows and reflections in a still scene can pass for motion here and there, unless fringes deny it.
        moving = np.count_nonzero(np.nan_to_num(pooled).any(axis=-1))
        if moving <= (0 if self._residuals.has_fringe_residual else _LEAST_MOVING * lit.sum()):
            return
        fill_cells(problem, pooled, np.empty((9, 3), np.float32), motion)
        if not self._layout.groups:  # stripes alone leave many cells without a witness
            motion[:] = cv2.medianBlur(motion, _MEDIAN_CELLS)
        shift = np.hypot(motion[..., 0], motion[..., 1]) * np.abs(self._layout.times).max()
        motion[shift < _NEGLIGIBLE_SHIFT, :2] = 0

    def _lit(self, levels: np.ndarray) -> np.ndarray:
        frames = self._layout.groups[0].frames if self._layout.groups else slice(None)
        centres = slice(MARGIN + CELL // 2, -MARGIN, search.NODE_STEP * CELL)
        samples = levels[frames, centres, centres]
        return np.ascontiguousarray(np.fmax.reduce(samples) - np.fmin.reduce(samples) > _LIT)

    def _propose(self, problem: Problem) -> np.ndarray | None:
        """Optical flow (h, w, 2) from the texture to the witness that is nearest in time."""
        residuals = problem.residuals
        weights = np.zeros((len(residuals.kinds), len(problem.levels)), np.float32)
        for number, length in enumerate(residuals.lengths):
            still = residuals.table[len(residuals.table) // 2, number, VALUE]
            weights[number, residuals.frames[number, :length]] = still[:length]
        spans = (weights - weights[0]) @ problem.times
        witnesses = [
            n for n in range(1, len(spans)) if residuals.kinds[n] in WITNESSES and abs(spans[n]) > 0.5
        ]
        if not witnesses:
            return None
        nearest = min(witnesses, key=lambda number: (residuals.kinds[number], abs(spans[number])))
        flow = self._flow.between(problem.levels, weights[0], weights[nearest])
        return np.ascontiguousarray(flow / spans[nearest], np.float32)
