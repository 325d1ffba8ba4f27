"""The first stage for a coded cycle: a frame set to frames in which the texture stands still."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core.alignment.checks import check_frame_set
from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.coded.results import CodedFrames, View
from rpsp_ros.core.frames import FrameSet, middle_stamp
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.route import Route

from .camera import CameraAligner

_NO_VIEW = View(np.empty((0, 0, 0), np.uint16), np.empty((0, 0, 3), np.float32), 0.0)
_COMPARED_LINES = 16  # every so many; two cameras never agree on all of them


class CodedAligner:
    """Aligns to the middle of the fine fringes, as that is the instant whose phase they give."""

    def __init__(
        self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool, route: Route
    ) -> None:
        self._rig, self._sequence, self._settings, self._route = rig, sequence, settings, route
        self._layout = layout = Layout(sequence)
        flow = FlowEstimator(settings) if settings.method == "rpsp" else None
        self._primary = CameraAligner(rig.primary, layout, settings, flow, pool)
        self._secondary = None
        if rig.secondary is not None and route is not Route.CODES:
            whole = route.secondary_settings(settings)
            self._secondary = CameraAligner(rig.secondary, layout, whole, flow, pool)

    def align(self, frame_set: FrameSet) -> CodedFrames:
        check_frame_set(frame_set, self._rig, self._sequence, len(self._sequence.cycle))
        primaries = [frame.primary for frame in frame_set.frames]
        secondaries = [frame.secondary for frame in frame_set.frames if frame.secondary is not None]
        view, saturated_share = self._primary.align(primaries)
        other = _NO_VIEW if self._secondary is None else self._secondary.align(secondaries)[0]
        same = self._secondary is not None and _same(primaries[0], secondaries[0])
        aligned = CodedFrames(
            middle_stamp(frame_set, self._sequence, self._settings),
            *view,
            *other,
            speckle=np.empty((0, 0), np.float32),
            secondary_speckle=np.empty((0, 0), np.float32),
            saturated_share=saturated_share,
            problem="the primary and the secondary images are the same" if same else "",
        )
        if self._route is not Route.SPECKLE or (place := self._layout.speckle) is None:
            return aligned
        aligned = replace(aligned, speckle=self._primary.read(primaries[place]))
        if self._secondary is None:
            return aligned
        return replace(aligned, secondary_speckle=self._secondary.read(secondaries[place]))


def _same(primary: np.ndarray, secondary: np.ndarray) -> bool:
    lines = primary[::_COMPARED_LINES]
    return bool(np.array_equal(lines, secondary[::_COMPARED_LINES]) and np.ptp(lines))
