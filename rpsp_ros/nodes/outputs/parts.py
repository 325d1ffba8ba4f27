"""What the localization node publishes of a single part."""

import time

import numpy as np
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, TwistWithCovarianceStamped
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header, String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from rpsp_ros.localization import Location, Model
from rpsp_ros.nodes.messages.basics import transform_message
from rpsp_ros.nodes.messages.poses import mesh_marker, mesh_points, pose_message, twist_message
from rpsp_ros.nodes.plumbing.qos import LATCHED

PART_COLOUR = ColorRGBA(r=1.0, g=0.55, b=0.1, a=0.7)
_MARKER_TRIANGLES = 2000
_MARKER_INTERVAL = 1.0  # seconds


class PartOutputs:
    def __init__(self, node: Node) -> None:
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "part/pose", 10)
        self._velocity = node.create_publisher(TwistWithCovarianceStamped, "part/velocity", 10)
        self._marker = node.create_publisher(Marker, "part/marker", 10)
        self._status = node.create_publisher(String, "part/status", LATCHED)
        self.transforms = node.create_publisher(TFMessage, "/tf", 100)
        self.publishers = [self._pose, self._velocity, self._marker, self._status, self.transforms]
        self._said, self._marked_at = "", -np.inf
        self._shape: tuple[Model | None, list[Point]] = (None, [])

    def publish(self, location: Location, stamped: Header, frame: str, model: Model) -> None:
        if location.pose is not None:
            pose = PoseWithCovarianceStamped(header=stamped)
            pose.pose.pose, pose.pose.covariance = pose_message(location.pose), np.ravel(location.covariance)  # type: ignore[arg-type]
            self._pose.publish(pose)
            self.transforms.publish(TFMessage(transforms=[transform_message(location.pose, stamped, frame)]))
            self._mark(Header(stamp=stamped.stamp, frame_id=frame), model)
        if location.velocity is not None:
            velocity = TwistWithCovarianceStamped(header=stamped)
            velocity.twist.twist = twist_message(location.velocity)
            velocity.twist.covariance = np.ravel(location.velocity_covariance)  # type: ignore[arg-type]
            self._velocity.publish(velocity)
        self.say(location.state, location.reason, frame)

    def say(self, state: str, reason: str, frame: str) -> None:
        """The status, when it changes. Without a pose, the marker goes."""
        if (text := f"{state}: {reason}" if reason else state) != self._said:
            self._status.publish(String(data=text))
        if state != "tracking" and self._said == "tracking":
            self._marker.publish(Marker(header=Header(frame_id=frame), ns="part", action=Marker.DELETE))
            self._marked_at = -np.inf
        self._said = text

    def _mark(self, stamped: Header, model: Model) -> None:
        """The marker is locked to the part's frame, so it moves with TF and is sent only now and then."""
        if not self._marker.get_subscription_count() or time.monotonic() - self._marked_at < _MARKER_INTERVAL:
            return
        if self._shape[0] is not model:
            self._shape = (model, mesh_points(model, _MARKER_TRIANGLES))
        self._marker.publish(mesh_marker(stamped, "part", self._shape[1], PART_COLOUR))
        self._marked_at = time.monotonic()
