"""A node's own thread."""

import threading
import traceback
from collections.abc import Callable, Sequence

from rclpy.logging import get_logger

from rpsp_ros.core import InputError


def _log_bug(trace: str) -> None:
    get_logger("rpsp_ros").error(trace, throttle_duration_sec=5.0)


def report(error: Exception, fail: Callable[[str], None], report_bug: Callable[[str], None]) -> None:
    if isinstance(error, InputError):
        fail(str(error))
    else:
        report_bug(f"a bug in rpsp_ros; please report it:\n{''.join(traceback.format_exception(error))}")


def refusal(error: Exception) -> str:
    """The answer to a request that raised. It ends no node, even where a bug is to blame."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    report(error, _log_bug, _log_bug)
    return f"a bug in rpsp_ros, which the node's log shows: {error!r}"


class Worker:
    """Repeats `step`, which should wait only briefly. It goes on whatever that raises.

    The message of an InputError goes to `fail`. Any other exception is a bug, whose traceback goes to
    `report_bug`, or else to the log as an error.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], None],
        fail: Callable[[str], None],
        report_bug: Callable[[str], None] | None = None,
    ) -> None:
        self._step, self._fail, self._report_bug = step, fail, report_bug or _log_bug
        self.closing = False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.start = self._thread.start

    def close(self, patience: float = 1.0) -> None:
        """Waits for a step of work, so that the middleware can close in order, but not for the compiler."""
        self.closing = True
        if self._thread.is_alive():
            self._thread.join(patience)

    def _work(self) -> None:
        while not self.closing:
            try:
                self._step()
            except Exception as error:
                if not self.closing:
                    report(error, self._fail, self._report_bug)


def close_all(workers: Sequence[Worker]) -> None:
    """None begins another step while an earlier one is waited for."""
    for worker in workers:
        worker.closing = True
    for worker in workers:
        worker.close()
