"""The rig's frames."""

import numpy as np
from tf2_msgs.msg import TFMessage

from rpsp_ros.core import Rig
from rpsp_ros.core.geometry.axes import OPTICAL_IN_LINK
from rpsp_ros.nodes.messages.basics import header, transform_message
from rpsp_ros.nodes.plumbing.parameters import Option

FRAME_PREFIX = Option("frame_prefix", "rpsp_", "the prefix of the rig's frames", fixed=True, frame=True)
LINK, OPTICAL = "link", "primary_optical_frame"


def rig_transforms(rig: Rig, prefix: str, stamp: float) -> TFMessage:
    """Every static transform in one message, as /tf_static keeps only the last."""
    transforms = [transform_message(OPTICAL_IN_LINK, header(stamp, prefix + LINK), prefix + OPTICAL)]
    for name, device in (("secondary", rig.secondary), ("projector", rig.projector)):
        if device is not None:
            pose = np.eye(4)
            pose[:3, :3], pose[:3, 3] = device.R.T, device.position
            transforms.append(
                transform_message(pose, header(stamp, prefix + OPTICAL), f"{prefix}{name}_optical_frame")
            )
    return TFMessage(transforms=transforms)
