"""What a source may ask of the node that runs it."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from rclpy.node import Node

from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.plumbing.parameters import Parameters

Result = TypeVar("Result")


class SourceAccess(Protocol):
    """The way to the source from other threads than the one that reads it."""

    source: FrameSource

    def submit(self, command: Callable[[], Result]) -> "Future[Result]":
        """Runs the command between two frames."""

    def borrow(self, command: Callable[[FrameSource], Result]) -> "Future[Result]":
        """Like `submit`, with the source stopped. Refused unless the node is active, as it may show light."""


class SourceHost(Node):
    """`calibration` and `acquisition` exist once the first source is open."""

    parameters: Parameters
    health: Health
    calibration: Calibration
    acquisition: SourceAccess

    def change(self, values: Mapping[str, Any]) -> "Future[None]":
        """Sets parameters from any thread, all or none. The future's InputError says why not.

        The node's own thread does it later, so neither that thread nor a command may wait for the future.
        """
        done: Future[None] = Future()

        def apply() -> None:
            try:
                self.parameters.set(values)
            except Exception as error:
                done.set_exception(error)
            else:
                done.set_result(None)

        assert self.executor is not None
        self.executor.create_task(apply)
        return done
