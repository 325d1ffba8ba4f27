"""One camera's frames of a coded cycle, resampled so that the texture stands still at the stamp."""

import numpy as np

from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.alignment.warp import sample_frame, stored_level
from rpsp_ros.core.alignment.working_images import WorkingImages
from rpsp_ros.core.geometry.cells import AHEAD, CELL, MARGIN
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, prefetch, store
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.results import View
from rpsp_ros.core.settings import Settings

from .motion import MotionFinder
from .survey import NoiseMeter


@inlined
def _copy_cell(levels: np.ndarray, frame: int, x: int, y: int, top: int, left: int, out: np.ndarray) -> None:
    """From (x, y) in the working image."""
    x, y = min(max(x, 0), levels.shape[2] - CELL), min(max(y, 0), levels.shape[1] - CELL)
    for line in range(CELL):
        prefetch(levels, (frame, y + line, x + AHEAD))
        store(out, (frame, top + line, left), stored_level(load(levels, (frame, y + line, x))))


@inlined
def _copy_row(levels: np.ndarray, frame: int, row: int, out: np.ndarray) -> None:
    for y in range(row * CELL, (row + 1) * CELL):
        for x in range(0, out.shape[2], CELL):
            store(out, (frame, y, x), stored_level(load(levels, (frame, MARGIN + y, MARGIN + x))))


@lean_kernel
def _warp(
    levels: np.ndarray, times: np.ndarray, motion: np.ndarray, exact: int, cell: np.ndarray, out: np.ndarray
) -> None:
    """Only the first `exact` frames move by fractions of a pixel. `cell` (frames, 8, 8) is scratch.

    Cells at rest are copied, and so stay sharp.
    """
    for row in range(motion.shape[0]):
        resting = 0
        for column in range(motion.shape[1]):
            resting += motion[row, column, 0] == 0 and motion[row, column, 1] == 0
        whole = 2 * resting > motion.shape[1]  # then whole lines are quicker to copy than cells
        for frame in range(len(levels)):
            if whole:
                _copy_row(levels, frame, row, out)
            for column in range(motion.shape[1]):
                top, left, vx, vy = row * CELL, column * CELL, motion[row, column, 0], motion[row, column, 1]
                if whole and vx == 0 and vy == 0:
                    continue
                x, y = MARGIN + left + vx * times[frame], MARGIN + top + vy * times[frame]
                if frame >= exact or (vx == 0 and vy == 0):
                    _copy_cell(levels, frame, int(x + 0.5), int(y + 0.5), top, left, out)
                    continue
                sample_frame(levels, frame, x, y, cell)
                for line in range(CELL):
                    store(out, (frame, top + line, left), stored_level(load(cell, (frame, line, 0))))


class CodedAligner:
    """The published methods take the frames as they are, and so does correlation."""

    def __init__(self, layout: Layout, settings: Settings, images: WorkingImages) -> None:
        self._layout, self._images, self._noise = layout, images, NoiseMeter(layout)
        searches = settings.method == "rpsp" and not layout.correlated
        self._finder = MotionFinder(layout, FlowEstimator(settings)) if searches else None

    def align(self, images: list[np.ndarray], first_index: int) -> View:
        """From all of one camera's images in a frame set."""
        layout, (height, width) = self._layout, self._images.shape
        levels = self._images.levels("coded levels", [images[place] for place in layout.places])
        motion = np.zeros((height // CELL, width // CELL, 3), np.float32)
        noise = self._noise(levels)
        if self._finder is not None:
            self._finder.find(levels, noise, motion)
        saturated = self._images.saturated_share(levels[layout.groups[0].frames] if layout.groups else levels)
        # A stripe that saturates is still known to be lit.
        for frame in range(layout.stripes.start, len(levels)):
            self._images.keep_saturated(images[layout.places[frame]], levels[frame])
        # Beside fringes, a stripe is just a bit.
        exact = layout.stripes.start if layout.groups else len(levels)
        frames = self._images.pool.take("coded frames", (len(levels), height, width), np.uint16)
        _warp(levels, layout.times, motion, exact, np.empty((len(levels), CELL, CELL), np.float32), frames)
        shift = np.ascontiguousarray(motion[..., :2])
        return View(frames, shift, shift, saturated, np.ascontiguousarray(motion[..., 2]), noise)
