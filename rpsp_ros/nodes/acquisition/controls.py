"""The trigger node's services, and its switching by the lifecycle."""

from collections.abc import Callable
from concurrent.futures import Future, TimeoutError
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

import rpsp_ros.srv as srv
from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.services import serve
from rpsp_ros.nodes.sources.playback import Playback

from .loop import Acquisition
from .single_scan import SingleScan

_PATIENCE = 10.0  # seconds that a transition waits for the source's thread to finish other work


def serve_controls(node: Node, acquisition: Acquisition) -> None:
    def scan(_: Any) -> "Future[str]":
        request = SingleScan(now(node))
        acquisition.submit(lambda: acquisition.scan_once(request))
        return request.answer

    def record(request: Any) -> "Future[str]":
        return acquisition.submit(lambda: acquisition.start_recording(request.folder, request.frames))

    serve(node, Trigger, "start", lambda _: acquisition.submit(acquisition.start))
    serve(node, Trigger, "stop", lambda _: acquisition.submit(acquisition.stop))
    serve(node, Trigger, "scan", scan)
    serve(node, srv.Record, "start_recording", record)
    serve(node, Trigger, "stop_recording", lambda _: acquisition.submit(acquisition.stop_recording))


def switch(acquisition: Acquisition, command: Callable[[], None]) -> None:
    """Returns once the devices have obeyed. A playback has none, and may be busy compiling for minutes."""
    done = acquisition.submit(command)
    if isinstance(acquisition.source, Playback):
        return
    try:
        done.result(_PATIENCE)
    except TimeoutError:
        if done.cancel():
            raise InputError("the devices are busy with a service; try again when it has answered") from None
        done.result()
