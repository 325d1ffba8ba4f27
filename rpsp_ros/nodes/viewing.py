"""A running sensor as a source for `rpsp view`. The page scans its frame sets, and sets its parameters."""

import os
import shutil
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from rpsp_ros import msg, srv
from rpsp_ros.calibration.board.folder import CAMERAS, pose_folders, read_frames
from rpsp_ros.calibration.board.plan.shown import Plan
from rpsp_ros.calibration.board.poses import Pose, cameras_in, measure_pose
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.settings import Settings
from rpsp_ros.nodes.messages.basics import grey_image_of
from rpsp_ros.nodes.messages.calibration import CalibrationReader
from rpsp_ros.nodes.messages.stages import FRAME_SETS
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.simulation.defaults import default_sequence
from rpsp_ros.viewer.source import ViewSource

_PATIENCE = 10.0  # seconds for the sensor to be found, or to answer
_POSE_PATIENCE = 180.0  # seconds
_SILENCE = 3.0  # seconds without a frame set


class RosSource(ViewSource):
    live = True

    def __init__(self, namespace: str) -> None:
        self.name, self._context = f"the sensor {namespace}", rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            self._node = rclpy.create_node(
                f"_rpsp_view_{os.getpid()}", namespace=namespace, context=self._context
            )
        except NameValidationException:
            raise InputError(f"--ros is {namespace!r}, which is no namespace") from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._reader, self._heard = CalibrationReader(), time.monotonic()
        self._message: msg.FrameSet | None = None
        self._previews: dict[int, np.ndarray] = {}
        self.rig, self.sequence = None, default_sequence()
        self._node.create_subscription(msg.Calibration, "calibration", self._adopt, LATCHED)
        self._node.create_subscription(msg.FrameSet, FRAME_SETS.topic, partial(setattr, self, "_message"), 1)
        for number, camera in enumerate(CAMERAS):
            self._node.create_subscription(Image, f"{camera}/preview", partial(self._preview, number), 1)
        self._asked = False

    def _adopt(self, message: msg.Calibration) -> None:
        own = self._reader(message)
        self.rig, self.sequence, self.settings = own.rig, own.sequence, own.settings

    def _preview(self, camera: int, message: Image) -> None:
        self._previews[camera] = grey_image_of(message)
        self.previews = tuple(self._previews[number] for number in sorted(self._previews))

    def read(self) -> FrameSet | None:
        self._executor.spin_once(timeout_sec=0.1)
        if self.rig and not self._asked:
            self._asked = True
            values = self._call(GetParameters, "trigger/get_parameters", names=["exposure"]).values
            self.exposure = (values and values[0].double_value) or None
        message, self._message = self._message, None
        if message is None:
            silent = time.monotonic() - self._heard > _SILENCE
            self.fault = (
                f"no frame sets come from {self.name}; check that it runs and scans, and its diagnostics"
                * silent
            )
            return None
        self._heard, self.fault = time.monotonic(), ""
        self._adopt(message.calibration)
        return FRAME_SETS.read(message, self._reader(message.calibration)).content  # type: ignore[no-any-return]

    def _call(self, kind: Any, name: str, patience: float = _PATIENCE, **request: Any) -> Any:
        client: Any = self._node.create_client(kind, name)
        try:
            if client.wait_for_service(_PATIENCE):
                self._executor.spin_until_future_complete(
                    answer := client.call_async(kind.Request(**request)), patience
                )
                if answer.done():
                    return answer.result()
        finally:
            self._node.destroy_client(client)
        raise InputError(f"{self.name} does not answer on {name}")

    def _set(self, values: dict[str, Any]) -> None:
        parameters = [
            Parameter(name, value=list(value) if isinstance(value, tuple) else value).to_parameter_msg()
            for name, value in values.items()
        ]
        result = self._call(
            SetParametersAtomically, "trigger/set_parameters_atomically", parameters=parameters
        ).result
        if not result.successful:
            raise InputError(f"{self.name} refused it: {result.reason}")
        self._message = None

    def configure(self, settings: Settings, depth_range: tuple[float, float]) -> None:
        self._set(asdict(settings) | {"depth_range": tuple(map(float, depth_range))})
        super().configure(settings, depth_range)

    def set_exposure(self, value: float) -> None:
        self._set({"exposure": float(value)})
        self.exposure = value

    def take_pose(self, folder: Path, plan: Plan) -> tuple[Pose, np.ndarray]:
        """The sensor writes it, so it must run on this machine."""
        before = pose_folders(folder)
        answer = self._call(srv.Capture, "capture_pose", _POSE_PATIENCE, folder=str(folder))
        added = [pose for pose in pose_folders(folder) if pose not in before]
        pose = measure_pose(added[0], plan, cameras_in(added), {}) if added else None
        if not answer.success or pose is None or pose.problems:
            if added:
                shutil.rmtree(added[0])
            raise InputError(pose.reason if pose else answer.message)
        return pose, read_frames(added[0] / CAMERAS[0], plan)[:8].max(axis=0)

    def use_rig(self, rig: Rig, path: Path) -> None:
        self._set({"rig_file": str(path)})
        self.rig = rig

    def close(self) -> None:
        self._context.try_shutdown()
