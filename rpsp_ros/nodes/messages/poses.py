"""Poses, velocities and meshes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from rpsp_ros.core.poses import pose_from_values, pose_values

if TYPE_CHECKING:
    from rpsp_ros.localization import Model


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


def mesh_points(model: "Model", triangles: int) -> list[Point]:
    """The corners of about so many triangles at most."""
    return [Point(x=x, y=y, z=z) for x, y, z in model.simplified(triangles).reshape(-1, 3).tolist()]


def mesh_marker(stamped: Header, namespace: str, points: list[Point], colour: ColorRGBA) -> Marker:
    """It is locked to its frame, and so moves with TF."""
    marker = Marker(header=stamped, ns=namespace, type=Marker.TRIANGLE_LIST, frame_locked=True, color=colour)
    marker.points, marker.pose.orientation.w, marker.scale = points, 1.0, Vector3(x=1.0, y=1.0, z=1.0)
    return marker
