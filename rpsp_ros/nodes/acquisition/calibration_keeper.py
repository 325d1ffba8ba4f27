"""The calibration in force and its source, changed whole or not at all."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tf2_msgs.msg import TFMessage

import rpsp_ros.msg as msg
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.outputs.transforms import rig_transforms
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.nodes.sources.factory import SourceFactory
from rpsp_ros.nodes.sources.host import SourceHost

from .calibration_parameters import CalibrationParameters, Resolution


class CalibrationKeeper:
    """Keeps `node.calibration`, the parameters, the topic `calibration` and TF in step."""

    def __init__(self, node: SourceHost, factory: SourceFactory) -> None:
        self._node, self._factory = node, factory
        self._resolver = CalibrationParameters(*factory.own_calibration())
        self._last: Calibration | None = None
        self._calibrations = node.create_publisher(msg.Calibration, "calibration", LATCHED)
        self._transforms = None
        if node.parameters["publish_tf"]:
            self._transforms = node.create_publisher(TFMessage, "/tf_static", LATCHED)

    def change(self, changes: Mapping[str, Any]) -> FrameSource | None:
        """Returns the new source, if the change needs one. After an InputError, all is as before."""
        resolution = self._resolver.resolve(changes)
        new, source = resolution.calibration, None
        if self._needs_new_source(new, changes):
            options = {**self._node.parameters, **changes, **resolution.values}
            source = self._factory.open(new.rig, new.sequence, options)
        self._resolver.accept(resolution)
        self._announce(resolution)
        return source

    def _needs_new_source(self, new: Calibration, changes: Mapping[str, Any]) -> bool:
        if (old := self._last) is None:
            return True
        names = {option.name for option in self._factory.OPTIONS} & set(changes)
        return (
            any(changes[name] != self._node.parameters[name] for name in names)
            or new.rig != old.rig
            or replace(new.sequence, depth_range=old.sequence.depth_range) != old.sequence
        )

    def _announce(self, resolution: Resolution) -> None:
        node, old, new = self._node, self._last, resolution.calibration
        node.parameters.show(resolution.values)
        for warning in resolution.warnings:
            node.health.warn(warning, subject=warning)
        if old and old.message.id == new.message.id:
            return
        node.calibration = self._last = new
        if old and old.sequence.cycle != new.sequence.cycle:
            node.get_logger().info(f"patterns: {new.sequence}")
        node.health.values["calibration"] = new.message.id
        self._calibrations.publish(new.message)
        if self._transforms:
            self._transforms.publish(rig_transforms(new.rig, node.parameters["frame_prefix"], now(node)))
