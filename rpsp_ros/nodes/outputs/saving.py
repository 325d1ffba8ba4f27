"""The service save_cloud."""

import os
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node

import rpsp_ros.srv as srv
from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.clouds.cloud_files import write_cloud
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.plumbing.clocks import every
from rpsp_ros.nodes.plumbing.services import serve

_SUFFIXES = (".ply", ".pcd", ".npz")
_TIMEOUT = 30.0  # seconds: time to call `scan` from another terminal


class _Request(NamedTuple):
    path: Path
    deadline: float
    answer: "Future[str]"


class CloudSaver:
    """A waiting request counts as a reader, so that the stages run for it."""

    def __init__(self, node: Node) -> None:
        self.last_problem = ""  # why the latest set gave no cloud
        self._lock = threading.Lock()
        self._request: _Request | None = None
        serve(node, srv.SaveCloud, "save_cloud", self._begin)
        every(node, 1.0, self._give_up_if_late)

    @property
    def waiting(self) -> bool:
        return self._request is not None

    def offer(self, cloud: Cloud) -> None:
        """A waiting request gets the cloud, which is written on another thread."""
        if request := self._take():
            threading.Thread(target=_write, args=(request, cloud), name="save_cloud", daemon=True).start()

    def _begin(self, request: Any) -> "Future[str]":
        if Path(request.path).suffix.lower() not in _SUFFIXES:
            raise InputError(f"path is {request.path!r}, and must end in {', '.join(_SUFFIXES)}")
        if os.path.lexists(path := checked_path(request.path).absolute()):
            raise InputError(f"{path}: exists already; choose another name")
        check_new(path)
        answer: Future[str] = Future()
        self.last_problem, self._request = "", _Request(path, time.monotonic() + _TIMEOUT, answer)
        return answer

    def _take(self) -> _Request | None:
        with self._lock:
            request, self._request = self._request, None
        return request

    def _give_up_if_late(self) -> None:
        if (waiting := self._request) and time.monotonic() > waiting.deadline and self._take():
            cause = self.last_problem or "is the sensor scanning? Else call start or scan meanwhile"
            waiting.answer.set_exception(InputError(f"no cloud came in {_TIMEOUT:g} s: {cause}"))


def _write(request: _Request, cloud: Cloud) -> None:
    try:
        write_cloud(request.path, cloud)
    except Exception as error:
        request.answer.set_exception(error if isinstance(error, InputError) else InputError(repr(error)))
    else:
        points = np.count_nonzero(np.isfinite(cloud.xyz[..., 2]))
        request.answer.set_result(f"wrote {points} points to {request.path}, stamped {cloud.stamp:.6f}")
