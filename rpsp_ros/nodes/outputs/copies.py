"""What the localization node publishes of every copy. All lists have the best copy to pick first."""

import math
import time
from collections.abc import Sequence

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseArray, Vector3
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import MultiDOFJointState
from std_msgs.msg import ColorRGBA, Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rpsp_ros.localization import Copy, Model
from rpsp_ros.nodes.messages.basics import transform_message
from rpsp_ros.nodes.messages.poses import mesh_marker, mesh_points, pose_message, twist_message

from .parts import PART_COLOUR

_MARKER_TRIANGLES = 500  # of each copy: a heap's markers then take a few hundredths of a second to send
_MARKER_INTERVAL = 2.0  # seconds after which unchanged markers are sent again, for a new reader
_LABEL_SIZE = 0.15  # of the part's diameter
_BEST_COLOUR = ColorRGBA(r=0.1, g=0.8, b=0.3, a=0.7)


class CopyOutputs:
    """A copy's TF frame is `part_frame`, an underscore and its id."""

    def __init__(self, node: Node, transforms: Publisher, part_frame: str) -> None:
        self._poses = node.create_publisher(PoseArray, "parts/poses", 10)
        self._states = node.create_publisher(MultiDOFJointState, "parts/states", 10)
        self._info = node.create_publisher(DiagnosticArray, "parts/info", 10)
        self._markers = node.create_publisher(MarkerArray, "parts/markers", 10)
        self.publishers = [self._poses, self._states, self._info, self._markers]
        self.frame_stem, self._transforms = f"{part_frame}_", transforms
        self._shapes: dict[Model, list[Point]] = {}
        self._marked: tuple[object, float] = (None, -math.inf)  # what, and when

    def publish(
        self,
        copies: Sequence[Copy],
        lost: Sequence[Copy],
        stamped: Header,
        models: Sequence[tuple[str, Model]],
    ) -> None:
        """`models` has each one's name too."""
        frames, poses = [self._frame(copy) for copy in copies], [np.asarray(copy.pose) for copy in copies]
        transforms = [
            transform_message(pose, stamped, frame) for pose, frame in zip(poses, frames, strict=True)
        ]
        if transforms:
            self._transforms.publish(TFMessage(transforms=transforms))
        self._poses.publish(PoseArray(header=stamped, poses=[pose_message(pose) for pose in poses]))
        if self._states.get_subscription_count():
            states = MultiDOFJointState(header=stamped, joint_names=frames)
            states.transforms = [each.transform for each in transforms]
            states.twist = [
                twist_message(np.full(6, np.nan) if c.velocity is None else c.velocity) for c in copies
            ]
            self._states.publish(states)
        if self._info.get_subscription_count():
            statuses = [
                self._status(copy, rank, models[copy.model][0])
                for rank, copy in enumerate([*copies, *lost], 1)
            ]
            self._info.publish(DiagnosticArray(header=stamped, status=statuses))
        if self._markers.get_subscription_count():
            self._mark(copies, stamped, [model for _, model in models])

    def _frame(self, copy: Copy) -> str:
        return f"{self.frame_stem}{copy.id}"

    def _status(self, copy: Copy, rank: int, model: str) -> DiagnosticStatus:
        status = DiagnosticStatus(name=self._frame(copy), hardware_id=model, message=copy.state)
        values = {"id": str(copy.id)}
        if copy.pose is None:
            status.level, status.message = DiagnosticStatus.WARN, f"{copy.state}: {copy.reason}"
        else:
            values |= {"rank": str(rank), "visible": f"{copy.visible:.2f}", "covered": f"{copy.covered:.2f}"}
        status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        return status

    def _mark(self, copies: Sequence[Copy], stamped: Header, models: Sequence[Model]) -> None:
        """The markers move with the copies' frames, so they are sent only on a change."""
        content = ({copy.id for copy in copies}, [copy.id for copy in copies[:1]])
        if content == self._marked[0] and time.monotonic() - self._marked[1] < _MARKER_INTERVAL:
            return
        self._shapes = {
            model: self._shapes.get(model) or mesh_points(model, _MARKER_TRIANGLES) for model in models
        }
        markers = [Marker(header=stamped, action=Marker.DELETEALL)]
        for copy in copies:
            model, own = models[copy.model], Header(stamp=stamped.stamp, frame_id=self._frame(copy))
            shape = mesh_marker(
                own, "parts", self._shapes[model], _BEST_COLOUR if copy is copies[0] else PART_COLOUR
            )
            shape.id = copy.id
            markers += [shape, _label(own, copy, model)]
        self._markers.publish(MarkerArray(markers=markers))
        self._marked = (content, time.monotonic())


def _label(stamped: Header, copy: Copy, model: Model) -> Marker:
    """The id, between the copy and the sensor."""
    label = Marker(header=stamped, ns="ids", id=copy.id, type=Marker.TEXT_VIEW_FACING, frame_locked=True)
    x, y, z = (model.centre - model.radius * np.asarray(copy.pose)[2, :3]).tolist()
    label.text, label.pose.position, label.pose.orientation.w = str(copy.id), Point(x=x, y=y, z=z), 1.0
    label.scale, label.color = Vector3(z=_LABEL_SIZE * model.diameter), ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
    return label
