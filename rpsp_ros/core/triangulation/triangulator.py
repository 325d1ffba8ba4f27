"""The last stage: a phase map to an organized cloud."""

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import diagnosis
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.reason_map import record
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.model.route import Route
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.reasons import Fault, Findings, Reason, any_fatal
from rpsp_ros.core.results import Cloud, PhaseMap, check_array
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.selection import select_source
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

from .intersection import Limits, intersect_columns
from .pooling import add_pooled_points
from .specks import drop_specks
from .two_cameras.source import SecondCamera
from .velocity import one_frame_later

_SHARE_SAMPLES = np.s_[
    1::3, 1::5
]  # pixels that are enough for the reasons' shares, on no lattice of the cells


class _Points(NamedTuple):
    xyz: np.ndarray
    sigma: np.ndarray
    reason: np.ndarray


class Triangulator:
    def __init__(self, turned: Upright, settings: Settings, route: Route, pool: BufferPool) -> None:
        rig, sequence = turned.rig, turned.sequence
        self._camera, self._pool = rig.primary.windowed(settings.roi, settings.binning), pool
        self.source: OrderSource
        if route is Route.TWO_CAMERAS:
            self.source = second = SecondCamera(turned, settings, pool)
            self._geometry = second.geometry
        else:
            self._geometry = Geometry(rig, self._camera, sequence, turned.rows)
            self.source = select_source(turned, settings, route, self._geometry, pool)
        self._frame_rate, self._drops_specks = sequence.frame_rate, settings.drops(Reason.SPECK)
        depths = self._geometry.depth_range if settings.drops(Reason.OUT_OF_RANGE) else (0.0, math.inf)
        limited = settings.method == "rpsp" and settings.drops(Reason.NOISY)
        self._limits = Limits(
            sequence.period / TURN, *depths, float(settings.max_sigma) if limited else math.inf
        )
        # Only noise averages out: neighbours share the errors of a bare code.
        self._pools = not sequence.coded or sequence.correlated or bool(sequence.groups)

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        self._check(phase_map)
        unwrapped = self.source.unwrap(phase_map)
        findings = phase_map.findings + unwrapped.findings
        points, pooled = self._measured(phase_map, unwrapped)
        shares = diagnosis.reason_shares(self._cropped(points.reason, _SHARE_SAMPLES))
        kept, problem = points.reason.size - cv2.countNonZero(points.reason), ""
        if any_fatal(findings) or kept < diagnosis.FEW_POINTS:
            problem = diagnosis.problem(findings, shares, phase_map.fast_share, self._geometry.depth_range)
            kept, shares[Reason.POINT] = 0, 0
            _withhold(points, findings)
        return Cloud(
            stamp=phase_map.stamp,
            xyz=self._cropped(points.xyz),
            intensity=self._cropped(phase_map.intensity),
            sigma=self._cropped(points.sigma),
            velocity=self._velocity(points.xyz, pooled, phase_map, unwrapped) if velocity else None,
            valid_share=kept / math.prod(self._camera.size),
            saturated_share=float(phase_map.saturated_share),
            fast_share=float(phase_map.fast_share),
            warning=diagnosis.warning(findings, shares, phase_map.fast_share, phase_map.flicker),
            problem=problem,
            flicker=float(phase_map.flicker),
            disagreement=unwrapped.health.disagreement,
            camera_offset=unwrapped.health.camera_offset,
            reason=self._cropped(points.reason),
        )

    def warm_up(self, phase_map: PhaseMap) -> None:
        self.source.load_rare_kernels(phase_map)
        self.triangulate(phase_map)

    def _measured(self, phase_map: PhaseMap, unwrapped: Unwrapped) -> tuple[_Points, int]:
        """The points with the reason for each gap, and how many of them were pooled."""
        rays, columns, pooled = self._geometry.rays, unwrapped.columns, 0
        points, noisy_lines = self._intersected(rays, columns, phase_map, unwrapped, self._limits)
        if self._pools and not phase_map.flicker:
            maps = tuple(map(read_only, (columns, _phase_sigma(phase_map, unwrapped), phase_map.modulation)))
            lines = np.flatnonzero(np.repeat(noisy_lines, 2))
            pooled = add_pooled_points(
                rays, maps, lines, *self._as_found(unwrapped, self._limits), points[:2]
            )
        if self._drops_specks:
            drop_specks(*points, self._camera.K[0, 0], self._limits.max_sigma)
        record(points.reason, points.sigma, Reason.SPECK)
        return points, pooled

    def _intersected(
        self, rays: np.ndarray, columns: np.ndarray, phase_map: PhaseMap, unwrapped: Unwrapped, limits: Limits
    ) -> tuple[_Points, np.ndarray]:
        take, shape = self._pool.take, columns.shape
        out = _Points(take("xyz", (*shape, 3)), take("sigma", shape), take("cloud reason", shape, np.uint8))
        out.reason[:] = phase_map.reason if unwrapped.reason is None else unwrapped.reason
        sigma, noisy_lines = read_only(_phase_sigma(phase_map, unwrapped)), np.empty(len(columns) // 2, bool)
        intersect_columns(rays, columns, sigma, *self._as_found(unwrapped, limits), tuple(out), noisy_lines)
        return out, noisy_lines

    def _as_found(self, unwrapped: Unwrapped, limits: Limits) -> tuple[np.ndarray, Limits]:
        """The projector and the limits, with what the check of the rig has shown."""
        health = unwrapped.health
        projector = self._geometry.projector if health.projector is None else health.projector
        return projector, limits._replace(column_sigma=float(health.column_sigma))

    def _velocity(
        self, xyz: np.ndarray, pooled: int, phase_map: PhaseMap, unwrapped: Unwrapped
    ) -> np.ndarray:
        unlimited = self._limits._replace(near=0.0, far=math.inf, max_sigma=math.inf)
        if pooled:  # a pixel's noise cancels only if both ends have it
            columns = np.where(np.isnan(xyz[..., 2]), np.float32(np.nan), unwrapped.columns)
            xyz = self._intersected(self._geometry.rays, columns, phase_map, unwrapped, unlimited)[0].xyz
        moving = replace(phase_map, rate=unwrapped.rate()) if unwrapped.rate else phase_map
        rays, columns = one_frame_later(self._geometry, moving, unwrapped.columns)
        later = self._intersected(rays, columns, phase_map, unwrapped, unlimited)[0].xyz
        return self._cropped(cv2.addWeighted(later, self._frame_rate, xyz, -self._frame_rate, 0))

    def _cropped(self, array: np.ndarray, part: tuple[slice, ...] = ()) -> np.ndarray:
        return np.ascontiguousarray(array[: self._camera.size[1], : self._camera.size[0]][part])

    def _check(self, phase_map: PhaseMap) -> None:
        shape = self._geometry.rays.shape[1:]
        cells = (shape[0] // CELL, shape[1] // CELL)
        shapes = {"phase": shape, "sigma": shape, "modulation": shape}
        shapes |= {"rate": cells, "flow": (*cells, 2), "shift": (*cells, 2)}
        for name, expected in shapes.items():
            check_array(name, getattr(phase_map, name), expected, np.float32)
        for name in ("intensity", "reason"):
            check_array(name, getattr(phase_map, name), shape, np.uint8)


def _phase_sigma(phase_map: PhaseMap, unwrapped: Unwrapped) -> np.ndarray:
    return phase_map.sigma if unwrapped.phase_sigma is None else unwrapped.phase_sigma


def _withhold(points: _Points, findings: Findings) -> None:
    """What the later gates made of frames that cannot be trusted means nothing either."""
    faults = [finding.fault for finding in findings if finding.fatal]
    doubtful = np.isin(
        points.reason,
        (Reason.POINT, Reason.AMBIGUOUS, Reason.MISFIT, Reason.EDGE, Reason.SPECK, Reason.OUT_OF_RANGE),
    )
    if faults:
        points.reason[doubtful] = Reason.TOO_FAST if faults[0] is Fault.TOO_FAST else Reason.WITHHELD
    points.reason[points.reason == Reason.POINT] = Reason.SPECK
    points.xyz.fill(np.nan)
    points.sigma.fill(np.nan)
