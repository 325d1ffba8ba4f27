"""Flat regions too large to belong to the part: tables, walls and belts."""

import cv2
import numpy as np

from .view import View

MAX_PLANES, TRIALS = 6, 48


def foreground(view: View, diameter: float, tolerance: float, random: np.random.Generator) -> np.ndarray:
    """The mask of the points with a normal that could lie on a part of this diameter."""
    keep = np.isfinite(view.normals[..., 0])
    untried = keep.copy()
    for _ in range(MAX_PLANES):
        candidates = np.flatnonzero(untried)
        if len(candidates) < 200:
            break
        chosen = random.choice(candidates, 1500)
        points, normals = view.points.reshape(-1, 3)[chosen], view.normals.reshape(-1, 3)[chosen]
        normal, offset = _commonest_plane(points.astype(np.float64), normals, tolerance)
        with np.errstate(invalid="ignore"):
            flat = untried & (np.abs(view.points @ normal.astype(np.float32) - offset) < tolerance)
        untried &= ~flat
        count, labels, stats, _ = cv2.connectedComponentsWithStats(flat.astype(np.uint8), connectivity=4)
        for label in range(1, count):
            if stats[label, cv2.CC_STAT_AREA] > 200:
                region = labels == label
                if _extent(view.points[region]) > 1.15 * diameter:
                    keep &= ~region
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


def _extent(points: np.ndarray) -> float:
    """A lower bound of the points' diameter."""
    points = points[:: len(points) // 2000 + 1]
    far = points[np.linalg.norm(points - points[0], axis=1).argmax()]
    return float(np.linalg.norm(points - far, axis=1).max())
