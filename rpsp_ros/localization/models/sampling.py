"""Even choices of directions, of oriented points and of points on edges."""

from typing import NamedTuple

import numpy as np

SHARP_BEND = np.radians(35)  # takes in a chamfer, and leaves out the facets of a coarse cylinder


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


class Edges(NamedTuple):
    """Points along the lines where a mesh bends or ends, in random order."""

    points: np.ndarray  # (N, 3)
    directions: np.ndarray  # (N, 3), along the line
    sharp: np.ndarray  # (N,) bool; the others are on rounded faces, and show only where they form the outline


def edge_samples(vertices: np.ndarray, triangles: np.ndarray, count: int) -> Edges:
    """The more a line bends, the more points it gets: a fillet gets as many as a sharp corner."""
    ends, bends = _bends(vertices, triangles)
    spans = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    weights = lengths * bends
    along = np.random.default_rng(0).permutation(np.arange(count) + 0.5) * weights.sum() / count
    index = np.searchsorted(np.cumsum(weights), along)
    shares = (np.cumsum(weights)[index] - along) / weights[index]
    points = ends[index, 0] + spans[index] * shares[:, None]
    return Edges(points, spans[index] / lengths[index, None], bends[index] > SHARP_BEND)


def _bends(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's two ends (N, 2, 3), and the angle between its faces, up to the right angle of a border."""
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
    cosines = np.where(uses == 1, 0.0, 1.0)
    np.minimum.at(cosines, edge, np.abs(np.einsum("ij,ij->i", normals, normals[first][edge])))
    return merged[ends[first]], np.arccos(cosines)
