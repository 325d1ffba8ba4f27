"""The last stage: a phase map to an organized cloud."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.projection import intersect, rotated
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, store, store_points
from rpsp_ros.core.kernels.simd import LANES, absolute, is_number, spread, total, where
from rpsp_ros.core.results import Cloud, PhaseMap, check_array, join_warnings
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.selection import select_source
from rpsp_ros.core.unwrapping.source import OrderSource

from .velocity import one_frame_later

_NOTABLE_SHARE = 0.05
_FEW_POINTS = 64


@lean_kernel
def intersect_columns(
    rays: np.ndarray,
    columns: np.ndarray,
    phase_sigma: np.ndarray,
    projector: np.ndarray,
    limits: tuple[float, ...],
    out: tuple[np.ndarray, ...],
) -> tuple[int, int]:
    """Fill xyz and sigma. Returns how many pixels have a column, and how many a point."""
    columns_per_radian, near, far, max_sigma = limits
    xyz, sigma = out
    offered = kept = 0
    for y in range(columns.shape[0]):
        line_offered, line_kept = spread(0), spread(0)
        for x in range(0, columns.shape[1], LANES):
            ray_x, ray_y, column = load(rays, (0, y, x)), load(rays, (1, y, x)), load(columns, (y, x))
            depth, per_column = intersect(projector, rotated(projector, ray_x, ray_y), column, True)
            error = absolute(per_column) * load(phase_sigma, (y, x)) * columns_per_radian
            good = (depth > near) & (depth < far) & (error < max_sigma)
            depth = where(good, depth, math.nan)
            store_points(xyz, (y, x, 0), ray_x * depth, ray_y * depth, depth)
            store(sigma, (y, x), where(good, error, math.nan))
            line_offered += where(is_number(column), 1, 0)
            line_kept += where(good, 1, 0)
        offered, kept = offered + int(total(line_offered)), kept + int(total(line_kept))
    return offered, kept


class Triangulator:
    """`make_source` builds the source of fringe orders. Without it, the rig and the cycle decide."""

    def __init__(
        self,
        rig: Rig,
        sequence: Sequence,
        settings: Settings,
        pool: BufferPool,
        make_source: Callable[[Geometry], OrderSource] | None = None,
    ) -> None:
        self._camera, self._pool = rig.primary.windowed(settings.roi, settings.binning), pool
        self._geometry = geometry = Geometry(rig, self._camera, sequence)
        self._source = make_source(geometry) if make_source else select_source(rig, sequence, geometry, pool)
        self._frame_rate, self._min_modulation = sequence.frame_rate, settings.min_modulation
        max_sigma = settings.max_sigma if settings.method == "rpsp" else math.inf
        self._limits = (sequence.period / TURN, *geometry.depth_range, float(max_sigma))

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        self._check(phase_map)
        unwrapped = self._source.unwrap(phase_map)
        columns, problem = unwrapped.columns, phase_map.problem or unwrapped.problem
        check_array("columns", columns, phase_map.phase.shape, np.float32)
        if problem:
            columns.fill(np.nan)
        xyz, sigma, (offered, kept) = self._points(self._geometry.rays, columns, phase_map)
        if kept < _FEW_POINTS:
            problem = self._why_empty(phase_map, problem, offered)
            xyz.fill(np.nan)
            sigma.fill(np.nan)
            kept = 0
        speeds = None
        if velocity:
            later, _, _ = self._points(*one_frame_later(self._geometry, phase_map, columns), phase_map)
            speeds = self._cropped(cv2.addWeighted(later, self._frame_rate, xyz, -self._frame_rate, 0))
        return Cloud(
            stamp=phase_map.stamp,
            xyz=self._cropped(xyz),
            intensity=self._cropped(phase_map.intensity),
            sigma=self._cropped(sigma),
            velocity=speeds,
            valid_share=kept / math.prod(self._camera.size),
            saturated_share=float(phase_map.saturated_share),
            fast_share=float(phase_map.fast_share),
            warning=join_warnings(phase_map.warning, _warning(phase_map), unwrapped.warning),
            problem=problem,
            flicker=float(phase_map.flicker),
            disagreement=unwrapped.disagreement,
            camera_offset=unwrapped.camera_offset,
        )

    def _points(
        self, rays: np.ndarray, columns: np.ndarray, phase_map: PhaseMap
    ) -> tuple[np.ndarray, np.ndarray, tuple[int, int]]:
        out = self._pool.take("xyz", (*columns.shape, 3)), self._pool.take("sigma", columns.shape)
        projector = self._geometry.projector
        return *out, intersect_columns(
            rays, columns, read_only(phase_map.sigma), projector, self._limits, out
        )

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

    def _why_empty(self, phase_map: PhaseMap, problem: str, offered: int) -> str:
        if phase_map.saturated_share > 0.5:
            return "the images are saturated; shorten the exposure or dim the projector"
        if np.mean(phase_map.modulation > self._min_modulation) < 0.002:
            return (
                f"the images are dark or show no fringes: their amplitude is under {self._min_modulation:g}"
            )
        if phase_map.fast_share > 0.5 and not phase_map.problem:
            return _warning(phase_map)
        if offered >= _FEW_POINTS:
            return (
                f"nothing was measured within depth_range {list(self._geometry.depth_range)} "
                "and to within max_sigma"
            )
        return (
            problem
            or _warning(phase_map)
            or (
                "the frames do not fit the cycle: one is missing or out of order, or the scene moves too fast"
            )
        )


def _warning(phase_map: PhaseMap) -> str:
    fast = "motion is near the method's speed limit or beyond it, where points are dropped"
    saturated = "part of the image is saturated, so points are dropped; shorten the exposure"
    return join_warnings(
        fast if phase_map.fast_share > _NOTABLE_SHARE else "",
        saturated if phase_map.saturated_share > _NOTABLE_SHARE else "",
    )
