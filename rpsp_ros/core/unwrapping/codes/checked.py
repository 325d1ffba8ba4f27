"""The primary camera's own codes, with the secondary camera's check of the rig."""

import math

import numpy as np

from rpsp_ros.core.checks.health.monitor import RigMonitor
from rpsp_ros.core.checks.health.pattern_offsets import cell_probes, column_offsets, shown_patterns
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.matching.views import make_views
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.reasons import Fault, found
from rpsp_ros.core.results import PhaseMap, RecordedView, check_array, second_view
from rpsp_ros.core.rig import Device
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

_LEAST_PERIOD = 32.0  # projector columns; the limits on the rig are shares of a period, and mean a usual one
_LEAST_PROBES = 12  # that show patterns in the secondary camera; fewer may all be hidden from it
_LEAST_MATCHED = 0.25  # share of those; occlusions and highlights spoil far fewer


class CheckedCodes(OrderSource):
    def __init__(
        self, codes: OrderSource, secondary: Device, choice: FrameChoice, geometry: Geometry
    ) -> None:
        self._codes, self._geometry, self._camera = codes, geometry, pack(secondary)
        self._period, self._shape = (
            max(geometry.period, _LEAST_PERIOD),
            (len(choice.secondary), *secondary.size[::-1]),
        )
        self._shown = shown_patterns(choice, geometry.projector_model.size[0], self._period)
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        frames = second_view(phase_map.second, RecordedView).frames
        check_array("secondary", frames, self._shape, np.uint8, np.uint16)
        unwrapped = self._codes.unwrap(phase_map)
        views = make_views(self._geometry, phase_map, self._camera, frames[:1], 1.0)
        scale = np.array([1, 1, self._geometry.period / self._period], np.float32)[:, None, None]
        views = views._replace(period=self._period, travel=views.travel * scale)
        samples = cell_probes(unwrapped.columns, self._period)
        offsets, seen = column_offsets(views, read_only(frames), self._shown, samples)
        matched = np.isfinite(offsets)
        if seen >= _LEAST_PROBES and matched.sum() < _LEAST_MATCHED * seen:
            return unwrapped._replace(findings=unwrapped.findings + found(Fault.UNCONFIRMED))
        rig = self._monitor.examine_phases(
            views, samples[matched], np.zeros(matched.sum()), offsets[matched] * math.tau
        )
        return unwrapped._replace(findings=unwrapped.findings + rig.findings, health=rig.health)
