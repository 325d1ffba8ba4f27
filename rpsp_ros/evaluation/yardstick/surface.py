"""Distances to a surface that is known only as a depth image."""

import itertools

import numpy as np

_REACH = 2  # pixels: a point at an outline may lie on the surface that its neighbours see
_STEEPEST = 4.0  # pixel widths that one pixel's piece of the surface may span, as it does at 75 degrees


def _tangents(surface: np.ndarray, axis: int) -> np.ndarray:
    """The step to the neighbour on the side where the surface runs on straighter, so never across an edge."""
    steps = np.diff(surface, axis=axis, prepend=np.nan, append=np.nan)
    bends = np.linalg.norm(np.diff(steps, axis=axis, prepend=np.nan, append=np.nan), axis=-1)
    steps, bends = np.moveaxis(steps, axis, 0), np.moveaxis(np.nan_to_num(bends, nan=1e3), axis, 0)
    cost = np.nan_to_num(np.linalg.norm(steps, axis=-1), nan=np.inf)
    before = cost[:-1] + bends[:-2] < cost[1:] + bends[2:]
    return np.moveaxis(np.where(before[..., None], steps[:-1], steps[1:]), 0, axis)


def surface_distance(xyz: np.ndarray, surface: np.ndarray, focal: float) -> np.ndarray:
    """(H, W) metres from each point to the nearest of the flat pieces that pixels around its own see.

    `surface` holds each pixel's true point, and `focal` is in pixels. NaN where either has nothing.
    """
    down, right = _tangents(surface, 0), _tangents(surface, 1)
    normals = np.cross(down, right)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    longer = np.maximum(np.linalg.norm(down, axis=-1), np.linalg.norm(right, axis=-1))
    pieces = np.dstack([surface, normals, np.minimum(longer, _STEEPEST * surface[..., 2] / focal)])
    pieces = np.pad(pieces.astype(np.float32), [(_REACH, _REACH)] * 2 + [(0, 0)], constant_values=np.nan)
    rows, columns = np.nonzero(np.isfinite(xyz[..., 2]))
    points, nearest = xyz[rows, columns], np.linalg.norm(xyz - surface, axis=-1)[rows, columns]
    own = np.full(len(points), np.nan)
    for dy, dx in itertools.product(range(2 * _REACH + 1), repeat=2):
        piece = pieces[rows + dy, columns + dx]
        offset = points - piece[:, :3]
        across = np.einsum("ij,ij->i", offset, piece[:, 3:6])
        along = np.sqrt(np.maximum(np.einsum("ij,ij->i", offset, offset) - across**2, 0))
        distance = np.hypot(across, np.maximum(along - piece[:, 6], 0))
        nearest = np.fmin(nearest, distance)
        if dy == dx == _REACH:
            own = np.where(along <= piece[:, 6], distance, np.nan)
    distances = np.full(xyz.shape[:2], np.nan)
    # Over its own pixel's piece, a point is judged by that: the least of many would flatter it.
    distances[rows, columns] = np.where(np.isnan(own), nearest, own)
    return distances
