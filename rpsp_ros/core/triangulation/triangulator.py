"""The last stage: a phase map to an organized cloud."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.model.upright import KnownSpeckle
from rpsp_ros.core.patterns.pattern import FRINGE
from rpsp_ros.core.results import Cloud, PhaseMap, check_array, join_warnings
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.selection import select_source
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

from .intersection import Limits, intersect_columns
from .losses import FEW_POINTS, condition_warning, loss_warning, why_empty
from .pooling import add_pooled_points
from .velocity import one_frame_later


class Triangulator:
    """`make_source` builds the source of fringe orders. Without it, the rig and the cycle decide.

    `speckle` and `rows` are those of `patterns.upright`.
    """

    def __init__(
        self,
        rig: Rig,
        sequence: Sequence,
        settings: Settings,
        pool: BufferPool,
        make_source: Callable[[Geometry], OrderSource] | None = None,
        *,
        speckle: KnownSpeckle | None = None,
        rows: bool = False,
    ) -> None:
        self._camera, self._pool = rig.primary.windowed(settings.roi, settings.binning), pool
        self._geometry = geometry = Geometry(rig, self._camera, sequence, rows)
        self._source = (
            make_source(geometry)
            if make_source
            else select_source(rig, sequence, settings, speckle, geometry, pool)
        )
        self._frame_rate, self._min_modulation = sequence.frame_rate, settings.modulation_floor
        max_sigma = settings.max_sigma if settings.method == "rpsp" else math.inf
        self._limits = Limits(sequence.period / TURN, *geometry.depth_range, float(max_sigma))
        self._has_fringes = any(pattern.kind == FRINGE for pattern in sequence.patterns)

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        self._check(phase_map)
        geometry, unwrapped = self._geometry, self._source.unwrap(phase_map)
        columns, problem = unwrapped.columns, phase_map.problem or unwrapped.problem
        check_array("columns", columns, phase_map.phase.shape, np.float32)
        if problem:
            columns.fill(np.nan)
        xyz, sigma, counts = self._points(geometry.rays, columns, phase_map, unwrapped, self._limits)
        lines_with_losses = np.flatnonzero(np.repeat(counts[0] > counts[1], 2))
        pooled = self._add_pooled((xyz, sigma), lines_with_losses, phase_map, unwrapped)
        offered, kept = int(counts[0].sum()), int(counts[1].sum()) + pooled
        if kept < FEW_POINTS:
            problem = why_empty(geometry, phase_map, self._min_modulation, problem, offered)
            problem = join_warnings(phase_map.warning if phase_map.flicker else "", problem)
            xyz.fill(np.nan)
            sigma.fill(np.nan)
            kept = 0
        losses = loss_warning(geometry, phase_map, columns, sigma, kept)
        return Cloud(
            stamp=phase_map.stamp,
            xyz=self._cropped(xyz),
            intensity=self._cropped(phase_map.intensity),
            sigma=self._cropped(sigma),
            velocity=self._velocity(xyz, pooled, phase_map, unwrapped) if velocity else None,
            valid_share=kept / math.prod(self._camera.size),
            saturated_share=float(phase_map.saturated_share),
            fast_share=float(phase_map.fast_share),
            warning=join_warnings(unwrapped.warning, phase_map.warning, condition_warning(phase_map), losses),
            problem=problem,
            flicker=float(phase_map.flicker),
            disagreement=unwrapped.health.disagreement,
            camera_offset=unwrapped.health.camera_offset,
        )

    def _points(
        self, rays: np.ndarray, columns: np.ndarray, phase_map: PhaseMap, unwrapped: Unwrapped, limits: Limits
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        out = self._pool.take("xyz", (*columns.shape, 3)), self._pool.take("sigma", columns.shape)
        phase_sigma = phase_map.sigma if unwrapped.phase_sigma is None else unwrapped.phase_sigma
        counts = np.empty((2, len(columns) // 2), np.int64)
        intersect_columns(
            rays, columns, read_only(phase_sigma), *self._as_found(unwrapped, limits), out, counts
        )
        return *out, counts

    def _as_found(self, unwrapped: Unwrapped, limits: Limits) -> tuple[np.ndarray, Limits]:
        """The projector and the limits, with what the check of the rig has shown."""
        health = unwrapped.health
        projector = self._geometry.projector if health.projector is None else health.projector
        return projector, limits._replace(column_sigma=float(health.column_sigma))

    def _add_pooled(
        self, out: tuple[np.ndarray, np.ndarray], lines: np.ndarray, phase_map: PhaseMap, unwrapped: Unwrapped
    ) -> int:
        # Only noise averages out: neighbours share the errors of flicker, of reflections and of a bare code.
        if phase_map.flicker or unwrapped.phase_sigma is not None or not self._has_fringes:
            return 0
        maps = tuple(map(read_only, (unwrapped.columns, phase_map.sigma, phase_map.modulation)))
        return add_pooled_points(
            self._geometry.rays, maps, lines, *self._as_found(unwrapped, self._limits), out
        )

    def _velocity(
        self, xyz: np.ndarray, pooled: int, phase_map: PhaseMap, unwrapped: Unwrapped
    ) -> np.ndarray:
        unlimited = self._limits._replace(near=0.0, far=math.inf, max_sigma=math.inf)
        if pooled:  # a pixel's noise cancels only if both ends have it
            columns = np.where(np.isnan(xyz[..., 2]), np.float32(np.nan), unwrapped.columns)
            xyz = self._points(self._geometry.rays, columns, phase_map, unwrapped, unlimited)[0]
        rays, columns = one_frame_later(self._geometry, phase_map, unwrapped.columns)
        later = self._points(rays, columns, phase_map, unwrapped, unlimited)[0]
        return self._cropped(cv2.addWeighted(later, self._frame_rate, xyz, -self._frame_rate, 0))

    def _cropped(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array[: self._camera.size[1], : self._camera.size[0]])

    def _check(self, phase_map: PhaseMap) -> None:
        shape = self._geometry.rays.shape[1:]
        cells = (shape[0] // CELL, shape[1] // CELL)
        shapes = {"phase": shape, "sigma": shape, "modulation": shape}
        shapes |= {"rate": cells, "flow": (*cells, 2), "shift": (*cells, 2)}
        for name, expected in shapes.items():
            check_array(name, getattr(phase_map, name), expected, np.float32)
        check_array("intensity", phase_map.intensity, shape, np.uint8)
