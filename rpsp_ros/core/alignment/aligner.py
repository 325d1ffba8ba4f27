"""The first stage: a frame set to fringes in which the texture stands still."""

import numpy as np

from rpsp_ros.core.frames import FrameGrouper, FrameSet, middle_stamp
from rpsp_ros.core.geometry.cells import MARGIN, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.crossing import crossing
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.model.levels import LevelReader, keep_saturated
from rpsp_ros.core.patterns.pattern import UNIFORM
from rpsp_ros.core.phase.quarter_steps.repeat import find_repeat
from rpsp_ros.core.results import AlignedFrames
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import FRINGES, Sequence, fringe_window, set_start
from rpsp_ros.core.settings import Settings

from .checks import check_frame_set
from .continuity import out_of_step
from .quarter_steps.window import Recorded, Uniforms, WindowAligner
from .warp import count_usable

_SATURATION_LINE_STEP = 8  # lines; a sample is enough for a share


class Aligner:
    """Aligns to the middle of the window, as that is the instant whose phase the fringes give."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        self._rig, self._sequence, self._settings, self._pool = rig, sequence, settings, pool
        self._camera = rig.primary.windowed(settings.roi, settings.binning)
        self._reader = LevelReader(rig.primary, settings.roi, settings.binning)
        self._aligner = WindowAligner(settings, crossing(rig, self._camera, sequence), pool)
        self._aligns = settings.method == "rpsp"
        self._length = FrameGrouper(sequence, settings).length
        self._window = window = fringe_window(sequence, settings.window)
        self._run = window if sequence.sliding else fringe_window(sequence, sequence.max_order + 4)
        self._middle = middle = (window[0] + window[-1]) / 2

        patterns = [sequence.pattern(set_start(sequence) + place) for place in range(len(sequence.cycle))]
        uniforms = [place for place, pattern in enumerate(patterns) if pattern == UNIFORM]
        before, after = [p for p in uniforms if p < middle], [p for p in uniforms if p > middle]
        self._uniforms = [before[-1], after[0]] if before and after else []
        self._repeat = find_repeat(sequence, settings.window) if self._aligns else None
        self._choice = FrameChoice(rig, sequence, settings, pool)
        self._speckle = self._choice.speckle

    def align(self, frame_set: FrameSet) -> AlignedFrames:
        check_frame_set(frame_set, self._rig, self._sequence, self._length)
        frames = frame_set.frames
        recorded = self._recorded(frame_set, self._window)
        fields = self._aligner.align(recorded, restore=self._repeat is None)._asdict()
        if self._repeat is not None:
            recorded = self._recorded(frame_set, self._repeat.places)
            dim = self._aligner.align(recorded)
            fields |= {"repeat_fringes": dim.fringes, "repeat_flow": dim.flow, "repeat_shift": dim.shift}
        return AlignedFrames(
            **fields,
            stamp=middle_stamp(frame_set, self._sequence, self._settings),
            first_step=FRINGES.index(self._sequence.pattern(frames[self._window[0]].index)),
            speckle=self._speckle_levels(frame_set),
            speckle_lag=0.0 if self._speckle is None else self._speckle - self._middle,
            secondary=self._choice.secondary_images(frame_set),
            saturated_share=recorded.saturated_share,
            problem=self._problem(frame_set),
        )

    def _recorded(self, frame_set: FrameSet, window: range) -> Recorded:
        levels = self._levels("fringe levels", [frame_set.frames[place].primary for place in window])
        lines = len(range(0, self._camera.size[1], _SATURATION_LINE_STEP))
        saturated_share = 1 - count_usable(levels, _SATURATION_LINE_STEP) / (lines * self._camera.size[0])
        places = self._uniforms if self._aligns else []
        images = [frame_set.frames[place].primary for place in places]
        uniforms = Uniforms(
            np.array([place - (window[0] + window[-1]) / 2 for place in places], np.float32),
            lambda shrink: np.array(
                [self._reader.shrunk(image, shrink, grid_shape(self._camera)) for image in images]
            ),
            lambda: self._levels("uniform levels", images),
        )
        return Recorded(levels, uniforms if places else None, saturated_share)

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

    def _speckle_levels(self, frame_set: FrameSet) -> np.ndarray:
        if self._speckle is None:
            return np.empty((0, 0), np.float32)
        speckle = self._pool.take("speckle", grid_shape(self._camera), border=np.nan)
        self._reader.read(frame_set.frames[self._speckle].primary, speckle)
        keep_saturated(speckle[: self._camera.size[1], : self._camera.size[0]])
        return speckle
