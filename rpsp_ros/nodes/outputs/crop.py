"""The box outside which points are dropped, in a TF frame of the user's choice."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node

from rpsp_ros.core import Cloud, InputError
from rpsp_ros.core.triangulation.box import keep_inside
from rpsp_ros.nodes.messages.stages import Job
from rpsp_ros.nodes.plumbing.parameters import Option

if TYPE_CHECKING:
    from rpsp_ros.nodes.plumbing.frame_tree import FrameTree

_NO_BOX = (0.0,) * 6
_TF_PATIENCE = 0.5  # seconds for the transform at a cloud's stamp to arrive: several periods of slow odometry
_POLL = 0.005  # seconds
CROP_OPTIONS = (
    Option("crop_box", _NO_BOX, "minimum x, y, z and maximum x, y, z in metres; all zeros turn it off"),
    Option("crop_frame", "", "the TF frame of crop_box; empty for the cloud's own", frame=True),
)


class Crop:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._tree: FrameTree | None = None
        self._setting: tuple[tuple[float, ...], str] = (_NO_BOX, "")

    def configure(self, values: dict[str, Any]) -> None:
        """On the node's own thread. TF is listened to from the first time that it is needed."""
        box, frame = values["crop_box"], values["crop_frame"].strip().lstrip("/")
        if box != _NO_BOX and (len(box) != 6 or not np.less(box[:3], box[3:]).all()):
            raise InputError(
                f"crop_box is {list(box)}, and must be the least x, y, z, then the greatest x, y, z"
            )
        if frame and self._tree is None:
            from rpsp_ros.nodes.plumbing.frame_tree import FrameTree  # brings SciPy, which is slow to import

            self._tree = FrameTree(self._node)
        self._setting = (box, frame)

    def apply(self, cloud: Cloud, job: Job) -> Cloud:
        """Raises InputError where TF cannot place the box: an uncropped cloud could mislead its reader."""
        box, frame = self._setting
        if box == _NO_BOX:
            return cloud
        return keep_inside(cloud, box[:3], box[3:], self._pose(frame, job) if frame else np.eye(4))

    def _pose(self, frame: str, job: Job) -> np.ndarray:
        assert self._tree is not None
        deadline = time.monotonic() + _TF_PATIENCE
        while True:
            try:
                return self._tree.lookup(frame, job.frame_id, job.stamp)
            except InputError as error:
                if time.monotonic() > deadline:
                    raise InputError(f"crop_frame: {error}") from None
            time.sleep(_POLL)
