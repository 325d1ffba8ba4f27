"""The odometry node: clouds in, the motion of the sensor or of what carries it out."""

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.nodes.messages.basics import header, transform_message
from rpsp_ros.nodes.messages.poses import pose_message, twist_message
from rpsp_ros.nodes.outputs.transforms import LINK, OPTICAL
from rpsp_ros.nodes.plumbing.cloud_node import CloudNode
from rpsp_ros.nodes.plumbing.frame_tree import FrameTree
from rpsp_ros.nodes.plumbing.parameters.option import Option
from rpsp_ros.nodes.plumbing.process import run
from rpsp_ros.nodes.plumbing.qos import LATCHED

_OPTIONS = (
    Option("odom_frame", "odom", "the frame in which the scene stands still", fixed=True, frame=True),
    Option(
        "base_frame",
        "",
        "the base or flange that carries the sensor; empty for its link",
        fixed=True,
        frame=True,
    ),
    Option("publish_tf", False, "be the one node that publishes odom_frame to base_frame on /tf", fixed=True),
)


class OdometryNode(CloudNode):
    def __init__(self) -> None:
        super().__init__("odometry", _OPTIONS)
        self._tree, self._state = FrameTree(self), ""
        self._odometry = self.create_publisher(Odometry, "odometry", 50)
        self._status = self.create_publisher(String, "odometry/status", LATCHED)
        self._transforms = self.parameters["publish_tf"] and self.create_publisher(TFMessage, "/tf", 100)
        self._origin: np.ndarray | None = None  # of the odometer's first optical frame, in odom_frame
        self._latest = np.eye(4)
        self.begin()

    def prepare(self, rig: Rig, camera: Device) -> None:
        from rpsp_ros.mapping.odometry import Odometer

        self._odometer, self._origin = Odometer(camera), None

    def process(self, cloud: Cloud, frame: str) -> None:
        base = self.parameters["base_frame"] or frame.removesuffix(OPTICAL) + LINK
        mount = self._tree.lookup(base, frame, cloud.stamp)
        found = self._odometer.track(cloud)
        if self._origin is None:  # REP 105: odom is continuous, also through a change of calibration
            self._origin = self._latest @ mount
        found = found.of_body(mount, self._origin)
        stamped, self._latest = header(cloud.stamp, self.parameters["odom_frame"]), found.pose
        message = Odometry(header=stamped, child_frame_id=base)
        message.pose.pose, message.pose.covariance = pose_message(found.pose), found.covariance.ravel()
        message.twist.twist, message.twist.covariance = (
            twist_message(found.twist.value),
            found.twist.covariance.ravel(),
        )
        self._odometry.publish(message)
        if self._transforms:
            self._transforms.publish(TFMessage(transforms=[transform_message(found.pose, stamped, base)]))
        self._say(found.state, found.reason)

    def on_silence(self) -> None:
        super().on_silence()
        self._say("lost", "no clouds come")

    def _say(self, state: str, reason: str) -> None:
        if reason:
            self.health.warn(f"tracking is lost: {reason}")
        if state != self._state:
            self._state = self.health.values["state"] = state
            self._status.publish(String(data=": ".join(filter(None, (state, reason)))))


def main() -> int:
    return run(lambda: [OdometryNode()], restart=False)
