"""Even choices of directions and of oriented points."""

import numpy as np


def sphere_directions(count: int) -> np.ndarray:
    """Unit vectors (count, 3) on a Fibonacci spiral."""
    index = np.arange(count) + 0.5
    z, azimuth = 1 - 2 * index / count, np.pi * (1 + np.sqrt(5)) * index
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(azimuth), np.sqrt(1 - z * z) * np.sin(azimuth), z])


def thin(points: np.ndarray, normals: np.ndarray, spacing: float) -> np.ndarray:
    """Indices of the first point of each voxel and side, so that both faces of an edge or a sheet survive."""
    cells = np.floor(points / spacing).astype(np.int64) & 0x3FFFF
    axis = np.abs(normals).argmax(axis=1)
    side = 2 * axis + (normals[np.arange(len(normals)), axis] < 0)
    return np.unique(cells @ (1 << np.array([3, 21, 39])) + side, return_index=True)[1]


def sharp_edges(vertices: np.ndarray, triangles: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (N, 3) spread along the mesh's creases and borders, and the edges' directions there."""
    merged, names = np.unique(vertices.round(7), axis=0, return_inverse=True)
    triangles = names.ravel()[triangles]
    normals = np.cross(*(merged[triangles[:, corner]] - merged[triangles[:, 0]] for corner in (1, 2)))
    areas = np.linalg.norm(normals, axis=1)
    normals, triangles = normals[areas > 0] / areas[areas > 0, None], triangles[areas > 0]
    ends = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    _, first, edge, uses = np.unique(
        ends @ [len(merged), 1], return_index=True, return_inverse=True, return_counts=True
    )
    normals = np.repeat(normals, 3, axis=0)
    sharp = uses == 1
    sharp[edge[np.abs(np.einsum("ij,ij->i", normals, normals[first][edge])) < 0.8]] = True
    starts, spans = merged[ends[first[sharp], 0]], np.diff(merged[ends[first[sharp]]], axis=1)[:, 0]
    if not len(starts):
        return starts, spans
    lengths = np.linalg.norm(spans, axis=1)
    along = (np.arange(count) + 0.5) * lengths.sum() / count
    index = np.searchsorted(np.cumsum(lengths), along)
    directions = spans[index] / lengths[index, None]
    return starts[index] + directions * (np.cumsum(lengths)[index] - along)[:, None], directions
