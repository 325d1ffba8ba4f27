"""Flat regions too large to belong to a part: tables, walls, belts and the floors of bins."""

import cv2
import numpy as np

from rpsp_ros.localization.view import View

MAX_PLANES = 6  # a table, and a bin's floor and walls
TRIALS, VOTERS = 48, 1500  # points tried as a plane, and points that weigh them
MIN_SHARE = 0.002  # of the view's cells: a smaller region is not worth removing
MIN_AREA = 0.3  # diameters squared: if the commonest plane is smaller, no wall is left
MIN_EXTENT = 2.1  # diameters: two parts that lie flush reach less far
SUPPORT_EXTENT = 1.15  # the same where nothing lies behind the plane, so that it is no part's top
MAX_BEHIND = 0.02  # of the points: ghosts, and what is seen past a table's edge


def foreground(view: View, diameter: float, tolerance: float) -> np.ndarray:
    """The mask of the points with a normal that could lie on a part of this diameter."""
    random, keep = np.random.default_rng(0), np.isfinite(view.normals[..., 0])
    untried, least, measured = keep.copy(), MIN_SHARE * keep.size, np.count_nonzero(keep)
    for _ in range(MAX_PLANES):
        if len(candidates := np.flatnonzero(untried)) < max(least, TRIALS):
            break
        chosen = random.choice(candidates, min(VOTERS, len(candidates)))
        points, normals = view.points.reshape(-1, 3)[chosen], view.normals.reshape(-1, 3)[chosen]
        normal, offset = _commonest_plane(points.astype(np.float64), normals, tolerance)
        heights = view.points.reshape(-1, 3) @ normal.astype(np.float32) - np.float32(offset)
        flat = untried & (np.abs(heights) < tolerance).reshape(keep.shape)
        if np.count_nonzero(flat) * (view.cell * np.median(points[:, 2])) ** 2 < MIN_AREA * diameter**2:
            break
        untried &= ~flat
        behind = np.count_nonzero(heights * np.sign(offset) > 1.5 * tolerance)
        supports = behind < MAX_BEHIND * measured and flat.sum() < 0.98 * measured
        _, labels, stats, _ = cv2.connectedComponentsWithStats(flat.astype(np.uint8), connectivity=4)
        for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] > least):
            region = labels == label
            if extent(view.points, region) > (SUPPORT_EXTENT if supports else MIN_EXTENT) * diameter:
                keep &= ~(flat if supports else region)  # a floor also shows between the parts
    return keep


def _commonest_plane(points: np.ndarray, normals: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    offsets = np.einsum("ij,ij->i", points[:TRIALS], normals[:TRIALS])
    near = np.abs(points @ normals[:TRIALS].T - offsets) < 4 * tolerance
    near &= normals @ normals[:TRIALS].T > 0.95
    best = near.sum(axis=0).argmax()
    inliers, normal, offset = near[:, best], normals[best], offsets[best]
    for width in (4, 2, 1, 1):
        if inliers.sum() < 10:
            break
        centre = points[inliers].mean(axis=0)
        normal = np.linalg.eigh(np.cov(points[inliers].T))[1][:, 0]
        offset = centre @ normal
        inliers = (np.abs(points @ normal - offset) < width * tolerance) & (np.abs(normals @ normal) > 0.9)
    return normal, float(offset)


def extent(points: np.ndarray, region: np.ndarray) -> float:
    """A lower bound of the diameter of the region's points."""
    cells = np.flatnonzero(region)
    points = points.reshape(-1, 3)[cells[:: len(cells) // VOTERS + 1]]
    far = points[np.linalg.norm(points - points[0], axis=1).argmax()]
    return float(np.linalg.norm(points - far, axis=1).max())
