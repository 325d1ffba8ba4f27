"""The second stage for a coded cycle: aligned frames to the fine phase and the codes."""

import math

import numpy as np

from rpsp_ros.core.coded.results import CodedFrames, CodedPhaseMap, Reading, View
from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.geometry.tables import rising_direction
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.gray.reader import GrayReader
from rpsp_ros.core.phase.steps.reader import FringeReader
from rpsp_ros.core.results import check_array
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.codes.source import TemporalCodes
from rpsp_ros.core.unwrapping.route import Route


def _reader(
    rig: Rig, layout: Layout, settings: Settings, rising: np.ndarray | None, pool: BufferPool
) -> FringeReader | GrayReader:
    if layout.groups:
        return FringeReader(layout, settings, rig.projector.gamma if rig.projector else 1.0, rising, pool)
    return GrayReader(layout, settings, rig.projector.size[0] if rig.projector else None, rising, pool)


class CodedPhaseSolver:
    def __init__(
        self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool, route: Route
    ) -> None:
        self._layout, self._route, self._pool = Layout(sequence), route, pool
        self._camera = rig.primary.windowed(settings.roi, settings.binning)
        rising = None if rig.projector is None else rising_direction(rig, self._camera, sequence)
        self._reader = _reader(rig, self._layout, settings, rising, pool)
        self._secondary = None
        if rig.secondary is not None and route is not Route.CODES:
            whole = route.secondary_settings(settings)
            self._secondary = rig.secondary.windowed(whole.roi, whole.binning)
            self._secondary_reader = _reader(rig, self._layout, whole, None, pool)
        if route is Route.TWO_CAMERAS:
            self._codes = TemporalCodes(self._layout, None, None, pool)

    def solve(self, aligned: CodedFrames) -> CodedPhaseMap:
        view = View(aligned.frames, aligned.motion, aligned.noise)
        reading = self._reader.read(self._checked(view, self._camera))
        secondary, secondary_motion, problem = self._read_secondary(aligned)
        shift = np.ascontiguousarray(view.motion[..., :2])
        return CodedPhaseMap(
            stamp=aligned.stamp,
            phase=reading.phase,
            sigma=reading.sigma,
            modulation=reading.modulation,
            intensity=reading.intensity,
            rate=reading.rate * np.float32(math.tau / self._layout.period),
            flow=shift,
            shift=shift,
            speckle=aligned.speckle,
            speckle_lag=self._layout.speckle_lag,
            secondary=secondary,
            saturated_share=aligned.saturated_share,
            fast_share=float(reading.fast_share),
            problem=aligned.problem or reading.problem or problem,
            warning=reading.warning,
            flicker=reading.flicker,
            codes=reading.codes,
            secondary_motion=secondary_motion,
        )

    def _checked(self, view: View, camera: Device) -> View:
        height, width = grid_shape(camera)
        check_array("frames", view.frames, (len(self._layout.places), height, width), np.uint16)
        check_array("motion", view.motion, (height // CELL, width // CELL, 3), np.float32)
        return view

    def _read_secondary(self, aligned: CodedFrames) -> tuple[np.ndarray, np.ndarray, str]:
        """The phase map's `secondary` and `secondary_motion`, and why they cannot be believed."""
        if self._secondary is None:
            return np.empty((0, 0, 0), np.float32), aligned.secondary_motion, ""
        view = View(aligned.secondary_frames, aligned.secondary_motion, aligned.secondary_noise)
        reading, problem = self._secondary_reader.read(self._checked(view, self._secondary)), ""
        if self._route is Route.TWO_CAMERAS:
            planes, problem = self._columns(reading)
        else:
            width, height = self._secondary.size
            planes = reading.modulation * np.stack([np.cos(reading.phase), np.sin(reading.phase)])
            if self._route is Route.SPECKLE:
                check_array("secondary_speckle", aligned.secondary_speckle, reading.phase.shape, np.float32)
                planes = _as_the_papers_cycle(aligned.secondary_speckle, reading.intensity, planes)
            planes = np.ascontiguousarray(planes[:, :height, :width])
        problem = reading.problem or problem
        return (
            planes,
            np.dstack([view.motion[..., :2], reading.rate]),
            problem and f"in the secondary camera, {problem}",
        )

    def _columns(self, reading: Reading) -> tuple[np.ndarray, str]:
        planes = self._pool.take("secondary columns", (2, *reading.phase.shape))
        per_radian = np.float32(self._layout.period / math.tau)
        np.multiply(reading.sigma, per_radian, out=planes[1])
        if not self._layout.groups:
            np.multiply(reading.phase, per_radian, out=planes[0])
            return planes, ""
        unwrapped = self._codes.decode(reading.phase, reading.sigma, reading.codes, reading.rate)
        planes[0] = unwrapped.columns
        return planes, unwrapped.problem


def _as_the_papers_cycle(speckle: np.ndarray, mean: np.ndarray, fringe: np.ndarray) -> np.ndarray:
    """The speckle frame and F0 to F3, as a linear 16-bit camera would have recorded them at the stamp."""
    cosine, sine = np.nan_to_num(fringe)
    levels = np.stack(
        [np.nan_to_num(speckle, nan=255), mean + cosine, mean + sine, mean - cosine, mean - sine]
    )
    return (levels.clip(0, 255) * 256).astype(np.uint16)
