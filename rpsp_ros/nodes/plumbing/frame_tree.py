"""Where one TF frame was in another. It reads the topics itself, as the ROS 2 wheels have no tf2_ros."""

import threading
from bisect import bisect_left

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_at_stamp
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.poses import pose_of

_MEMORY = 60.0  # seconds of each transform
_MAX_SAMPLES = 20_000  # of each transform, which bounds the memory where TF comes at kilohertz
_MAX_FRAMES = 2_000  # far more than a robot has


class _Link:
    """One frame's poses in its parent, in order of time."""

    def __init__(self, parent: str, static: bool) -> None:
        self.parent, self.static = parent, static
        self.stamps: list[float] = []
        self.transforms: list = []

    def add(self, stamp: float, transform: object) -> None:
        if self.static or (self.stamps and stamp < self.stamps[-1] - 1):  # the clock jumped back
            self.stamps, self.transforms = [], []
        place = bisect_left(self.stamps, stamp)
        self.stamps.insert(place, stamp)
        self.transforms.insert(place, transform)
        stale = max(bisect_left(self.stamps, stamp - _MEMORY), len(self.stamps) - _MAX_SAMPLES)
        del self.stamps[:stale], self.transforms[:stale]

    def at(self, stamp: float) -> np.ndarray | None:
        place = bisect_left(self.stamps, stamp)
        near = slice(max(place - 1, 0), place + 1)
        poses = [pose_of(item.translation, item.rotation) for item in self.transforms[near]]
        return poses[0] if self.static else pose_at_stamp(self.stamps[near], poses, stamp)


class FrameTree:
    """Any thread may look up."""

    def __init__(self, node: Node) -> None:
        self._links: dict[str, _Link] = {}
        self._lock = threading.Lock()
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "/tf", lambda message: self._store(message, False), 500)
        node.create_subscription(TFMessage, "/tf_static", lambda message: self._store(message, True), latched)

    def lookup(self, parent: str, child: str, stamp: float) -> np.ndarray:
        """The child's pose (4, 4) in the parent. InputError says what is missing."""
        with self._lock:
            return self._lookup(parent, child, stamp)

    def _lookup(self, parent: str, child: str, stamp: float) -> np.ndarray:
        above_parent, above_child = self._ancestors(parent), self._ancestors(child)
        common = next((frame for frame in above_child if frame in above_parent), None)
        if common is None:
            raise InputError(f"TF does not connect {parent} and {child}")
        poses = [np.eye(4), np.eye(4)]
        for side, chain in enumerate((above_parent, above_child)):
            for frame in chain[: chain.index(common)]:
                if (pose := self._links[frame].at(stamp)) is None:
                    raise InputError(f"TF has no pose of {frame} at {stamp:.3f}; are the clocks in step?")
                poses[side] = pose @ poses[side]
        return np.linalg.inv(poses[0]) @ poses[1]

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame.lstrip("/")]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def _store(self, message: TFMessage, static: bool) -> None:
        for item in message.transforms:
            parent, child = item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/")
            link = self._links.get(child)
            if link is None and len(self._links) == _MAX_FRAMES:
                continue
            with self._lock:
                if link is None or (link.parent, link.static) != (parent, static):
                    link = self._links[child] = _Link(parent, static)
                link.add(seconds_of(item.header.stamp), item.transform)
