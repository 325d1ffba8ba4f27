"""The first stage: a frame set to fringes in which the texture stands still."""

import numpy as np

from rpsp_ros.core.frames import FrameGrouper, FrameSet, middle_stamp
from rpsp_ros.core.geometry.cells import CELL, MARGIN, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import AlignedFrames
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import FRINGES, UNIFORM, Sequence, fringe_window, set_start
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.frame_choice import FrameChoice

from .checks import check_frame_set
from .continuity import out_of_step
from .flow import FlowEstimator
from .levels import LevelReader
from .motion_search import find_shifts
from .warp import count_usable, warp

_SATURATION_LINE_STEP = 8  # lines; a sample is enough for a share


class Aligner:
    """Aligns to the middle of the window, as that is the instant whose phase the fringes give."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        self._rig, self._sequence, self._settings, self._pool = rig, sequence, settings, pool
        self._camera = rig.primary.windowed(settings.roi, settings.binning)
        self._reader = LevelReader(rig.primary, settings.roi, settings.binning)
        self._flow = FlowEstimator(settings) if settings.method == "rpsp" else None
        self._length = FrameGrouper(sequence, settings).length
        self._window = window = fringe_window(sequence, settings.window)
        self._run = window if sequence.sliding else fringe_window(sequence, sequence.max_order + 4)
        self._middle = middle = (window[0] + window[-1]) / 2

        patterns = [sequence.pattern(set_start(sequence) + place) for place in range(len(sequence.cycle))]
        uniforms = [place for place, pattern in enumerate(patterns) if pattern == UNIFORM]
        before, after = [p for p in uniforms if p < middle], [p for p in uniforms if p > middle]
        self._uniforms = [before[-1], after[0]] if before and after else []
        self._choice = FrameChoice(rig, sequence, settings, pool)
        self._speckle = self._choice.speckle

    def align(self, frame_set: FrameSet) -> AlignedFrames:
        check_frame_set(frame_set, self._rig, self._sequence, self._length)
        frames = frame_set.frames
        height, width = grid_shape(self._camera)
        levels = self._levels("fringe levels", [frames[place].primary for place in self._window])
        flow = shift = np.zeros((height // CELL, width // CELL, 2), np.float32)
        if self._flow is not None:
            proposals = self._propose(self._flow, frame_set, levels)
            flow, shift = proposals[0], find_shifts(levels, proposals, self._settings.modulation_floor)
        fringes = self._pool.take("fringes", (len(levels), height, width), np.uint16)
        warp(levels, shift, fringes)

        lines = len(range(0, self._camera.size[1], _SATURATION_LINE_STEP))
        return AlignedFrames(
            stamp=middle_stamp(frame_set, self._sequence, self._settings),
            first_step=FRINGES.index(self._sequence.pattern(frames[self._window[0]].index)),
            fringes=fringes,
            flow=flow,
            shift=shift,
            speckle=self._speckle_levels(frame_set),
            speckle_lag=0.0 if self._speckle is None else self._speckle - self._middle,
            secondary=self._choice.secondary_images(frame_set),
            saturated_share=1 - count_usable(levels, _SATURATION_LINE_STEP) / (lines * self._camera.size[0]),
            problem=self._problem(frame_set),
        )

    def _problem(self, frame_set: FrameSet) -> str:
        fringes = [frame_set.frames[place] for place in self._run]
        if out_of_step([frame.primary for frame in fringes]):
            return "the frames do not follow the cycle: one is missing or out of order, or the scene jumped"
        primary, secondary = fringes[0].primary[::16], fringes[0].secondary
        if secondary is not None and np.array_equal(primary, secondary[::16]) and np.ptp(primary):
            return "the primary and the secondary images are the same"
        return ""

    def _levels(self, name: str, images: list[np.ndarray]) -> np.ndarray:
        shape = (len(images), *(side + 2 * MARGIN for side in grid_shape(self._camera)))
        levels = self._pool.take(name, shape, border=np.nan)
        for image, plane in zip(images, levels, strict=True):
            self._reader.read(image, plane, MARGIN)
        return levels

    def _propose(self, flow: FlowEstimator, frame_set: FrameSet, levels: np.ndarray) -> np.ndarray:
        if not self._uniforms:
            return flow.propose(levels, None, 0)
        uniforms = self._levels(
            "uniform levels", [frame_set.frames[place].primary for place in self._uniforms]
        )
        return flow.propose(levels, uniforms, self._uniforms[1] - self._uniforms[0])

    def _speckle_levels(self, frame_set: FrameSet) -> np.ndarray:
        if self._speckle is None:
            return np.empty((0, 0), np.float32)
        speckle = self._pool.take("speckle", grid_shape(self._camera), border=np.nan)
        self._reader.read(frame_set.frames[self._speckle].primary, speckle)
        return speckle
