"""The baseline for heaps: Open3D's FPFH features, RANSAC and point-to-plane ICP, one copy after another.

The distances are those of Open3D's tutorial on global registration, as multiples of the voxel.
"""

from typing import Any

import numpy as np
import open3d as o3d

from rpsp_ros.core import Cloud, Rig
from rpsp_ros.core.poses import carried, make_pose
from rpsp_ros.localization import Model
from rpsp_ros.localization.models.registration import by_features, described, point_cloud
from rpsp_ros.localization.search.background import foreground
from rpsp_ros.localization.view import Sensor

VOXELS = 30  # along the part
TOLERANCE = 0.001  # metres, as for our own method
MIN_FITNESS = 0.45  # of the side that faces the camera: the share that our own checks ask for
MAX_FAILURES = 3  # in a row
MAX_COPIES = 20


class FeatureMatcher:
    def __init__(self, model: Model) -> None:
        self._model, self._voxel = model, model.diameter / VOXELS
        self._described = described(point_cloud(model.surface, model.surface_normals), self._voxel)

    def find_all(self, cloud: Cloud, rig: Rig) -> list[np.ndarray]:
        """Poses of the mesh. It gets our own removal of the bin, and each copy's points are then removed."""
        o3d.utility.random.seed(0)
        view = Sensor(rig.primary, rig).whole(cloud, 2)
        mask = foreground(view, self._model.diameter, TOLERANCE)
        points, normals, poses, failures = view.points[mask], view.normals[mask], list[np.ndarray](), 0
        while failures < MAX_FAILURES and len(poses) < MAX_COPIES and len(points) > 100:
            scene = point_cloud(points, normals)
            pose, fitness = self._refined(
                by_features(self._described, described(scene, self._voxel), self._voxel), scene
            )
            failures = 0 if fitness >= MIN_FITNESS else failures + 1
            if not failures:
                poses.append(pose @ make_pose(np.eye(3), -self._model.centre))
                others = self._model.distance(carried(np.linalg.inv(pose), points)) > 2 * TOLERANCE
                points, normals = points[others], normals[others]
        return poses

    def _refined(self, pose: np.ndarray, scene: Any) -> tuple[np.ndarray, float]:
        """ICP of the side that faces the camera, and the share of that side which it matches."""
        registration, fitness = o3d.pipelines.registration, 0.0
        points, normals = self._model.surface[:3000], self._model.surface_normals[:3000]
        for reach in (1.5 * self._voxel, TOLERANCE):
            eye = -pose[:3, 3] @ pose[:3, :3]
            seen = self._model.cast(eye, points - eye)[0] > 0.999
            if not seen.any():
                return pose, 0.0
            method = registration.TransformationEstimationPointToPlane()
            result = registration.registration_icp(
                point_cloud(points[seen], normals[seen]), scene, reach, pose, method
            )
            pose, fitness = np.array(result.transformation), result.fitness
        return pose, fitness
