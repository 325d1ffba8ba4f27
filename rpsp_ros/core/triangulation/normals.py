"""Surface normals of an organized cloud."""

import math

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

_REACH = 2  # pixels to each side; nearer neighbours would give mostly noise
_MAX_SLOPE = 0.01  # change in depth per pixel, as a share of the depth; more is an edge


@inlined
def _neighbour(xyz: np.ndarray, y: int, x: int, dy: int, dx: int) -> tuple[int, int]:
    """The farthest pixel within reach that lies on the same surface, which may be the pixel itself."""
    for _ in range(_REACH):
        inside = 0 <= y + dy < xyz.shape[0] and 0 <= x + dx < xyz.shape[1]
        if not (inside and abs(xyz[y + dy, x + dx, 2] - xyz[y, x, 2]) < _MAX_SLOPE * xyz[y, x, 2]):
            break
        y, x = y + dy, x + dx
    return y, x


@inlined
def _tangent(xyz: np.ndarray, y: int, x: int, dy: int, dx: int) -> tuple[float, float, float]:
    ahead, behind = xyz[_neighbour(xyz, y, x, dy, dx)], xyz[_neighbour(xyz, y, x, -dy, -dx)]
    return ahead[0] - behind[0], ahead[1] - behind[1], ahead[2] - behind[2]


@lean_kernel
def _normals(xyz: np.ndarray, out: np.ndarray) -> None:
    for y in range(xyz.shape[0]):
        for x in range(xyz.shape[1]):
            a, b = _tangent(xyz, y, x, 1, 0), _tangent(xyz, y, x, 0, 1)
            normal = (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
            length = math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
            for axis in range(3):
                out[y, x, axis] = normal[axis] / length if length > 0 else math.nan


def surface_normals(xyz: np.ndarray) -> np.ndarray:
    """Unit normals (H, W, 3) that face the camera; NaN where a point or its neighbours are missing."""
    out = np.empty(xyz.shape, np.float32)
    _normals(read_only(xyz.astype(np.float32, copy=False)), out)
    return out
