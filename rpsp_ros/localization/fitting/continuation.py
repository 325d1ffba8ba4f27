"""Measures of how far the measured surface carries on beyond the mesh, as a larger object's does."""

import cv2
import numpy as np

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.localization.view import smooth_cells

from .overlay import Overlay

COPLANAR = 0.97  # cosine between the normals of one face
_SQUARE = np.ones((3, 3), np.uint8)


def faces(overlay: Overlay) -> np.ndarray:
    """A label for each smooth stretch of the measured surface, and 0 at steps and creases."""
    view = overlay.view
    smooth = smooth_cells(
        view.points, view.normals, np.isfinite(view.normals[..., 0]), 0.5 * overlay.tolerance
    )
    return cv2.connectedComponents(smooth, connectivity=8)[1]


def share_of_face(labels: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """For each cell, the share of its face that lies in the mask."""
    sizes = np.bincount(labels.ravel())
    return (np.bincount(labels[mask & (labels > 0)], minlength=len(sizes)) / np.maximum(sizes, 1))[labels]


def attached(overlay: Overlay) -> float:
    """The cells beyond the mesh that join the matched ones smoothly, for each of those.

    It sees the narrow end of a strip, such as a bin's rim, which is too little of the outline to count.
    """
    cells = max(1, round(overlay.tolerance / (overlay.view.cell * overlay.pose[2, 3])))
    beyond = cv2.dilate(overlay.matched.astype(np.uint8), _SQUARE, iterations=cells) == 0
    joined = share_of_face(faces(overlay), overlay.steady) > 0
    return np.count_nonzero(joined & beyond) / np.count_nonzero(overlay.matched)


def overrun(overlay: Overlay) -> float:
    """The share of the outline at which the surface just carries on, as a larger object's does."""
    cells = max(1, round(overlay.tolerance / (overlay.view.cell * overlay.pose[2, 3])))
    near = cv2.dilate(overlay.matched.astype(np.uint8), _SQUARE, iterations=cells)
    _, continuing, tried = _continuations(overlay, cv2.dilate(near, _SQUARE) > near, cells + 2, cells + 2)
    return continuing / max(tried, 1)


def overhang(overlay: Overlay) -> float:
    """The same for an exact pose, in cells per cell of the outline. It sees a few millimetres."""
    beyond, continuing, _ = _continuations(overlay, ~overlay.hit, 1, 4)
    if not continuing:
        return 0.0
    points = (overlay.view.points[beyond] - overlay.pose[:3, 3]) @ overlay.pose[:3, :3]
    outline = int(np.count_nonzero(cv2.dilate(overlay.hit.astype(np.uint8), _SQUARE) > overlay.hit))
    return int(np.count_nonzero(overlay.model.distance(points) > overlay.tolerance)) / max(outline, 1)


def _continuations(
    overlay: Overlay, among: np.ndarray, nearest: int, farthest: int
) -> tuple[np.ndarray, int, int]:
    view, flatness = overlay.view, 0.5 * overlay.tolerance
    return _coplanar(
        overlay.steady, among, overlay.normals, view.points, view.normals, nearest, farthest, flatness
    )


@kernel
def _coplanar(
    steady: np.ndarray, among: np.ndarray, faces: np.ndarray, points: np.ndarray, normals: np.ndarray,
    nearest: int, farthest: int, flatness: float,
) -> tuple[np.ndarray, int, int]:  # fmt: skip
    """The cells of `among` whose points lie in the face of a steady cell along their row or column.

    Also how many such pairs of cells there are, and how many were tried.
    """
    mask, found, tried = np.zeros(among.shape, np.bool_), 0, 0
    for i, j in np.ndindex(steady.shape):
        for reach in range(nearest, farthest + 1 if steady[i, j] else 0):
            for row, column in ((i - reach, j), (i + reach, j), (i, j - reach), (i, j + reach)):
                if 0 <= row < among.shape[0] and 0 <= column < among.shape[1] and among[row, column]:
                    height = agreement = 0.0
                    for a in range(3):
                        height += faces[i, j, a] * (points[row, column, a] - points[i, j, a])
                        agreement += faces[i, j, a] * normals[row, column, a]
                    tried += 1
                    if abs(height) < flatness and agreement > COPLANAR:
                        mask[row, column], found = True, found + 1
    return mask, found, tried
