"""Epipolar lines, along which patterns that vary both ways are read."""

import numpy as np

from rpsp_ros.core.geometry.cells import grid_shape
from rpsp_ros.core.rig import Device


def epipolar_lines(camera: Device, projector: Device) -> tuple[np.ndarray, np.ndarray]:
    """(H, W) int32: each pixel's line, and (lines, width) float32: its row at each of the projector's
    columns.

    A line is a plane through the baseline, and neighbouring ones lie about a row apart.
    """
    baseline = projector.position / np.linalg.norm(projector.position)
    ahead = projector.R[2] - baseline * (projector.R[2] @ baseline)
    ahead /= np.linalg.norm(ahead)
    aside = np.cross(baseline, ahead)

    def angles(device: Device, shape: tuple[int, ...]) -> np.ndarray:
        rays = device.rays(np.dstack(list(np.indices(shape)[::-1]))) @ device.R
        return np.arctan2(rays @ aside, rays @ ahead) * projector.K[1, 1]

    shown = np.nan_to_num(angles(projector, projector.size[::-1]))
    first, rows = np.floor(shown.min()), np.arange(projector.size[1])
    order = np.s_[:: 1 if shown[-1].mean() > shown[0].mean() else -1]
    wanted = np.arange(first, shown.max() + 1)
    table = np.array([np.interp(wanted, column[order], rows[order]) for column in shown.T], np.float32).T
    lines = np.nan_to_num(np.rint(angles(camera, grid_shape(camera)) - first)).clip(0, len(wanted) - 1)
    return lines.astype(np.int32), np.ascontiguousarray(table)
