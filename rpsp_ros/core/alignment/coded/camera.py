"""One camera's frames of a coded cycle, resampled so that the texture stands still at the stamp."""

import cv2
import numpy as np

from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.alignment.warp import count_usable, sample_frame
from rpsp_ros.core.coded.results import View
from rpsp_ros.core.geometry.cells import AHEAD, CELL, MARGIN, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, prefetch, store
from rpsp_ros.core.kernels.simd import Lanes, minimum
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.levels import LevelReader
from rpsp_ros.core.patterns.pattern import FRINGE
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .motion import MotionFinder
from .survey import measure_noise

_SATURATION_LINE_STEP = 8  # lines; a sample is enough for a share
_BELOW_SATURATION = {1: 254, 2: 254 * 256}  # by bytes in a pixel


@inlined
def _stored(level: Lanes) -> Lanes:
    return minimum(level * LEVELS_PER_GREY + 0.5, NO_LEVEL)


@inlined
def _copy_cell(levels: np.ndarray, frame: int, x: int, y: int, top: int, left: int, out: np.ndarray) -> None:
    """From (x, y) in the working image."""
    x, y = min(max(x, 0), levels.shape[2] - CELL), min(max(y, 0), levels.shape[1] - CELL)
    for line in range(CELL):
        prefetch(levels, (frame, y + line, x + AHEAD))
        store(out, (frame, top + line, left), _stored(load(levels, (frame, y + line, x))))


@lean_kernel
def _warp(
    levels: np.ndarray, times: np.ndarray, motion: np.ndarray, exact: int, cell: np.ndarray, out: np.ndarray
) -> None:
    """Only the first `exact` frames move by fractions of a pixel. `cell` (frames, 8, 8) is scratch.

    Cells at rest are copied, and so stay sharp.
    """
    for frame in range(len(levels)):
        for row in range(motion.shape[0]):
            for column in range(motion.shape[1]):
                top, left, vx, vy = row * CELL, column * CELL, motion[row, column, 0], motion[row, column, 1]
                x, y = MARGIN + left + vx * times[frame], MARGIN + top + vy * times[frame]
                if frame >= exact or (vx == 0 and vy == 0):
                    _copy_cell(levels, frame, int(x + 0.5), int(y + 0.5), top, left, out)
                    continue
                sample_frame(levels, frame, x, y, cell)
                for line in range(CELL):
                    store(out, (frame, top + line, left), _stored(load(cell, (frame, line, 0))))


class CameraAligner:
    """`flow` is None for the methods that take the frames as they are."""

    def __init__(
        self, camera: Device, layout: Layout, settings: Settings, flow: FlowEstimator | None, pool: BufferPool
    ) -> None:
        self._camera, self._layout, self._pool = camera.windowed(settings.roi, settings.binning), layout, pool
        self._reader = LevelReader(camera, settings.roi, settings.binning)
        self._finder = None if flow is None else MotionFinder(layout, flow)

    def align(self, images: list[np.ndarray]) -> tuple[View, float]:
        """From all the images of a frame set. Also gives the share of the pixels that are saturated."""
        layout, (height, width) = self._layout, grid_shape(self._camera)
        levels = self._levels([images[place] for place in layout.places])
        noise = measure_noise(levels, layout)
        motion = np.zeros((height // CELL, width // CELL, 3), np.float32)
        if self._finder is not None:
            self._finder.find(levels, noise, motion)
        exact = (
            layout.stripes.start if layout.groups else len(levels)
        )  # beside fringes, a stripe is just a bit
        frames = self._pool.take("coded frames", (len(levels), height, width), np.uint16)
        _warp(levels, layout.times, motion, exact, np.empty((len(levels), CELL, CELL), np.float32), frames)
        return View(frames, motion, noise), self._saturated(levels)

    def read(self, image: np.ndarray) -> np.ndarray:
        """(H, W) float32: one image's levels, where it was recorded."""
        levels = self._pool.take(f"speckle of {self._camera.size}", grid_shape(self._camera), border=np.nan)
        self._reader.read(image, levels)
        return levels

    def _levels(self, images: list[np.ndarray]) -> np.ndarray:
        shape = (len(images), *(side + 2 * MARGIN for side in grid_shape(self._camera)))
        levels = self._pool.take(f"coded levels of {self._camera.size}", shape, border=np.nan)
        for image, pattern, plane in zip(images, self._layout.patterns, levels, strict=True):
            if pattern.kind != FRINGE:  # a stripe that saturates is still known to be lit
                image = cv2.threshold(image, _BELOW_SATURATION[image.itemsize], 0, cv2.THRESH_TRUNC)[1]
            self._reader.read(image, plane, MARGIN)
        return levels

    def _saturated(self, levels: np.ndarray) -> float:
        if not self._layout.groups:
            return 0.0
        width, height = self._camera.size
        usable = count_usable(levels[self._layout.groups[0].frames], _SATURATION_LINE_STEP)
        return float(1 - usable / (len(range(0, height, _SATURATION_LINE_STEP)) * width))
