"""The service that tells where a copy will be when the gripper arrives."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from rpsp_ros.core import InputError
from rpsp_ros.localization import CopyTracker
from rpsp_ros.localization.tracking.location import UNKNOWN_SPIN
from rpsp_ros.nodes.messages.basics import header, seconds_of
from rpsp_ros.nodes.messages.poses import pose_message, twist_message
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.frame_tree import FrameTree
from rpsp_ros.srv import PoseAt


class Sight(NamedTuple):
    """What the latest cloud showed."""

    tracker: CopyTracker
    ranking: list[int]  # the copies' ids
    frame: str


class _RobotFrames(FrameTree):
    """TF without the copies' own frames, of which a belt makes ever more."""

    def __init__(self, node: Node, stem: str) -> None:
        self._stem = stem
        super().__init__(node)

    def _store(self, message: TFMessage, static: bool) -> None:
        message.transforms = [
            each for each in message.transforms if not each.child_frame_id.startswith(self._stem)
        ]
        super()._store(message, static)


class PoseService:
    """The node keeps `sight` up to date. `asked` is true from the first request on."""

    def __init__(self, node: Node, frame_stem: str) -> None:
        self._node, self._stem = node, frame_stem
        self.tree: FrameTree | None = None
        self.sight: Sight | str = "no cloud has been searched yet; call again, or set the parameter all"
        self.asked = False
        node.create_service(PoseAt, "parts/pose_at", self._respond)

    def listen(self) -> FrameTree:
        """Begins to read TF, which a node that tracks one part need not. On the node's own thread only."""
        self.tree = self.tree or _RobotFrames(self._node, self._stem)
        return self.tree

    def _respond(self, request: PoseAt.Request, response: PoseAt.Response) -> PoseAt.Response:
        self.asked = True
        try:
            self._answer(request, response)
            response.success = True
        except InputError as error:
            response.message = str(error)
        return response

    def _answer(self, request: PoseAt.Request, response: PoseAt.Response) -> None:
        if isinstance(sight := self.sight, str):
            raise InputError(sight)
        if not request.id and not sight.ranking:
            raise InputError(f"no copy is in view: {sight.tracker.reason}")
        stamp, frame = (
            seconds_of(request.stamp) or now(self._node),
            request.frame_id.lstrip("/") or sight.frame,
        )
        sensor_pose: Callable[[float], np.ndarray] = partial(self.listen().lookup, frame, sight.frame)
        copy = sight.tracker.predict(request.id or sight.ranking[0], stamp, sensor_pose)
        response.id, response.pose.header = copy.id, header(stamp, frame)
        response.pose.pose.pose = pose_message(np.asarray(copy.pose))
        response.pose.pose.covariance = np.ravel(copy.covariance)  # type: ignore[arg-type]
        if copy.velocity is None:
            response.message = "it has been seen once, so its velocity is unknown"
            response.velocity.covariance = np.ravel(UNKNOWN_SPIN * np.eye(6))
        else:
            response.velocity.twist = twist_message(copy.velocity)
            response.velocity.covariance = np.ravel(copy.velocity_covariance)  # type: ignore[arg-type]
