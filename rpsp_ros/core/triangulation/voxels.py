"""Thinning a cloud to one point per voxel."""

import numpy as np

from rpsp_ros.core.kernels.compiled import kernel


def thin_to_voxels(xyz: np.ndarray, size: float) -> np.ndarray:
    """Flat indices into points (..., 3): of each occupied voxel, the point nearest to its centre.

    A measured point, since a centroid would float between the surfaces that share a voxel.
    """
    points = np.array(xyz, np.float32).reshape(-1, 3)
    slots = 1 << (2 * len(points)).bit_length()
    return _nearest_to_centres(points, 1 / size, np.zeros(slots, np.int32))


@kernel
def _nearest_to_centres(points: np.ndarray, scale: float, table: np.ndarray) -> np.ndarray:
    """`table` is an open-addressed hash of voxel numbers, counted from 1."""
    keys, chosen = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    distances = np.empty(len(points), np.float32)
    count, voxel, mask = 0, -1, len(table) - 1
    for index in range(len(points)):
        x, y, z = points[index, 0] * scale, points[index, 1] * scale, points[index, 2] * scale
        if not abs(x) + abs(y) + abs(z) < 2**19:
            continue
        i, j, k = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
        key = (i << 42) + (j << 21) + k
        if voxel < 0 or keys[voxel] != key:
            slot = (i * 73856093 + j * 19349663 + k * 83492791) & mask
            while table[slot] and keys[table[slot] - 1] != key:
                slot = (slot + 1) & mask
            if not table[slot]:
                keys[count], distances[count] = key, np.inf
                count += 1
                table[slot] = count
            voxel = table[slot] - 1
        distance = (x - i - 0.5) ** 2 + (y - j - 0.5) ** 2 + (z - k - 0.5) ** 2
        if distance < distances[voxel]:
            chosen[voxel], distances[voxel] = index, distance
    return chosen[:count].copy()


def clearing_points(grid: np.ndarray, size: float, margin: float) -> np.ndarray:
    """Ends of the rays that clear a costmap, from an organized cloud (H, W, 3 or more) thinned to `size`.

    Nav2 shortens each ray, so they are lengthened by `margin` metres. Only the middle half of the image
    clears: at its rim, a ray crosses cells whose obstacles are out of view, and nothing would mark them
    again.
    """
    height, width = grid.shape[:2]
    points = grid[height // 4 : height - height // 4, width // 4 : width - width // 4].reshape(
        -1, grid.shape[2]
    )
    points = points[thin_to_voxels(points[:, :3], size)]
    points[:, :3] *= 1 + margin / np.linalg.norm(points[:, :3], axis=1, keepdims=True)
    return points
