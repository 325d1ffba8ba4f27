import numpy as np
import pytest

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import mount_pose, pose_at_stamp, pose_from_values, pose_values
from rpsp_ros.core.triangulation.voxels import thin_to_voxels
from rpsp_ros.simulation import Motion


def test_poses_are_interpolated_but_not_across_a_gap_with_motion():
    path = Motion((1, 2, 3), (0.3, 2, 1), (0.2, 0, 0), (0, 1, 2))
    stamps = [0, 0.1, 5]
    poses = [pose_from_values(pose_values(path(stamp))) for stamp in stamps]
    for stamp in (0, 0.03, 5):
        assert pose_at_stamp(stamps, poses, stamp) == pytest.approx(path(stamp))
    assert [pose_at_stamp(stamps, poses, stamp) for stamp in (-0.01, 2, 5.01)] == [None] * 3
    assert pose_at_stamp([0, 5], [poses[0], poses[0]], 2) == pytest.approx(poses[0])


def test_a_mount_turns_as_urdf_does():
    pose = mount_pose([1, 2, 3, 0, 0.5, np.pi / 2])
    assert pose @ [1, 0, 0, 1] == pytest.approx([1, 2 + np.cos(0.5), 3 - np.sin(0.5), 1])
    with pytest.raises(InputError, match="degrees"):
        mount_pose([0, 0, 0, 0, 45, 0])


def test_thinning_keeps_the_point_nearest_to_each_voxels_centre():
    xyz = np.random.default_rng(0).uniform(-1, 1, (60, 50, 3)).astype(np.float32)
    xyz[::7, ::3], xyz[1, 1] = np.nan, np.inf
    points = xyz.reshape(-1, 3)
    valid = np.flatnonzero(np.isfinite(points).all(axis=1))
    cells = np.floor(points[valid] / 0.25)
    order = np.argsort(np.linalg.norm(points[valid] / 0.25 - cells - 0.5, axis=1))
    expected = valid[order[np.unique(cells[order], axis=0, return_index=True)[1]]]
    assert sorted(thin_to_voxels(xyz, 0.25)) == sorted(expected)
    assert len(thin_to_voxels(np.empty((0, 3)), 0.25)) == 0
