"""Accuracy without truth: two clouds of a rigid object, from separate frames, must fit one another."""

import cv2
import numpy as np
from scipy.spatial import cKDTree

_SOURCE_POINTS = 4000  # enough for a median that is good to 2%
_NORMAL_WINDOW = (5, 5)  # pixels; noise would tilt the normal of fewer
_ITERATIONS = 25  # of ICP; a start that is a few millimetres off converges in half of them
_INLIER = 3.0  # times the median distance; further pairs are surface that only one cloud has


def _normals(xyz: np.ndarray) -> np.ndarray:
    smooth = cv2.GaussianBlur(xyz, _NORMAL_WINDOW, 0)
    normals = np.cross(*np.gradient(smooth, axis=(0, 1)))
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def rigid_misfit(first: np.ndarray, second: np.ndarray) -> float:
    """The median distance in metres between two organized clouds, after point-to-plane ICP."""
    normals = _normals(second)
    usable = np.isfinite(normals).all(axis=-1)
    targets, normals = second[usable].astype(float), normals[usable]
    points = first[np.isfinite(first).all(axis=-1)].astype(float)
    points = points[:: max(len(points) // _SOURCE_POINTS, 1)]
    tree = cKDTree(targets)
    for _ in range(_ITERATIONS):
        gaps, nearest = tree.query(points)
        distances = np.einsum("ij,ij->i", points - targets[nearest], normals[nearest])
        near, centre = gaps < _INLIER * np.median(gaps), points.mean(axis=0)
        jacobian = np.hstack([np.cross(points - centre, normals[nearest]), normals[nearest]])
        step = np.linalg.lstsq(jacobian[near], -distances[near], rcond=None)[0]
        points = (points - centre) @ cv2.Rodrigues(step[:3])[0].T + centre + step[3:]
    return float(np.median(np.abs(distances)))
