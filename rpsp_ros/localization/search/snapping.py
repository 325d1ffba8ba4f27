"""Rough ICP of many hypotheses at once, against a grid that holds the nearest point of the surface."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.localization.models.model import Model

MAX_POINTS = 160  # of the scene, for each hypothesis


class SurfaceGrid:
    """One grid for each way that a normal can point, so that a thin wall's two sides stay apart."""

    def __init__(self, model: Model) -> None:
        self._model, margin = model, 0.2 * model.diameter
        self._low = model.surface.min(axis=0) - margin
        extent = model.surface.max(axis=0) + margin - self._low
        self._cell = float(np.cbrt(extent.prod() / 200_000))
        shape = tuple((extent / self._cell).astype(int) + 1)
        cells = ((model.surface - self._low) / self._cell).astype(int)
        self._nearest = np.full((6, *shape), -1, np.int32)
        for side, nearest in enumerate(self._nearest):
            facing = np.flatnonzero(model.surface_normals[:, side // 2] * (-1) ** side > 0.45)
            if len(facing):
                nearest[tuple(cells[facing].T)] = facing
                source = distance_transform_edt(nearest < 0, return_distances=False, return_indices=True)
                nearest[:] = nearest[tuple(source)]

    def snap(
        self, poses: np.ndarray, points: np.ndarray, normals: np.ndarray, reaches: tuple[float, ...]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Poses (N, 4, 4) drawn to the points, one step for each reach (a share of the part's diameter).

        Also, for each, how many points continue its faces beyond their edges, per point that lies on it;
        and the share of all the points that lie on it.
        """
        model = self._model
        return _snap(
            np.array(poses, np.float64), points, normals, np.array(reaches) * model.diameter, model.radius,
            self._nearest, self._low, self._cell, model.surface, model.surface_normals,
        )  # fmt: skip


@kernel
def _snap(
    poses: np.ndarray, points: np.ndarray, normals: np.ndarray, reaches: np.ndarray, radius: float,
    nearest: np.ndarray, low: np.ndarray, cell: float, surface: np.ndarray, surface_normals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    near, overrun, explained = np.empty(len(points), np.int64), np.empty(len(poses)), np.empty(len(poses))
    p, n, gap, system = np.empty(3), np.empty(3), np.empty(3), np.empty((6, 7))
    for index, pose in enumerate(poses):
        count = 0
        for j in range(len(points)):
            squared = 0.0
            for a in range(3):
                squared += (points[j, a] - pose[a, 3]) ** 2
            if squared < (radius + max(reaches[0], 0.4 * radius)) ** 2:
                near[count] = j
                count += 1
        for reach in reaches:
            system[:] = 0
            used = beyond = tried = 0
            for j in near[:count]:
                tried += 1
                side, inside = 0, True
                for a in range(3):
                    p[a] = n[a] = 0.0
                    for b in range(3):
                        p[a] += pose[b, a] * (points[j, b] - pose[b, 3])
                        n[a] += pose[b, a] * normals[j, b]
                    inside &= 0 <= (p[a] - low[a]) / cell < nearest.shape[a + 1]
                    side = a if abs(n[a]) > abs(n[side]) else side
                if not inside:
                    continue
                x, y, z = (
                    int((p[0] - low[0]) / cell),
                    int((p[1] - low[1]) / cell),
                    int((p[2] - low[2]) / cell),
                )
                k = nearest[2 * side + (n[side] < 0), x, y, z]
                if k < 0:
                    continue
                height = squared = agreement = 0.0
                for a in range(3):
                    gap[a] = p[a] - surface[k, a]
                    height += gap[a] * surface_normals[k, a]
                    agreement += n[a] * surface_normals[k, a]
                    squared += gap[a] ** 2
                if agreement < 0.7 or abs(height) > reach:
                    continue
                if squared > (reach + 2 * cell) ** 2:
                    beyond += agreement > 0.95
                    continue
                weight = (1 - (height / reach) ** 2) ** 2
                _add_row(system, p, surface_normals[k], height, weight, radius)
                # A point beyond a face's edge pulls the face after it: flat faces would slide otherwise.
                overhang = np.sqrt(max(squared - height * height, 0.0))
                if overhang > 1.2 * cell:
                    for a in range(3):
                        gap[a] = (gap[a] - height * surface_normals[k, a]) / overhang
                    _add_row(system, p, gap, overhang - 0.5 * cell, weight, radius)
                used += 1
                if used == MAX_POINTS:
                    break
            _move(pose, system, radius)
        overrun[index] = beyond / max(used, 1)
        explained[index] = used / max(tried, 1) * count / max(len(points), 1)
    return poses, overrun, explained


@kernel
def _add_row(
    system: np.ndarray, p: np.ndarray, n: np.ndarray, miss: float, weight: float, radius: float
) -> None:
    row = (
        n[0], n[1], n[2], (p[1] * n[2] - p[2] * n[1]) / radius, (p[2] * n[0] - p[0] * n[2]) / radius,
        (p[0] * n[1] - p[1] * n[0]) / radius, miss,
    )  # fmt: skip
    for a in range(6):
        for b in range(7):
            system[a, b] += weight * row[a] * row[b]


@kernel
def _move(pose: np.ndarray, system: np.ndarray, radius: float) -> None:
    """Solve the damped normal equations, and move the pose by the step in its own frame."""
    for a in range(6):
        system[a, a] += 0.1
    for a in range(6):
        for b in range(6):
            if b != a:
                factor = system[b, a] / system[a, a]
                for c in range(7):
                    system[b, c] -= factor * system[a, c]
    for a in range(6):
        system[a, 6] /= system[a, a]
    # The Cayley transform: exactly a rotation, and equal to the exponential for small steps.
    x, y, z = system[3, 6] / (2 * radius), system[4, 6] / (2 * radius), system[5, 6] / (2 * radius)
    scale = 2 / (1 + x * x + y * y + z * z)
    for a in range(3):
        u, v, w = pose[a, 0], pose[a, 1], pose[a, 2]
        pose[a, 3] += u * system[0, 6] + v * system[1, 6] + w * system[2, 6]
        cx, cy, cz = v * z - w * y, w * x - u * z, u * y - v * x
        pose[a, 0] = u + scale * (cx + cy * z - cz * y)
        pose[a, 1] = v + scale * (cy + cz * x - cx * z)
        pose[a, 2] = w + scale * (cz + cx * y - cy * x)
