"""Poses and velocities."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, Vector3

from rpsp_ros.core.poses import pose_from_values, pose_values


def pose_message(pose: np.ndarray) -> Pose:
    x, y, z, qx, qy, qz, qw = pose_values(pose)
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


def pose_of(position: Any, rotation: Quaternion) -> np.ndarray:
    """The matrix of a Pose's or a Transform's two fields."""
    return pose_from_values(
        [position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w]
    )


def twist_message(velocity: np.ndarray) -> Twist:
    linear, angular = (Vector3(x=x, y=y, z=z) for x, y, z in velocity.reshape(2, 3).tolist())
    return Twist(linear=linear, angular=angular)
