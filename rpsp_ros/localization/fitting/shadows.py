"""Where the scanner could not have measured a surface, so that the lack of points says nothing."""

import numpy as np

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.localization.view import View

PATH_SHARE = 0.4  # of the way to the device: nothing nearer to it is within a rig's depth range
CLEARANCE = 0.003  # of the depth: a path that is less far behind a point only grazes its own surface
THICKNESS = 0.12  # of the depth: a path that is further behind a point passes behind the whole object
STEP = 2.0  # pixels


def shaded(view: View, points: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Whether each point (N, 3) is hidden from the projector or the second camera.

    So is one beyond the border of that device's image, if the `measured` point beside it is within.
    """
    camera, xyz = view.sensor.camera, np.require(view.cloud.xyz, np.float32, ["C", "W"])
    starts = np.column_stack([camera.project(points), 1 / points[:, 2]])
    hidden = np.zeros(len(points), bool)
    for device in view.sensor.devices:
        pixels = device.project(np.stack(np.broadcast_arrays(points, measured)))
        inside = np.asarray(((pixels >= 0) & (pixels < device.size)).all(axis=-1))
        hidden |= inside[1] & ~inside[0]
    for viewpoint in view.sensor.viewpoints:
        ends = points + PATH_SHARE * (viewpoint - points)
        hidden |= _blocked(xyz, starts, np.column_stack([camera.project(ends), 1 / ends[:, 2]]))
    return hidden


@kernel
def _blocked(xyz: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether each path passes just behind a measured point. It is straight in column, row and 1 / depth."""
    blocked = np.zeros(len(starts), np.bool_)
    for index in range(len(starts)):
        column, row, nearness = starts[index]
        right, down, nearer = ends[index, 0] - column, ends[index, 1] - row, ends[index, 2] - nearness
        length = np.hypot(right, down)
        for step in range(1, int(min(length, 1e4) / STEP) if length > 0 else 0):
            share = step * STEP / length
            u, v = column + share * right + 0.5, row + share * down + 0.5
            if not (0 <= u < xyz.shape[1] and 0 <= v < xyz.shape[0]):
                break
            if CLEARANCE < 1 - xyz[int(v), int(u), 2] * (nearness + share * nearer) < THICKNESS:
                blocked[index] = True
                break
    return blocked
