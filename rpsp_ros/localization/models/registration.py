"""Laying one set of points on another, with Open3D."""

from typing import Any

import numpy as np
import open3d as o3d

# In voxels, as Open3D's tutorial on global registration has them.
FEATURE_RADIUS, INLIER_DISTANCE = 5.0, 1.5
MAX_NEIGHBOURS, MAX_ITERATIONS, CONFIDENCE, EDGE_SIMILARITY = 100, 100_000, 0.999, 0.9
REACHES = (8.0, 3.0, 1.0)  # voxels, for ICP's passes

_registration = o3d.pipelines.registration


def point_cloud(points: np.ndarray, normals: np.ndarray) -> Any:
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points.astype(np.float64)))
    cloud.normals = o3d.utility.Vector3dVector(normals.astype(np.float64))
    return cloud


def thinned(cloud: Any, voxel: float) -> Any:
    return cloud.voxel_down_sample(voxel).normalize_normals()


def described(cloud: Any, voxel: float) -> tuple[Any, Any]:
    """One point for each voxel, and their FPFH features."""
    cloud, near = (
        thinned(cloud, voxel),
        o3d.geometry.KDTreeSearchParamHybrid(FEATURE_RADIUS * voxel, MAX_NEIGHBOURS),
    )
    return cloud, _registration.compute_fpfh_feature(cloud, near)  # type: ignore[call-arg]  # it has a default


def by_features(source: tuple[Any, Any], target: tuple[Any, Any], voxel: float) -> np.ndarray:
    """A rough pose of one described cloud in another, with no guess."""
    checkers = [
        _registration.CorrespondenceCheckerBasedOnEdgeLength(EDGE_SIMILARITY),
        _registration.CorrespondenceCheckerBasedOnDistance(INLIER_DISTANCE * voxel),
    ]
    with o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Error):
        result = _registration.registration_ransac_based_on_feature_matching(
            source[0], target[0], source[1], target[1], True, INLIER_DISTANCE * voxel,
            _registration.TransformationEstimationPointToPoint(False), 3, checkers,
            _registration.RANSACConvergenceCriteria(MAX_ITERATIONS, CONFIDENCE),
        )  # fmt: skip
    return np.array(result.transformation)


def by_icp(source: Any, target: Any, guess: np.ndarray, voxel: float) -> np.ndarray:
    """The pose of one cloud in another, by robust point-to-plane ICP."""
    for reach in REACHES:
        method = _registration.TransformationEstimationPointToPlane(
            _registration.TukeyLoss(reach * voxel / 2)
        )
        guess = _registration.registration_icp(source, target, reach * voxel, guess, method).transformation
    return np.array(guess)
