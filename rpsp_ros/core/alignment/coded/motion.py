"""Each cell's motion during a coded cycle: across the image, and through the projector's columns."""

import cv2
import numpy as np

from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.geometry.cell_maps import grown
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.statistics import middle_value

from . import search
from .cell_cost import Problem, make_problem, try_motion
from .motion_field import bodies, fill_cells, pool_neighbours
from .residuals import VALUE, WITNESSES, make_residuals
from .survey import gamma_at_rest, systematic_errors

_LIT = 4.0  # grey levels between a node's darkest and brightest frame; less shows no motion over the noise
_WORTH_THE_FLOW = 0.15  # share of the lit nodes that no motion explains; outlines alone leave fewer
_LOST = 20.0  # misfit, of residuals as strong as a print; an outline gives it to one row of nodes, not two
_MOSTLY_EXPLAINED = 0.4  # share of a moving region's nodes; its outline holds the others
_LEAST_NODES = 4  # in a body; fewer may be chance
_LARGE_BODY = 60  # nodes; over several periods, no flaw of the fringes passes for a motion of them all
_LARGE_SHARE = 0.03  # of the image, for cameras that give a period more pixels
_MOVING_SCENE = 0.3  # share of the lit nodes
_AS_ONE = 0.6  # of a region's usual motion; one body's nodes stray from it by less, and false ones by more
_CLEAR_GAIN = 3.0  # of the cost at rest, which is the logarithm of the misfit: twentyfold
_BY_CHANCE = 3  # nodes' worth of that gain, which the best of a whole image's false motions has anyway
_TRIED_AT_REST = 48  # nodes of a region
_MEDIAN_CELLS = 5  # each way; the most that OpenCV takes
_NEGLIGIBLE_SHIFT = 0.1  # pixels, in the farthest frame; resampling would blur more than it mends


@lean_kernel
def _costs_at_rest(problem: Problem, cells: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(cells)):
        out[index] = try_motion(problem, cells[index, 0], cells[index, 1], 0.0, 0.0, 0.0)[0]


def _is_real(
    problem: Problem, nodes: np.ndarray, places: np.ndarray, motions: np.ndarray, large: bool
) -> bool:
    """Whether the motions of a body's nodes, which are at these `places`, explain it far better than rest.

    In a still scene, clipping, shadows and reflections also fit some motion better, but it gains little and
    points every way. So a slow motion is believed only where a `large` surface shares it.
    """
    explained = np.mean(nodes[:, search.MISFIT] < search.GOOD_ENOUGH) > _MOSTLY_EXPLAINED
    if explained and large:
        usual = np.median(motions, axis=0)
        if middle_value(np.linalg.norm(motions - usual, axis=1)) < _AS_ONE * np.linalg.norm(usual):
            return True
    some = np.s_[:: len(nodes) // _TRIED_AT_REST + 1]
    at_rest = np.empty(len(places[some]))
    _costs_at_rest(problem, np.ascontiguousarray(places[some] * search.NODE_STEP), at_rest)
    needed = _CLEAR_GAIN * (1 + _BY_CHANCE / len(nodes))
    gains = np.mean(np.nan_to_num(at_rest - nodes[some, search.COST])) > needed
    return bool(gains and (explained or problem.residuals.has_fringe_residual))


def _keep_real_motions(problem: Problem, nodes: np.ndarray, pooled: np.ndarray) -> bool:
    """Brings the other regions to rest. Returns whether any moves."""
    regions = bodies(pooled, float(problem.residuals.rates[-1]))
    sizes = np.bincount(regions.ravel())
    real, large = sizes >= _LEAST_NODES, max(_LARGE_BODY, _LARGE_SHARE * regions.size)
    for label in sorted(1 + np.flatnonzero(real[1:]), key=lambda label: -sizes[label]):
        region = regions == label
        real[label] = _is_real(
            problem, nodes[region], np.argwhere(region), pooled[region], sizes[label] >= large
        )
        if real[label] and sizes[label] > _MOVING_SCENE * np.isfinite(nodes[..., search.COST]).sum():
            large = 0  # the scene is not still, so its smaller bodies need no more proof than this one
    # A stray node beside a body may be part of it, and is left in doubt.
    moving = real[regions] & (regions > 0)
    pooled[~moving & (regions > 0)] = np.where(grown(moving)[~moving & (regions > 0), None], np.nan, 0)
    return bool(real[1:].any())


def _misses_a_body(misfits: np.ndarray) -> bool:
    """Steps from rest do not find the motion of a print that moves by more than its own grain."""
    lost = misfits > _LOST
    block = lost[1:, 1:] & lost[:-1, 1:] & lost[1:, :-1] & lost[:-1, :-1]
    return bool(block.any() or np.sum(misfits > search.GOOD_ENOUGH) > _WORTH_THE_FLOW * np.sum(misfits >= 0))


class MotionFinder:
    def __init__(self, layout: Layout, flow: FlowEstimator) -> None:
        self._layout, self._flow, self._residuals = layout, flow, make_residuals(layout)

    def find(self, levels: np.ndarray, noise: float, motion: np.ndarray) -> None:
        """Write into `motion` (h, w, 3), which starts at rest, from working images."""
        if self._residuals is None:
            return
        lit, equations = self._lit(levels), np.empty((3, 4), np.float32)
        gamma = gamma_at_rest(levels, self._layout)
        systematic = systematic_errors(levels, self._layout, self._residuals, gamma != 1)
        problem = make_problem(levels, self._layout.times, self._residuals, noise, systematic, gamma)
        nodes = search.new_nodes(lit)
        search.first_sweep(problem, nodes, equations)
        search.sweep(problem, nodes, -1, equations)
        if _misses_a_body(nodes[..., search.MISFIT]) and (flow := self._propose(problem)) is not None:
            search.try_flow(problem, nodes, flow, equations)
            search.sweep(problem, nodes, 1, equations)
            search.sweep(problem, nodes, -1, equations)
        pooled = np.empty((*nodes.shape[:2], 3), np.float32)
        pool_neighbours(nodes, float(self._residuals.rates[-1]), equations, pooled)
        if not _keep_real_motions(problem, nodes, pooled):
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
