"""The mesh at one pose, ray-cast into a view and compared with it pixel by pixel."""

import numpy as np

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.core.poses import stepped
from rpsp_ros.localization.models.model import Model
from rpsp_ros.localization.view import View

MISSED, EMPTY, THROUGH, COVERED, MATCHED, STEADY = range(6)  # what a cell says of the mesh
THROUGH_PENALTY = 2.0  # matched cells that it takes to make up for one in which the sensor saw past the mesh
MIN_FACING = 0.25  # cosine: at a more grazing angle, lens blur bends the cloud
MIN_AGREEMENT = 0.94  # cosine between the measured normal and the mesh's: beside a crease, it is less
RAY_SHARE = 0.2  # of a gap along the ray: the least that it counts for, however grazing the surface


class Overlay:
    """Arrays are (h, w), like the view. `tolerance` is how far a point of the part may be from the mesh."""

    def __init__(self, model: Model, view: View, pose: np.ndarray, tolerance: float) -> None:
        self.model, self.view, self.pose, self.tolerance = model, view, pose, tolerance
        depth, normals, facing, height, verdicts, scores = _compared(model, view, pose[None], tolerance)
        self.depth = depth[0]  # of the mesh; infinite where it is missed
        self.normals = normals[0]  # of the mesh, toward the camera
        self.facing = facing[0]  # the cosine between that normal and the ray
        self.height = height[0]  # of the measured point over the mesh
        self.score = float(
            scores[0]
        )  # in cells: closeness counts for the pose, and seeing through it against
        verdict = verdicts[0]
        self.hit, self.matched, self.steady = verdict != MISSED, verdict >= MATCHED, verdict == STEADY
        self.empty, self.through, self.covered = verdict == EMPTY, verdict == THROUGH, verdict == COVERED

    def at(self, pose: np.ndarray) -> "Overlay":
        return Overlay(self.model, self.view, pose, self.tolerance)

    def moved(self, step: np.ndarray) -> "Overlay":
        return self.at(stepped(self.pose, step))


def scores(model: Model, view: View, poses: np.ndarray, tolerance: float) -> np.ndarray:
    """`Overlay.score` for many poses (N, 4, 4) at once."""
    return _compared(model, view, poses, tolerance)[-1] if len(poses) else np.empty(0)


def verdicts(model: Model, view: View, poses: np.ndarray, tolerance: float) -> np.ndarray:
    """(N, h, w): what each cell says of each of the poses (N, 4, 4), from MISSED to STEADY."""
    if not len(poses):
        return np.empty((0, *view.rays.shape[:2]), np.uint8)
    return _compared(model, view, poses, tolerance)[-2]


def _compared(model: Model, view: View, poses: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    poses = np.ascontiguousarray(poses, np.float64)
    rays, cells = _rays_in_model(poses, view.rays, model.bounds)
    depth = np.full((len(poses), *view.rays.shape[:2]), np.inf, np.float32)
    normals = np.zeros((*depth.shape, 3), np.float32)
    if len(cells):
        _scatter(cells, *model.cast_rays(rays), depth.ravel(), normals.reshape(-1, 3))
    return depth, normals, *_compare(poses, depth, normals, view.rays, view.points, view.normals, tolerance)


@kernel
def _rays_in_model(poses: np.ndarray, rays: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origins and directions (N, 6) of those that cross the model's box, and their flat indices."""
    most = len(poses) * rays.shape[0] * rays.shape[1]
    result, cells, count, cell = np.empty((most, 6), np.float32), np.empty(most, np.uintp), 0, 0
    for pose in poses:
        for i, j in np.ndindex(rays.shape[:2]):
            enters, leaves = 0.0, np.inf
            for a in range(3):
                x, y, z = pose[0, a], pose[1, a], pose[2, a]
                origin = -(x * pose[0, 3] + y * pose[1, 3] + z * pose[2, 3])
                direction = x * rays[i, j, 0] + y * rays[i, j, 1] + z
                low, high = (bounds[0, a] - origin) / direction, (bounds[1, a] - origin) / direction
                enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
                result[count, a], result[count, 3 + a] = origin, direction
            cells[count], cell = cell, cell + 1
            count += enters <= leaves
    return result[:count], cells[:count]


@kernel
def _scatter(
    cells: np.ndarray, reach: np.ndarray, hit_normals: np.ndarray, depth: np.ndarray, normals: np.ndarray
) -> None:
    for ray, cell in enumerate(cells):
        depth[cell] = reach[ray]
        for a in range(3):
            normals[cell, a] = hit_normals[ray, a]


@kernel
def _compare(
    poses: np.ndarray, depth: np.ndarray, normals: np.ndarray, rays: np.ndarray, points: np.ndarray,
    measured_normals: np.ndarray, tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """Facing, height, verdict and score. It also turns `normals` into the optical frame."""
    facing, height = np.zeros(depth.shape, np.float32), np.full(depth.shape, np.nan, np.float32)
    verdicts, totals = np.zeros(depth.shape, np.uint8), np.zeros(len(poses))
    for k, i, j in np.ndindex(depth.shape):
        if depth[k, i, j] == np.inf:
            continue
        x, y, z, cosine, agreement = normals[k, i, j, 0], normals[k, i, j, 1], normals[k, i, j, 2], 0.0, 0.0
        for a in range(3):
            normals[k, i, j, a] = poses[k, a, 0] * x + poses[k, a, 1] * y + poses[k, a, 2] * z
            cosine -= normals[k, i, j, a] * rays[i, j, a]
        for a in range(3):
            normals[k, i, j, a] *= np.sign(cosine)
            agreement += normals[k, i, j, a] * measured_normals[i, j, a]
        nearer = depth[k, i, j] - points[i, j, 2]
        facing[k, i, j], height[k, i, j] = abs(cosine), nearer * abs(cosine)
        if np.isnan(nearer):
            verdicts[k, i, j] = EMPTY
        elif abs(nearer) * max(abs(cosine), RAY_SHARE) <= tolerance:
            verdicts[k, i, j] = STEADY if agreement > MIN_AGREEMENT and abs(cosine) > MIN_FACING else MATCHED
            totals[k] += 1 - (height[k, i, j] / tolerance) ** 2
        elif nearer > 0:
            verdicts[k, i, j] = COVERED
        else:
            verdicts[k, i, j] = THROUGH
            totals[k] -= THROUGH_PENALTY
    return facing, height, verdicts, totals
