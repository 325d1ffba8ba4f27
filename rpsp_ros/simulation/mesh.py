"""Triangle meshes, and the distance to one."""

import math

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

from . import layout
from .layout import BOX_LENGTH, SUBTREE_END, TRIANGLE_LENGTH, TRIANGLES_END
from .shapes import Shape
from .vectors import Triple, cross, dot, load, minus, step

_LEAF_TRIANGLES = 4
_MOST_UNEVEN = 8  # times the smaller half that a node may hold; this bounds the tree's depth


class Mesh(Shape):
    """Flat `triangles` (M, 3) of indices into `vertices` (N, 3), anticlockwise as seen from outside."""

    kind = layout.MESH

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self.vertices, self.triangles = np.array(vertices, np.float64), np.array(triangles, np.int64)
        if self.vertices.shape[1:] != (3,) or self.triangles.shape[1:] != (3,) or not self.triangles.size:
            raise InputError("a mesh needs vertices (N, 3) and triangles (M, 3)")
        if self.triangles.min() < 0 or self.triangles.max() >= len(self.vertices):
            raise InputError("a mesh's triangles name vertices that it does not have")
        corners = self.vertices[self.triangles]
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
        if not np.isfinite(areas).all() or not areas.any():
            raise InputError("a mesh needs finite vertices, and triangles with an area")
        self._tree = np.concatenate(_subtree(corners[areas > 0], 0)[0])

    def geometry(self, time: float) -> np.ndarray:
        return self._tree

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        distances = np.empty(len(points))
        _distances(self._tree, np.ascontiguousarray(points, np.float64).ravel(), distances)
        return distances


def box(size: tuple[float, float, float]) -> Mesh:
    """A cuboid about the origin."""
    corners = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
    faces = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
    return Mesh(corners * size, np.vstack([faces[:, [0, 1, 2]], faces[:, [0, 2, 3]]]))


def _halves(corners: np.ndarray) -> list[np.ndarray]:
    """The split that costs a ray least, by the surface area heuristic. It parts things that lie apart."""
    lows, highs, count = corners.min(axis=1), corners.max(axis=1), len(corners)
    orders = np.argsort((lows + highs).T, axis=1, kind="stable")

    def costs(orders: np.ndarray) -> np.ndarray:
        sides = np.maximum.accumulate(highs[orders], axis=1) - np.minimum.accumulate(lows[orders], axis=1)
        return (sides * sides[..., [1, 2, 0]]).sum(axis=-1) * np.arange(1, count + 1)

    least = max(count // _MOST_UNEVEN, 1)
    splits = (costs(orders)[:, :-1] + costs(orders[:, ::-1])[:, -2::-1])[:, least - 1 : count - least]
    axis, place = np.unravel_index(splits.argmin(), splits.shape)
    return np.split(orders[axis], [place + least])


def _subtree(corners: np.ndarray, start: int) -> tuple[list[np.ndarray], int]:
    """The pieces of the tree over triangles (M, 3, 3) when it is stored from `start`, and where it ends."""
    own_end = start + BOX_LENGTH
    if len(corners) <= _LEAF_TRIANGLES:
        pieces = [np.concatenate([corners[:, :1], corners[:, 1:] - corners[:, :1]], axis=1).ravel()]
        end = own_end = own_end + len(pieces[0])
    else:
        pieces, end = [], own_end
        for half in _halves(corners):
            more, end = _subtree(corners[half], end)
            pieces += more
    bounds = [corners.min(axis=(0, 1)) - 1e-9, corners.max(axis=(0, 1)) + 1e-9, [own_end, end]]
    return [np.concatenate(bounds), *pieces], end


@inlined
def _to_segment(point: Triple, edge: Triple) -> float:
    gap = step(point, edge, -min(max(dot(point, edge) / dot(edge, edge), 0.0), 1.0))
    return dot(gap, gap)


@inlined
def _to_triangle(point: Triple, first: Triple, second: Triple) -> tuple[float, float]:
    """Squared distance to the triangle with these edges from the origin, and the height above its plane."""
    normal = cross(first, second)
    area = dot(normal, normal)
    a, b = dot(cross(point, second), normal) / area, dot(cross(first, point), normal) / area
    height = dot(point, normal) / math.sqrt(area)
    if a >= 0 and b >= 0 and a + b <= 1:
        return height * height, height
    third = _to_segment(minus(point, first), minus(second, first))
    return min(_to_segment(point, first), _to_segment(point, second), third), height


@lean_kernel
def _distances(tree: np.ndarray, points: np.ndarray, distances: np.ndarray) -> None:
    nearest = -1
    for index in range(len(distances)):
        point = load(points, 3 * index)
        best, side, node = 1e30, 0.0, 0
        if nearest >= 0:  # The last point's triangle is close, which rules out most boxes.
            offset = minus(point, load(tree, nearest))
            best, side = _to_triangle(offset, load(tree, nearest + 3), load(tree, nearest + 6))
        while node < len(tree):
            outside = 0.0
            for axis in range(3):
                outside += max(tree[node + axis] - point[axis], point[axis] - tree[node + 3 + axis], 0.0) ** 2
            if outside > best:
                node = int(tree[node + SUBTREE_END])
                continue
            end = int(tree[node + TRIANGLES_END])
            for at in range(node + BOX_LENGTH, end, TRIANGLE_LENGTH):
                offset = minus(point, load(tree, at))
                squared, height = _to_triangle(offset, load(tree, at + 3), load(tree, at + 6))
                # Of triangles that share the nearest edge, the one that faces the point most knows the side.
                if squared < best * (1 - 1e-9) or (squared < best * (1 + 1e-9) and abs(height) > abs(side)):
                    best, side, nearest = squared, height, at
            node = end
        distances[index] = math.copysign(math.sqrt(best), side)
