"""The flat pieces of surface in a view."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.localization.fitting.checks import MAX_ROUGHNESS
from rpsp_ros.localization.view import View, smooth_cells

MIN_CELLS = 60  # fewer are neither a face nor a wall


class Patch(NamedTuple):
    middle: np.ndarray
    normal: np.ndarray  # toward the camera
    area: float  # m^2
    length: float  # of a rectangle with the same spread
    cells: np.ndarray  # flat indices


def flat_patches(view: View, mask: np.ndarray, tolerance: float) -> Iterator[Patch]:
    """Those within the mask. A crease or a step of half the tolerance parts two patches."""
    smooth = smooth_cells(view.points, view.normals, mask, 0.5 * tolerance)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(smooth, connectivity=4)
    for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] >= MIN_CELLS):
        left, top, width, height, count = stats[label]
        rows, columns = np.nonzero(labels[top : top + height, left : left + width] == label)
        cells = (rows + top) * labels.shape[1] + columns + left
        points = view.points.reshape(-1, 3)[cells]
        middle = points.mean(axis=0, dtype=np.float64)
        variances, axes = np.linalg.eigh((points - middle).T @ (points - middle) / count)
        facing = axes[:, 0] @ middle / middle[2]
        area = float(count * (view.cell * middle[2]) ** 2 / max(abs(facing), 0.1))
        if variances[0] < (MAX_ROUGHNESS * tolerance) ** 2:
            yield Patch(middle, -np.sign(facing) * axes[:, 0], area, float(np.sqrt(12 * variances[2])), cells)
