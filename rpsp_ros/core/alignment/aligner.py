"""The first stage: a frame set to frames in which the texture stands still."""

import numpy as np

from rpsp_ros.core.frames import FrameGrouper, FrameSet, middle_stamp
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.repeat import find_repeat
from rpsp_ros.core.model.route import Route
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.reasons import Fault, found
from rpsp_ros.core.results import AlignedFrames, RecordedView, View, empty
from rpsp_ros.core.sequence import fringe_window
from rpsp_ros.core.settings import Settings

from .checks import check_frame_set
from .coded.aligner import CodedAligner
from .continuity import out_of_step
from .quarter_steps.window import WindowAligner
from .working_images import WorkingImages

_COMPARED_LINES = 16  # every so many; two cameras never agree on all of them


class Aligner:
    """Aligns to the middle of the fine fringes, as that is the instant whose phase they give."""

    def __init__(self, turned: Upright, settings: Settings, route: Route, pool: BufferPool) -> None:
        self._rig, self._sequence = rig, sequence = turned.rig, turned.sequence
        self._settings, self._pool, self._choice = settings, pool, FrameChoice(turned, settings, route)
        self._length = FrameGrouper(sequence, settings).length
        self._images = WorkingImages(rig.primary, settings, pool)
        self._primary: CodedAligner | WindowAligner
        self._repeat, self._secondary = None, None
        if not sequence.coded:
            self._primary = WindowAligner(
                turned, settings, self._images, fringe_window(sequence, settings.window)
            )
            if settings.method == "rpsp" and (repeat := find_repeat(sequence, settings.window)):
                self._repeat = WindowAligner(turned, settings, self._images, repeat.places)
            return
        self._primary = CodedAligner(Layout(sequence), settings, self._images)
        if rig.secondary and self._choice.aligned:
            whole = route.secondary_settings(settings)
            self._secondary = CodedAligner(Layout(sequence), whole, WorkingImages(rig.secondary, whole, pool))

    def align(self, frame_set: FrameSet) -> AlignedFrames:
        check_frame_set(frame_set, self._rig, self._sequence, self._length)
        images, first = [frame.primary for frame in frame_set.frames], frame_set.frames[0].index
        speckle = self._choice.speckle
        return AlignedFrames(
            stamp=middle_stamp(frame_set, self._sequence, self._settings),
            primary=self._primary.align(images, first),
            repeat=self._repeat.align(images, first) if self._repeat else None,
            secondary=self._second_view(frame_set),
            speckle=empty() if speckle is None else self._images.speckle(images[speckle]),
            findings=found(self._fault(frame_set)),
        )

    def warm_up(self, frame_set: FrameSet) -> AlignedFrames:
        if isinstance(self._primary, WindowAligner):
            self._primary.load_rare_kernels()
        return self.align(frame_set)

    def _second_view(self, frame_set: FrameSet) -> View | RecordedView | None:
        images = [frame.secondary for frame in frame_set.frames if frame.secondary is not None]
        if self._rig.secondary is None:
            return None
        if self._secondary:
            return self._secondary.align(images, frame_set.frames[0].index)
        chosen = [images[place] for place in self._choice.secondary]
        out = self._pool.take("secondary images", (len(chosen), *chosen[0].shape), chosen[0].dtype)
        return RecordedView(np.stack(chosen, out=out))

    def _fault(self, frame_set: FrameSet) -> Fault | None:
        sequence, frames = self._sequence, frame_set.frames
        run = fringe_window(sequence, self._settings.window if sequence.sliding else sequence.max_order + 4)
        if not sequence.coded and out_of_step([frames[place].primary for place in run]):
            return Fault.OUT_OF_STEP
        lines, other = frames[run[0]].primary[::_COMPARED_LINES], frames[run[0]].secondary
        same = self._rig.secondary and other is not None and np.array_equal(lines, other[::_COMPARED_LINES])
        return Fault.SAME_IMAGES if same and np.ptp(lines) else None
