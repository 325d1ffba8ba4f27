"""A model from scans of the part: each is cut out, laid on those before it, and all are fused."""

from typing import Any

import numpy as np
import open3d as o3d
from scipy.spatial import cKDTree

from rpsp_ros.core import Cloud, Device, InputError, Rig
from rpsp_ros.core.poses import carried, make_pose
from rpsp_ros.localization.models.fusion import Fusion

from .models.registration import by_features, by_icp, described, point_cloud, thinned
from .search.background import foreground
from .view import Sensor, View

MAX_WIDTH = 0.4  # of the view: a flat background that is wider is a table
MAX_GAP = 8.0  # pixels' widths between pieces of one part
MIN_POINTS = 1000
VOXELS, MIN_VOXEL = 200, 1.5  # along the part, and in pixels' widths: the mesh's detail
ICP_VOXELS, FEATURE_VOXELS = 3.0, 7.0  # the spacing of the points that are registered, in those voxels
MIN_OVERLAP = 0.5  # of a scan's points
MAX_MISFIT = 0.25  # RMS, of the tolerance
MIN_GRIP = 0.003  # the weakest direction's share of the strongest: below it, scans can slide on each other


class ModelBuilder:
    """The model has the optical frame's axes in the first scan, and its origin in the middle of that scan."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._voxel, self._pose = tolerance, 0.0, np.eye(4)
        self._fusion: Fusion | None = None  # of all scans, in the model's frame
        self._points = o3d.geometry.PointCloud()  # the same, thinned for registration
        self._middle = np.zeros(3)  # of the latest scan, in the optical frame

    def add(self, cloud: Cloud, rig: Rig, camera: Device) -> str:
        """Fuses the largest object in a cloud. Returns why it cannot, or else nothing."""
        sensor = Sensor(camera, rig)
        view = sensor.whole(cloud, 1)
        if cloud.problem or np.count_nonzero(mask := self._largest_object(view)) < MIN_POINTS:
            return cloud.problem or "it shows no object"
        points = view.points[mask]
        middle = points.mean(axis=0, dtype=np.float64)
        if self._fusion is None:
            self._begin(
                max(np.ptp(points, axis=0).max() / VOXELS, MIN_VOXEL * sensor.footprint(cloud)), middle
            )
        scan = thinned(point_cloud(points, view.normals[mask]), ICP_VOXELS * self._voxel)
        if isinstance(pose := self._registered(scan, middle), str):
            return pose
        self._pose, self._middle = pose, middle
        self._points = thinned(self._points + scan.transform(pose), ICP_VOXELS * self._voxel / 2)
        self._fusion = self._fusion or Fusion(self._voxel)
        normals = view.normals[mask] @ pose[:3, :3].T
        self._fusion.add(carried(pose, points), normals, cloud.sigma[mask], cloud.intensity[mask])
        return ""

    def mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """Vertices in metres, and triangles."""
        if self._fusion is None:
            raise InputError("no cloud shows an object to build a model of")
        return self._fusion.surface()[:2]

    def _begin(self, voxel: float, middle: np.ndarray) -> None:
        self._voxel, self._pose, self._middle = float(voxel), make_pose(np.eye(3), -middle), middle

    def _largest_object(self, view: View) -> np.ndarray:
        pixel, mask = view.sensor.footprint(view.cloud), np.zeros(view.points.shape[:2], bool)
        free = foreground(view, MAX_WIDTH * pixel * view.points.shape[1], self._tolerance)
        if np.count_nonzero(free) < MIN_POINTS:
            return mask
        coarse = thinned(point_cloud(view.points[free], view.normals[free]), MAX_GAP * pixel / 2)
        labels = np.asarray(coarse.cluster_dbscan(MAX_GAP * pixel, 1))
        nearest = cKDTree(np.asarray(coarse.points)).query(view.points[free])[1]
        mask[free] = labels[nearest] == np.bincount(labels).argmax()
        return mask

    def _registered(self, scan: Any, middle: np.ndarray) -> np.ndarray | str:
        """The optical frame's pose in the model: near the last scan's if that fits, else from features."""
        if self._points.is_empty():
            return self._pose
        voxel = ICP_VOXELS * self._voxel
        pose = by_icp(scan, self._points, self._pose @ make_pose(np.eye(3), self._middle - middle), voxel)
        if self._doubt(scan, pose):
            coarse = FEATURE_VOXELS * self._voxel
            rough = by_features(described(scan, coarse), described(self._points, coarse), coarse)
            pose = by_icp(scan, self._points, rough, voxel)
        return self._doubt(scan, pose) or pose

    def _doubt(self, scan: Any, pose: np.ndarray) -> str:
        known, points = np.asarray(self._points.points), carried(pose, np.asarray(scan.points))
        distances, nearest = cKDTree(known).query(points)
        normals = np.asarray(self._points.normals)[nearest]
        heights = np.einsum("ij,ij->i", points - known[nearest], normals)
        near = distances < ICP_VOXELS * self._voxel
        if (
            near.mean() < MIN_OVERLAP
            or 1.48 * np.median(np.abs(heights[near])) > MAX_MISFIT * self._tolerance
        ):
            return "it does not fit the scans before it; turn the part less between scans"
        levers = points[near] - points[near].mean(axis=0)
        jacobian = np.hstack(
            [normals[near], np.cross(levers / np.linalg.norm(levers.std(axis=0)), normals[near])]
        )
        strengths = np.linalg.eigvalsh(jacobian.T @ jacobian)
        if strengths[0] < MIN_GRIP * strengths[-1]:
            return "it could slide on the scans before it; show more of the part's faces at once"
        return ""
