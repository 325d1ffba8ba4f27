"""Work that other threads hand to the one that owns the source."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from rpsp_ros.core import InputError

Result = TypeVar("Result")


def reason_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


class Commands:
    def __init__(self) -> None:
        # Not SimpleQueue, whose short timeouts can block for ever on Python 3.10 and 3.12.
        self._waiting: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()

    def submit(self, command: Callable[[], Result]) -> "Future[Result]":
        """The future gets the result, or an InputError. Until the command begins, it can be cancelled."""
        future: Future[Result] = Future()
        self._waiting.put((command, future))
        return future

    def run_next(self, timeout: float) -> None:
        try:
            command, future = self._waiting.get(timeout=timeout)
        except queue.Empty:
            return
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(command())
            except Exception as error:
                future.set_exception(InputError(reason_of(error)))
