"""Tracks one part or every copy, whichever the localization node's readers need, and publishes the result."""

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header

from rpsp_ros.core import Cloud
from rpsp_ros.localization import Copy, CopyTracker, Localizer, Location, Model
from rpsp_ros.localization.models.units import scale_doubt
from rpsp_ros.localization.tracking.favourite import Favourite
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.plumbing.parameters import Parameters

from .copies import CopyOutputs
from .parts import PartOutputs
from .pose_service import PoseService, Sight


class Locating:
    def __init__(self, node: Node, parameters: Parameters, health: Health) -> None:
        self._parameters, self._health, self._frame = parameters, health, parameters["part_frame"]
        self._part = PartOutputs(node)
        self._copies = CopyOutputs(node, self._part.transforms, self._frame)
        self._service = PoseService(node, self._copies.frame_stem)
        self._inputs: tuple[Any, ...] = ()
        self._models: list[tuple[str, Model]] = []
        self._locator: Localizer | CopyTracker | None = None
        self._favourite, self._latest, self._next_id, self._doubts = Favourite(), list[Copy](), 1, ""
        self._all = bool(parameters["all"])
        self._part.say("absent", "no cloud has come yet", self._frame)

    def get_subscription_count(self) -> int:
        """As a publisher's, for OnDemand. Once asked for every copy, it stays with them: ids must last."""
        readers = sum(publisher.get_subscription_count() for publisher in self._copies.publishers)
        readers += self._parameters["all"] + self._service.asked
        self._all = self._all or readers > 0
        if self._all:
            self._service.listen()
        own = self._service.tree is not None  # which reads /tf
        return readers + max(sum(each.get_subscription_count() for each in self._part.publishers) - own, 0)

    def prepare(self, models: list[tuple[str, Model]], calibration: Calibration) -> bool:
        """Begins anew if anything has changed, and says whether it has."""
        rig, camera, tolerance = calibration.rig, calibration.scanner.camera, self._parameters["tolerance"]
        every = self._all or len(models) > 1
        if (inputs := (models, rig, camera, tolerance, every)) == self._inputs:
            return False
        self._inputs, self._models = inputs, models
        if every and isinstance(self._locator, Localizer):  # the best copy may not be the one so far
            self._part.say("lost", "the search for every copy begins", self._frame)
        if every:
            self._locator = CopyTracker([model for _, model in models], rig, camera, tolerance=tolerance)
            self._locator.reset(first_id=self._next_id)
        else:
            self._locator = Localizer(models[0][1], rig, camera, tolerance=tolerance)
        depth = float(np.mean(calibration.sequence.depth_range))
        doubts = ((name, scale_doubt(model, camera, depth)) for name, model in models)
        self._doubts = "; ".join(f"{name}: {doubt}" for name, doubt in doubts if doubt)
        return True

    def publish(self, cloud: Cloud, stamped: Header) -> Location:
        """Returns the location that tells most of how the tracking goes."""
        assert self._locator is not None
        if self._doubts:
            self._health.warn(self._doubts, "scale")
        if isinstance(self._locator, Localizer):
            location = self._locator.locate(cloud)
            self._part.publish(location, stamped, self._frame, self._models[0][1])
            return location
        tracker = self._locator
        self._latest = copies = tracker.locate(cloud)
        self._next_id = max([self._next_id, *(copy.id + 1 for copy in copies)])
        self._service.sight = Sight(tracker, [copy.id for copy in copies], stamped.frame_id)
        self._copies.publish(copies, tracker.lost, stamped, self._models)
        location = self._favourite.among(cloud.stamp, copies, tracker.lost, tracker.reason)
        self._part.publish(location, stamped, self._frame, self._models[0][1])
        self._health.values["copies"] = len(copies)
        return min(copies, key=lambda copy: copy.velocity is None, default=location)

    def give_up(self, reason: str, stamped: Header) -> None:
        """Reports every part as lost."""
        self._part.say("lost", reason, self._frame)
        if isinstance(self._locator, CopyTracker):
            lost = [Copy(copy.stamp, "lost", reason, id=copy.id, model=copy.model) for copy in self._latest]
            self._copies.publish(
                [], [copy for copy in lost if copy.model < len(self._models)], stamped, self._models
            )
            self._service.sight, self._latest, self._health.values["copies"] = reason, [], 0
