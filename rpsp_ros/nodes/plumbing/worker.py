"""A node's own thread."""

import threading
import traceback
from collections.abc import Callable

from rclpy.logging import get_logger

from rpsp_ros.core import InputError


class Worker:
    """Repeats `step`, which should wait only briefly. Whatever it raises goes to `fail`, and it goes on."""

    def __init__(self, name: str, step: Callable[[], None], fail: Callable[[str], None]) -> None:
        self._step, self._fail = step, fail
        self._closing = False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.start = self._thread.start

    def close(self, patience: float = 1.0) -> None:
        """Waits for a step of work, so that the middleware can close in order, but not for the compiler."""
        self._closing = True
        if self._thread.is_alive():
            self._thread.join(patience)

    def _work(self) -> None:
        while not self._closing:
            try:
                self._step()
            except Exception as error:
                if not self._closing:
                    get_logger("rpsp_ros").debug(traceback.format_exc())
                    self._fail(str(error) if isinstance(error, InputError) else repr(error))
