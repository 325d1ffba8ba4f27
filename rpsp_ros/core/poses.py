"""Rigid poses as 4x4 matrices. `a_from_b` maps b's coordinates to a's, and is the pose of b in a."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from .errors import InputError

SAME_STAMP = 2e-6  # seconds; a ROS time is no finer as a float
MAX_GAP = 0.11  # seconds over which motion counts as steady


def make_pose(rotation: np.ndarray, position: np.ndarray | Sequence[float]) -> np.ndarray:
    """The pose with this rotation matrix and position."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def pose_from_values(values: np.ndarray | Sequence[float]) -> np.ndarray:
    """The pose x, y, z, qx, qy, qz, qw."""
    numbers = np.asarray(values, dtype=np.float64)
    if numbers.shape != (7,) or not np.isfinite(numbers).all():
        raise InputError("a pose is seven finite numbers: x, y, z, qx, qy, qz, qw")
    if abs((length := np.linalg.norm(numbers[3:])) - 1) > 0.02:
        raise InputError(f"the quaternion qx, qy, qz, qw has length {length:.3g}, and must have length 1")
    return make_pose(Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3])


def pose_values(pose: np.ndarray) -> list[float]:
    """x, y, z, qx, qy, qz, qw, with qw not negative."""
    quaternion = Rotation.from_matrix(pose[:3, :3]).as_quat()
    return [*pose[:3, 3].tolist(), *(quaternion if quaternion[3] >= 0 else -quaternion).tolist()]


def carried(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (..., 3) taken through the pose."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def stepped(pose: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The pose shifted by step[:3] and turned about its own origin by step[3:], both on the parent's axes."""
    return make_pose(Rotation.from_rotvec(step[3:]).as_matrix() @ pose[:3, :3], pose[:3, 3] + step[:3])


def step_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The inverse of `stepped`: the shift and the rotation vector that take one pose to the other."""
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    return np.concatenate([end[:3, 3] - start[:3, 3], turn])


def pose_at_stamp(stamps: Sequence[float], poses: Sequence[np.ndarray], stamp: float) -> np.ndarray | None:
    """The pose between its two neighbours in time. None beyond the ends, or in a long gap with motion."""
    after = bisect_left(stamps, stamp - SAME_STAMP)
    if after < len(stamps) and stamps[after] <= stamp + SAME_STAMP:
        return poses[after]
    if not 0 < after < len(stamps):
        return None
    gap, step = stamps[after] - stamps[after - 1], step_between(poses[after - 1], poses[after])
    if gap > MAX_GAP and np.abs(step).max() > 1e-4:
        return None
    return stepped(poses[after - 1], step * (stamp - stamps[after - 1]) / gap)


def mount_pose(values: Sequence[float]) -> np.ndarray:
    """The pose x, y, z, roll, pitch, yaw, as URDF writes an origin."""
    if len(values) != 6:
        raise InputError(f"has {len(values)} numbers, and needs 6: x, y, z, roll, pitch, yaw")
    if np.linalg.norm(values[:3]) > 20 or np.abs(values[3:]).max() > 2 * np.pi + 0.01:
        raise InputError("must be in metres and radians, not in millimetres or degrees")
    return make_pose(Rotation.from_euler("xyz", values[3:]).as_matrix(), values[:3])
