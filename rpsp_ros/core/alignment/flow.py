"""Dense optical flow, brought to the cells of the window's middle instant."""

import threading
from collections.abc import Callable
from functools import cache

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, minimum
from rpsp_ros.core.settings import Settings

# DIS may be rough and quick, as each cell refines its own motion.
_DIS_SHRINK = 4  # pixels each way in one of its own
_DIS_STRIDE = 7  # of its pixels between patches of 8: the least overlap
_DIS_ITERATIONS = 8  # gradient steps for a patch
_DIS_MIN_SIDE = 32  # pixels; it refuses smaller images
_AGREEMENT = 0.5  # pixels per frame; two flows further apart have matched different things


@lean_kernel
def _blend(levels: np.ndarray, weights: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """A weighted sum of working images, shrunk to the size of the uint8 `out`. `line` is scratch."""
    shrink = len(line) // out.shape[1]
    for y in range(out.shape[0]):
        line[:] = 0
        for n in range(len(weights)):
            weight = weights[n] / np.float32(shrink**2)
            for row in range(MARGIN + y * shrink, MARGIN + (y + 1) * shrink if weight else 0):
                for x in range(0, len(line), LANES):
                    store(
                        line,
                        (x,),
                        load(line, (x,)) + weight * minimum(load(levels, (n, row, MARGIN + x)), 255),
                    )
        for x in range(out.shape[1]):
            level = np.float32(0.5)
            for column in range(x * shrink, (x + 1) * shrink):
                level += line[np.uintp(column)]
            out[y, x] = level


@lean_kernel
def _at_halfway(flow: np.ndarray, shrink: int, out: np.ndarray) -> None:
    """The flow is on the early image's cells, in its pixels. A cell's surface came from half of it back."""
    height, width = flow.shape[:2]
    for row, column in np.ndindex(height, width):
        x = min(max(column - flow[row, column, 0] * (shrink / (2 * CELL)), 0.0), width - 1.0)
        y = min(max(row - flow[row, column, 1] * (shrink / (2 * CELL)), 0.0), height - 1.0)
        left, top = int(x), int(y)
        right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
        for axis in range(2):
            upper = flow[top, left, axis] + (x - left) * (flow[top, right, axis] - flow[top, left, axis])
            lower = flow[bottom, left, axis] + (x - left) * (
                flow[bottom, right, axis] - flow[bottom, left, axis]
            )
            out[row, column, axis] = shrink * (upper + (y - top) * (lower - upper))


@lean_kernel
def _rank(long: np.ndarray, short: np.ndarray, proposals: np.ndarray) -> None:
    """The long span's flow comes first where the short one's agrees with it."""
    for row, column in np.ndindex(long.shape[:2]):
        a, b = long[row, column], short[row, column]
        first, second = (a, b) if abs(a[0] - b[0]) + abs(a[1] - b[1]) < _AGREEMENT else (b, a)
        for axis in range(2):
            proposals[0, row, column, axis], proposals[1, row, column, axis] = first[axis], second[axis]


@cache
def _fringe_free_weights(count: int, bent: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """Two blends in which the fringes cancel, early and late in the window, and the frames between them.

    Fringes that a gamma has `bent` have a second harmonic, which must cancel too.
    """
    blend = [0.25, 0, 0.5, 0, 0.25] if count >= 7 else [0.5, 0, 0.5]
    if bent and count > 4:
        blend = [0.125, 0.25, 0.25, 0.25, 0.125] if count >= 7 else [0.25] * 4
    spare = max(count - 8, 0) // 2
    early = np.zeros(count, np.float32)
    early[spare : spare + len(blend)] = blend
    return early, early[::-1].copy(), count - len(blend) - 2 * spare


class FlowEstimator:
    """Proposes each cell's motion, in pixels per frame."""

    def __init__(self, settings: Settings) -> None:
        self._threads = threading.local()
        self._flow: Callable[[np.ndarray, np.ndarray], np.ndarray] = self._dis
        self.shrink = _DIS_SHRINK
        if settings.flow == "raft":
            from .raft import RaftFlow  # torch is optional, and slow to import

            self._flow, self.shrink = RaftFlow(settings.raft_weights, settings.raft_device), 1

    def propose(
        self,
        fringes: np.ndarray,
        bent: bool = False,
        uniforms: np.ndarray | None = None,
        uniform_span: float = 0,
    ) -> np.ndarray:
        """(P, h, w, 2) from working images, the likeliest first. `uniforms` are two uint8 images at `shrink`.

        The uniform frames give the finer flow, but so far apart they can mistake one marker for the next.
        The fringes' own shorter span cannot, and stands in wherever the two disagree.
        """
        early, late, span = _fringe_free_weights(len(fringes), bent)
        # Beside the uniform frames, the short span only has to tell one marker from the next.
        shrink = self.shrink if uniforms is None or self.shrink == 1 else CELL
        short = self.between(fringes, early, late, shrink) / span
        if uniforms is None:
            return short[None]
        proposals = np.empty((2, *short.shape), np.float32)
        _rank(self._halfway(uniforms, self.shrink) / uniform_span, short, proposals)
        return proposals

    def between(
        self, levels: np.ndarray, early: np.ndarray, late: np.ndarray, shrink: int | None = None
    ) -> np.ndarray:
        """(h, w, 2) pixels from one weighted sum of working images to another, on the grid halfway."""
        shrink = shrink or self.shrink
        height, width = (side - 2 * MARGIN for side in levels.shape[1:])
        images = np.empty((2, height // shrink, width // shrink), np.uint8)
        for weights, image in zip((early, late), images, strict=True):
            _blend(levels, weights, np.empty(width, np.float32), image)
        return self._halfway(images, shrink)

    def _halfway(self, images: np.ndarray, shrink: int) -> np.ndarray:
        height, width = (side * shrink // CELL for side in images.shape[1:])
        flow = cv2.resize(self._flow(*images), (width, height), interpolation=cv2.INTER_AREA)
        cv2.patchNaNs(flow, 0)
        halfway = np.empty_like(flow)
        _at_halfway(flow, shrink, halfway)
        return halfway

    def residual(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(h, w, 2) pixels between two uint8 images that are nearly aligned."""
        size = (first.shape[1] // CELL, first.shape[0] // CELL)
        small = [
            cv2.resize(image, None, fx=1 / _DIS_SHRINK, fy=1 / _DIS_SHRINK, interpolation=cv2.INTER_AREA)
            for image in (first, second)
        ]
        return np.nan_to_num(cv2.resize(self._dis(*small), size, interpolation=cv2.INTER_AREA)) * _DIS_SHRINK

    def _dis(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if not hasattr(self._threads, "dis"):
            dis = self._threads.dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
            dis.setFinestScale(0)
            dis.setPatchStride(_DIS_STRIDE)
            dis.setGradientDescentIterations(_DIS_ITERATIONS)
        height, width = first.shape
        if min(height, width) < _DIS_MIN_SIDE:
            border = (0, max(_DIS_MIN_SIDE - height, 0), 0, max(_DIS_MIN_SIDE - width, 0))
            first, second = (
                cv2.copyMakeBorder(image, *border, cv2.BORDER_REPLICATE) for image in (first, second)
            )
        return self._threads.dis.calc(first, second, None)[:height, :width]
