"""From stereo points and their projector coordinates to the projector, or to the reason why not."""

from dataclasses import dataclass

import numpy as np

from rpsp_ros.calibration.board.planemap import inliers
from rpsp_ros.calibration.correction.depth_error import depth_uncertainty, probe_points
from rpsp_ros.calibration.solver.model import BOARD_TERMS, CX, Model, folds, project, to_device
from rpsp_ros.calibration.verification.shapes import Plane
from rpsp_ros.core import Device, InputError, Rig

from .refinement import Refined, refine
from .resection import TRIMMINGS, resect, with_other_axis
from .scans import BLOCK, LitPoints

MIN_POINTS = 300  # blocks of pixels; fewer are a small patch, or stray points
RELIEF_PERCENTILE = 97  # of the distances from the main plane: what stands out must be 3% of the points
MIN_RELIEF = 0.015  # of the distance; the fit is used ten times as deep, and its errors grow as much
MIN_RELIEF_SIGMAS = 50  # noise passes for relief, and pulls the projector towards the cameras by its square
MAX_UNCERTAINTY = 0.004  # of the distance: a tenth of a usual fringe period's depth
MAX_RESIDUAL = 0.002  # of the projector's side; beyond it, the points follow no projector
MORE_DEPTH = "scan a deeper scene, such as a box before a wall, or name a second capture at another distance"


@dataclass(frozen=True)
class ProjectorFit:
    """Lengths are RMS, in metres."""

    projector: Device
    axes: list[int]  # that were measured: 0 for the columns, 1 for the rows; the one for depth comes first
    count: int  # of points
    residual: float  # projector pixels
    depths: tuple[float, float]  # of the nearest and the farthest points
    uncertainty: float  # of the depth where the points were
    wide_uncertainty: float  # across the whole view, around their distance


def fit_projector(rig: Rig, points: LitPoints, axis: int, size: tuple[int, int]) -> ProjectorFit:
    """`axis` is the one that gives depth, and `size` the projector's."""
    assert rig.secondary is not None
    _check_points(points, axis, size)
    start = resect(points.xyz, points.lit_by[:, axis], axis, rig.secondary.position / 2)
    axes, refined = _refined(start, points, axis, size, rig.primary.K[0, 0])
    if refined.noise[0] > MAX_RESIDUAL * size[axis]:
        raise InputError(
            f"the points follow no projector: they miss by {refined.noise[0]:.1f} pixels; "
            "check the patterns, and calibrate the cameras again"
        )
    distance = float(np.median(points.xyz[:, 2]))
    uncertainty = _uncertainty(refined, points.xyz[:: len(points.xyz) // MIN_POINTS])
    try:
        projector = to_device(refined.row, size)
        wide = _uncertainty(refined, probe_points(rig.primary, projector, distance))
    except InputError:  # terms that the points leave open have run wild
        wide = np.inf
    if not wide < MAX_UNCERTAINTY * distance or folds(refined.row, size):
        raise InputError(f"the points do not fix the projector; fill more of the view, and {MORE_DEPTH}")
    near, far = np.percentile(points.xyz[:, 2], [1, 99])
    return ProjectorFit(projector, axes, len(points.xyz), refined.noise[0], (near, far), uncertainty, wide)


def _check_points(points: LitPoints, axis: int, size: tuple[int, int]) -> None:
    """Every projector that sends the same stripes onto one plane fits a flat scene equally well."""
    if len(points.xyz) < MIN_POINTS:
        raise InputError(
            f"has only {len(points.xyz)} patches of {BLOCK}x{BLOCK} points, and the fit needs {MIN_POINTS}"
        )
    if (last := np.percentile(points.lit_by[:, axis], 99)) > size[axis]:
        raise InputError(f"the patterns reach pixel {last:.0f}, so the projector is not {size[0]}x{size[1]}")
    kept = np.ones(len(points.xyz), bool)
    for _ in range(TRIMMINGS):
        heights = np.abs(Plane.through(points.xyz[kept]).distance(points.xyz))
        kept = inliers(heights / np.median(points.sigma))
    relief = np.percentile(heights, RELIEF_PERCENTILE)
    needed = max(MIN_RELIEF * np.median(points.xyz[:, 2]), MIN_RELIEF_SIGMAS * np.median(points.sigma))
    if relief < needed:
        raise InputError(
            f"the scene is flat to {relief * 1e3:.1f} mm, which leaves the projector's place open; "
            f"it needs a relief of {needed * 1e3:.0f} mm: {MORE_DEPTH}"
        )


def _refined(
    start: np.ndarray, points: LitPoints, axis: int, size: tuple[int, int], camera_focal: float
) -> tuple[list[int], Refined]:
    """With both axes, if the other was measured and fits. Else the points are centred along it."""
    other = 1 - axis
    if (both := np.isfinite(points.lit_by[:, other])).all():
        placed = with_other_axis(start, points.xyz[both], points.lit_by[both, other], other)
        refined = refine(placed, points, [axis, other], camera_focal)
        if refined.noise[1] < MAX_RESIDUAL * size[other] and placed[:2].min() > 0:
            return [axis, other], refined
    refined = refine(start, points, [axis], camera_focal)
    span = np.percentile(project(refined.row, points.xyz)[:, other], [1, 99])
    refined.row[CX + other] += (size[other] - 1) / 2 - span.mean()
    return [axis], refined


def _uncertainty(refined: Refined, xyz: np.ndarray) -> float:
    model = Model(np.r_[refined.row, np.zeros(BOARD_TERMS)], np.empty((0, 6)))
    free = np.r_[refined.free, np.zeros(BOARD_TERMS, bool)]
    return depth_uncertainty(model, free, refined.covariance, 0, xyz) if len(xyz) else np.inf
