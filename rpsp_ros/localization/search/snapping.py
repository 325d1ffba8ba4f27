"""Rough ICP of many hypotheses at once, against a grid that holds the nearest point of the surface."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from rpsp_ros.core.kernels.compiled import inlined, kernel, lean_kernel
from rpsp_ros.localization.models.model import Model

MAX_POINTS = 160  # of the scene, for each hypothesis
Vector = tuple[float, float, float]


class _Grid(NamedTuple):
    nearest: np.ndarray  # (6, x, y, z): for each way of facing and each cell, an index into `surface`, or -1
    low: Vector  # the grid's corner
    cell: float  # metres
    surface: np.ndarray
    normals: np.ndarray
    radius: float  # of the model


class SurfaceGrid:
    """One grid for each way that a normal can point, so that a thin wall's two sides stay apart."""

    def __init__(self, model: Model) -> None:
        self._diameter, margin = model.diameter, 0.2 * model.diameter
        low = model.surface.min(axis=0) - margin
        extent = model.surface.max(axis=0) + margin - low
        cell = float(np.cbrt(extent.prod() / 200_000))
        shape = tuple((extent / cell).astype(int) + 1)
        cells = ((model.surface - low) / cell).astype(int)
        sides = np.full((6, *shape), -1, np.int32)
        for side, nearest in enumerate(sides):
            facing = np.flatnonzero(model.surface_normals[:, side // 2] * (-1) ** side > 0.45)
            if len(facing):
                nearest[tuple(cells[facing].T)] = facing
                source = distance_transform_edt(nearest < 0, return_distances=False, return_indices=True)
                nearest[:] = nearest[tuple(source)]
        self._grid = _Grid(
            sides, tuple(low.tolist()), cell, model.surface, model.surface_normals, model.radius
        )

    def snap(
        self, poses: np.ndarray, points: np.ndarray, normals: np.ndarray, reaches: tuple[float, ...]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Poses (N, 4, 4) drawn to the points, one step for each reach (a share of the part's diameter).

        Also, for each, how many points continue its faces beyond their edges, per point that lies on it;
        and the share of all the points that lie on it.
        """
        poses, metres = np.array(poses, np.float64), np.array(reaches) * self._diameter
        overrun, explained = _snap(self._grid, poses, points, normals, metres)
        return poses, overrun, explained


@kernel
def _snap(
    grid: _Grid, poses: np.ndarray, points: np.ndarray, normals: np.ndarray, reaches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    near, overrun, explained = np.empty(len(points), np.uintp), np.empty(len(poses)), np.empty(len(poses))
    rows, system = np.empty((7, 2 * MAX_POINTS)), np.empty((6, 7))
    for index, pose in enumerate(poses):
        count = 0
        for j in range(len(points)):
            offset = _less(_vector(points, j), _column(pose, 3))
            near[count] = j
            count += _dot(offset, offset) < (grid.radius + max(reaches[0], 0.4 * grid.radius)) ** 2
        for reach in reaches:
            filled, used, beyond, tried = _pair_up(grid, pose, points, normals, near[:count], reach, rows)
            _normal_equations(rows, filled, system)
            _move(pose, system, grid.radius)
        overrun[index] = beyond / max(used, 1)
        explained[index] = used / max(tried, 1) * count / max(len(points), 1)
    return overrun, explained


@inlined
def _vector(vectors: np.ndarray, index: int) -> Vector:
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]


@inlined
def _column(pose: np.ndarray, index: int) -> Vector:
    return pose[0, index], pose[1, index], pose[2, index]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _less(a: Vector, b: Vector, times: float = 1.0) -> Vector:
    return a[0] - times * b[0], a[1] - times * b[1], a[2] - times * b[2]


@inlined
def _in_model(pose: np.ndarray, v: Vector) -> Vector:
    return _dot(_column(pose, 0), v), _dot(_column(pose, 1), v), _dot(_column(pose, 2), v)


@inlined
def _nearest(grid: _Grid, p: Vector, n: Vector) -> int:
    """The point of the surface that is nearest to `p` and faces as `n` does, or -1."""
    x, y, z = _less(p, grid.low)
    x, y, z = x / grid.cell, y / grid.cell, z / grid.cell
    _, length, width, height = grid.nearest.shape
    if not (0 <= x < length and 0 <= y < width and 0 <= z < height):
        return -1
    side, along = (1, n[1]) if abs(n[1]) > abs(n[0]) else (0, n[0])
    side, along = (2, n[2]) if abs(n[2]) > abs(along) else (side, along)
    return grid.nearest[2 * side + (along < 0), np.uint32(x), np.uint32(y), np.uint32(z)]


@lean_kernel
def _pair_up(
    grid: _Grid, pose: np.ndarray, points: np.ndarray, normals: np.ndarray, near: np.ndarray, reach: float,
    rows: np.ndarray,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Counts the rows that it fills, and the points that are used, lie beyond a face's edge, or are tried."""
    filled = used = beyond = tried = 0
    for j in near:
        tried += 1
        p = _in_model(pose, _less(_vector(points, j), _column(pose, 3)))
        n = _in_model(pose, _vector(normals, j))
        k = _nearest(grid, p, n)
        if k < 0:
            continue
        gap, facing = _less(p, _vector(grid.surface, k)), _vector(grid.normals, k)
        height, agreement, squared = _dot(gap, facing), _dot(n, facing), _dot(gap, gap)
        if agreement < 0.7 or abs(height) > reach:
            continue
        if squared > (reach + 2 * grid.cell) ** 2:
            beyond += agreement > 0.95
            continue
        root_weight = 1 - (height / reach) ** 2
        _set_row(rows, filled, p, facing, height, root_weight, grid.radius)
        filled += 1
        # A point beyond a face's edge pulls the face after it: flat faces would slide otherwise.
        overhang = np.sqrt(max(squared - height * height, 0.0))
        if overhang > 1.2 * grid.cell:
            x, y, z = _less(gap, facing, height)
            outward = x / overhang, y / overhang, z / overhang
            _set_row(rows, filled, p, outward, overhang - 0.5 * grid.cell, root_weight, grid.radius)
            filled += 1
        used += 1
        if used == MAX_POINTS:
            break
    return filled, used, beyond, tried


@inlined
def _set_row(
    rows: np.ndarray, place: int, p: Vector, n: Vector, miss: float, scale: float, radius: float
) -> None:
    turn = p[1] * n[2] - p[2] * n[1], p[2] * n[0] - p[0] * n[2], p[0] * n[1] - p[1] * n[0]
    for a in range(3):
        rows[a, place], rows[3 + a, place] = scale * n[a], scale / radius * turn[a]
    rows[6, place] = scale * miss


@lean_kernel
def _normal_equations(rows: np.ndarray, count: int, system: np.ndarray) -> None:
    for a in range(6):
        for b in range(a, 7):
            product = 0.0
            for place in range(count):
                product += rows[a, place] * rows[b, place]
            system[a, b] = product
            if b < 6:
                system[b, a] = product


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
