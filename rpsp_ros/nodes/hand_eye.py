"""The hand-eye node: it pairs the part's pose with the robot's from TF, and solves for the sensor's."""

import time
from concurrent.futures import Future

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Trigger

from rpsp_ros.calibration.hand_eye.solve import EYE_IN_HAND, MOUNTINGS, solve_hand_eye
from rpsp_ros.calibration.hand_eye.transform_file import write_hand_eye
from rpsp_ros.core import InputError
from rpsp_ros.io.reading import checked_path

from .messages.basics import seconds_of
from .messages.poses import pose_of
from .plumbing.clocks import every, now
from .plumbing.frame_tree import FrameTree
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import NAMESPACE
from .plumbing.services import serve

_OPTIONS = (
    Option("mounting", EYE_IN_HAND, "the sensor is on the arm, or beside it", choices=MOUNTINGS),
    Option("base_frame", "base_link", "the robot's base in TF", fixed=True, frame=True),
    Option("flange_frame", "tool0", "the link that carries the sensor or the part", fixed=True, frame=True),
    Option("output", "hand_eye.yaml", "the file that the solve service writes"),
    Option("overwrite", False, "let the solve service replace that file"),
    Option("timeout", 10.0, "seconds that the sample service waits for a pose", (0.1, 600.0)),
)
_MAX_ANGLE_VARIANCE = np.radians(1.0) ** 2


class HandEyeNode(Node):
    def __init__(self) -> None:
        super().__init__("hand_eye", namespace=NAMESPACE)
        self.health = Health(self, ("samples",))
        self.health.idle = "waiting for the sample service"
        self.parameters = Parameters(self, _OPTIONS)
        self._tree = FrameTree(self)
        self._samples: list[tuple[np.ndarray, np.ndarray]] = []
        self._request: tuple[Future[str], float, float] | None = None  # with its ROS time and its deadline
        self._sighting: PoseWithCovarianceStamped | None = None
        self.create_subscription(PoseWithCovarianceStamped, "part/pose", self._on_pose, 10)
        serve(self, Trigger, "hand_eye/sample", lambda _: self._ask())
        serve(self, Trigger, "hand_eye/solve", lambda _: _finished(self._solve()))
        serve(self, Trigger, "hand_eye/clear", lambda _: _finished(self._clear()))
        every(self, 0.05, self._answer)

    def _ask(self) -> "Future[str]":
        self._request = (Future(), now(self), time.monotonic() + self.parameters["timeout"])
        self._sighting = None
        return self._request[0]

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        if self._request and self._sighting is None and seconds_of(message.header.stamp) >= self._request[1]:
            self._sighting = message

    def _answer(self) -> None:
        """TF may come after the pose, so a failure stands only once the time is up."""
        if self._request is None:
            return
        future, _, deadline = self._request
        try:
            self._samples.append(self._pair())
            self.health.count("samples")
            future.set_result(f"took sample {len(self._samples)}")
        except InputError as error:
            if time.monotonic() < deadline:
                return
            self.health.warn(str(error))
            future.set_exception(error)
        self._request = None

    def _pair(self) -> tuple[np.ndarray, np.ndarray]:
        if self._sighting is None:
            raise InputError("no new pose came on part/pose; part/status says why")
        seen, stamp = self._sighting.pose, seconds_of(self._sighting.header.stamp)
        if not np.diag(np.reshape(seen.covariance, (6, 6)))[3:].max() <= _MAX_ANGLE_VARIANCE:
            raise InputError("the part's orientation is not known to a degree; use one that is not symmetric")
        flange = self._tree.lookup(self.parameters["base_frame"], self.parameters["flange_frame"], stamp)
        return flange, pose_of(seen.pose.position, seen.pose.orientation)

    def _solve(self) -> str:
        mounting, path = self.parameters["mounting"], checked_path(self.parameters["output"]).absolute()
        if path.exists() and not self.parameters["overwrite"]:
            raise InputError(f"{path}: exists already; set the parameter output or overwrite, and call again")
        samples = np.reshape(self._samples, (-1, 2, 4, 4))
        result = solve_hand_eye(samples[:, 0], samples[:, 1], mounting)
        parent = self.parameters["flange_frame" if mounting == EYE_IN_HAND else "base_frame"]
        write_hand_eye(path, result, parent, self.parameters["overwrite"])
        rejected = "".join(f"; left out sample {index + 1}" for index in result.rejected)
        warnings = "".join(f"; warning: {warning}" for warning in result.warnings)
        return f"{result}{rejected}{warnings}; wrote {path}"

    def _clear(self) -> str:
        self._samples, self.health.values["samples"] = [], 0
        return "forgot the samples"


def _finished(message: str) -> "Future[str]":
    future: Future[str] = Future()
    future.set_result(message)
    return future


def main() -> int:
    return run(lambda: [HandEyeNode()], restart=False)
