"""The mount node: the static transform from a robot's frame to the sensor's link."""

from typing import Any

import numpy as np
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from rpsp_ros.calibration.hand_eye.transform_file import read_hand_eye
from rpsp_ros.core import InputError
from rpsp_ros.core.geometry.axes import OPTICAL_IN_LINK
from rpsp_ros.core.poses import mount_pose
from rpsp_ros.io.reading import naming

from .messages.basics import header, transform_message
from .outputs.transforms import FRAME_PREFIX, LINK
from .plumbing.clocks import now
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import LATCHED, NAMESPACE

_OPTIONS = (
    Option("parent_frame", "base_link", "the frame that the sensor is fixed to", frame=True),
    Option("pose", (0.0,) * 6, "the sensor's pose: x, y, z in metres, roll, pitch, yaw in radians"),
    Option("hand_eye", "", "a file from hand-eye calibration, which replaces parent_frame and pose"),
    FRAME_PREFIX,
)


class MountNode(Node):
    def __init__(self) -> None:
        super().__init__("mount", namespace=NAMESPACE)
        self.health = Health(self)
        self._transforms = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self.parameters = Parameters(self, _OPTIONS, self._publish)
        self._publish({})

    def _publish(self, changes: dict[str, Any]) -> None:
        values = {**self.parameters, **changes}
        if values["hand_eye"]:
            parent, optical = read_hand_eye(values["hand_eye"])
            pose = optical @ np.linalg.inv(OPTICAL_IN_LINK)  # the optical frame has the link for its parent
        else:
            with naming("pose"):
                parent, pose = values["parent_frame"], mount_pose(values["pose"])
        if parent in ("", link := values["frame_prefix"] + LINK):
            raise InputError(f"parent_frame is {parent!r}, and must be a frame of the robot")
        self._transforms.publish(
            TFMessage(transforms=[transform_message(pose, header(now(self), parent), link)])
        )
        self.health.idle = f"{link} is fixed to {parent}"


def main() -> int:
    return run(lambda: [MountNode()])
