"""The drive node: the simulated base's odometry. Its pose is a function of the ROS clock alone, so any number
of simulated sensors agree with it, whenever they start."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from rpsp_ros.core.poses import step_between
from rpsp_ros.simulation.drive import base_pose

from .messages.basics import header, transform_message
from .messages.poses import pose_message, twist_message
from .plumbing.clocks import every, now
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import NAMESPACE

_OPTIONS = (
    Option("odom_frame", "odom", "the frame in which the scene stands still", fixed=True, frame=True),
    Option("base_frame", "base_link", "the frame that drives", fixed=True, frame=True),
)
_RATE = 200  # transforms a second: between them, the vibration is a straight line to within 0.01 mm
_MAX_BACKLOG = 2 * _RATE


class DriveNode(Node):
    def __init__(self) -> None:
        super().__init__("drive", namespace=NAMESPACE)
        self.health = Health(self, ("published",))
        self.parameters = Parameters(self, _OPTIONS)
        self._odometry = self.create_publisher(Odometry, "/odom", 50)
        self._transforms = self.create_publisher(TFMessage, "/tf", 100)
        self._sent = 0
        every(self, 0.02, self._publish)

    def _publish(self) -> None:
        """Every tick since the last call, so that a busy machine leaves no gaps in TF."""
        latest = math.floor(now(self) * _RATE)
        first = self._sent + 1 if 0 <= latest - self._sent <= _MAX_BACKLOG else latest
        self._sent = latest
        odom, base = self.parameters["odom_frame"], self.parameters["base_frame"]
        stamps = [tick / _RATE for tick in range(first, latest + 1)]
        if stamps and self._transforms.get_subscription_count():
            transforms = [transform_message(base_pose(stamp), header(stamp, odom), base) for stamp in stamps]
            self._transforms.publish(TFMessage(transforms=transforms))
        if stamps and self._odometry.get_subscription_count():
            stamp, pose = stamps[-1], base_pose(stamps[-1])
            before, after = (np.linalg.inv(pose) @ base_pose(stamp + lag) for lag in (-0.001, 0.001))
            message = Odometry(header=header(stamp, odom), child_frame_id=base)
            message.pose.pose = pose_message(pose)
            message.twist.twist = twist_message(step_between(before, after) / 0.002)
            self._odometry.publish(message)
        if stamps:
            self.health.done(stamps[-1])


def main() -> int:
    return run(lambda: [DriveNode()])
