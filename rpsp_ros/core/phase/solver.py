"""The second stage: aligned frames to the phase, and the secondary camera's to what unwrapping reads."""

import math
from dataclasses import replace

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.geometry.tables import rising_direction
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.bsc import ibsc_filters
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.levels import LevelReader
from rpsp_ros.core.model.route import Route
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.reasons import Findings, Witnessed, seen_by
from rpsp_ros.core.results import (
    AlignedFrames,
    ColumnView,
    FringeView,
    PhaseMap,
    RecordedView,
    SecondView,
    View,
    check_array,
    second_view,
)
from rpsp_ros.core.rig import Device
from rpsp_ros.core.sequence import step_direction
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.selection import codes_source

from .correlation.reader import CorrelationReader
from .gray.reader import GrayReader
from .quarter_steps.reader import QuarterStepReader
from .second_view import fringe_view
from .steps.reader import StepReader


class PhaseSolver:
    def __init__(self, turned: Upright, settings: Settings, route: Route, pool: BufferPool) -> None:
        rig, sequence = turned.rig, turned.sequence
        self._route, self._pool, self._choice = route, pool, FrameChoice(turned, settings, route)
        self._camera, self._secondary = rig.primary.windowed(settings.roi, settings.binning), rig.secondary
        self._reader: QuarterStepReader | CodedReader
        if not sequence.coded:
            self._count, self._direction = settings.window, step_direction(sequence)
            self._reader = QuarterStepReader(turned, settings, self._choice.speckle_lag, pool)
            self._levels = LevelReader(rig.secondary or rig.primary)
            return
        self._layout = layout = Layout(sequence)
        self._count, self._reader = (
            len(layout.places),
            coded_reader(turned, self._camera, True, settings, pool),
        )
        if rig.secondary is not None and self._choice.aligned:
            whole = route.secondary_settings(settings)
            self._second_camera = rig.secondary.windowed(whole.roi, whole.binning)
            self._second_reader = coded_reader(turned, self._second_camera, False, whole, pool)
            self._second_codes = codes_source(layout, None, None, pool)

    def solve(self, aligned: AlignedFrames) -> PhaseMap:
        _check_view(aligned.primary, self._count, self._camera)
        if isinstance(self._reader, QuarterStepReader) and self._reader.repeat:
            repeat = second_view(aligned.repeat, View)
            _check_view(repeat, len(self._reader.repeat.places), self._camera)
            own = self._reader.read(aligned.primary, repeat)
        else:
            own = self._reader.read(aligned.primary)
        second, findings = self._second_view(aligned)
        findings = aligned.findings + own.findings + seen_by(Witnessed.SECONDARY, findings)
        return replace(own, stamp=aligned.stamp, speckle=aligned.speckle, second=second, findings=findings)

    def warm_up(self, aligned: AlignedFrames) -> PhaseMap:
        if isinstance(self._reader, QuarterStepReader | StepReader):
            self._reader.load_rare_kernels(aligned.primary)
        return self.solve(aligned)

    def _second_view(self, aligned: AlignedFrames) -> tuple[SecondView, Findings]:
        if self._secondary is None:
            return None, ()
        if self._choice.aligned:
            return self._read_secondary(second_view(aligned.secondary, View))
        recorded = second_view(aligned.secondary, RecordedView)
        shape = (len(self._choice.secondary), *self._secondary.size[::-1])
        check_array("secondary", recorded.frames, shape, np.uint8, np.uint16)
        if self._route is not Route.PHASE_AGREEMENT:
            return recorded, ()
        # These frames are not aligned and their rate is unknown, which I-BSC's weights are made for.
        filters = ibsc_filters(self._count - 4, aligned.primary.first_step, self._direction)
        return fringe_view(recorded, self._levels, filters, self._pool), ()

    def _read_secondary(self, view: View) -> tuple[SecondView, Findings]:
        _check_view(view, self._count, self._second_camera)
        read = self._second_reader.read(view)
        fatal = tuple(finding for finding in read.findings if finding.fatal)
        if self._route is Route.PHASE_AGREEMENT:
            width, height = self._second_camera.size
            vector = read.modulation * np.stack([np.cos(read.phase), np.sin(read.phase)])
            return FringeView(np.ascontiguousarray(vector[:, :height, :width])), fatal
        unwrapped, per_radian = self._second_codes.unwrap(read), np.float32(self._layout.period / math.tau)
        motion = np.dstack([read.shift, read.rate * per_radian])
        fatal += tuple(finding for finding in unwrapped.findings if finding.fatal)
        return ColumnView(
            unwrapped.columns, np.multiply(read.sigma, per_radian, out=read.sigma), motion
        ), fatal


CodedReader = StepReader | GrayReader | CorrelationReader


def coded_reader(
    turned: Upright, camera: Device, primary: bool, settings: Settings, pool: BufferPool
) -> CodedReader:
    """Only for the `primary` camera is it known how the projector's columns run through the image."""
    rig, layout = turned.rig, Layout(turned.sequence)
    rising = rising_direction(rig, camera, turned.sequence) if primary and rig.projector else None
    if layout.correlated:
        return CorrelationReader(turned, camera, settings, pool)
    if layout.groups:
        return StepReader(
            layout, camera, settings, rig.projector.gamma if rig.projector else 1.0, rising, pool
        )
    return GrayReader(
        layout, camera, settings, rig.projector.size[0] if rig.projector else None, rising, pool
    )


def _check_view(view: View, count: int, camera: Device) -> None:
    shape = grid_shape(camera)
    cells = (shape[0] // CELL, shape[1] // CELL)
    check_array("frames", view.frames, (count, *shape), np.uint16)
    for name in ("flow", "shift"):
        check_array(name, getattr(view, name), (*cells, 2), np.float32)
    for name in ("rate", "flicker_left"):
        if getattr(view, name).size:
            check_array(name, getattr(view, name), cells, np.float32)
    if view.tracked.size:
        check_array("tracked", view.tracked, cells, np.bool_)
        check_array("uniforms", view.uniforms, (2, *shape), np.uint16)
        check_array("uniform_lags", view.uniform_lags, (2,), np.float32)
