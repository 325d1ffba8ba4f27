"""The thread that drives the source and groups its frames."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from rpsp_ros.core import Frame, InputError
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.sources.playback import Playback

from .dispatch import Dispatch
from .recorder import Recorder

Result = TypeVar("Result")
_POLL = 0.05  # seconds
_SETTLE = 0.5  # seconds that a single pass waits after its first reader, for that reader's other topics
_SCAN_TIMEOUT = 20.0


class Acquisition:
    """Other threads act through `submit`; every other method runs on the acquisition thread."""

    def __init__(
        self, source: FrameSource, calibration: Calibration, dispatch: Dispatch, health: Health
    ) -> None:
        self.source = source
        self.recorder: Recorder | None = None
        self._calibration, self._dispatch, self._health = calibration, dispatch, health
        self._grouper = FrameGrouper(calibration.sequence, calibration.settings)
        self._scanning = self._running = self._closing = False
        self._scan: tuple[Future[str], float] | None = None  # a single scan, and its deadline
        self._unread_at = time.monotonic()
        self._lost_before = 0  # by earlier sources
        self._commands: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="acquisition", daemon=True)
        self._thread.start()

    def submit(self, command: Callable[[], Result]) -> "Future[Result]":
        """Runs the command between two frames."""
        future: Future[Result] = Future()
        self._commands.put((command, future))
        return future

    def borrow(self, command: Callable[[FrameSource], Result]) -> "Future[Result]":
        """Like `submit`, with the source stopped. Scanning goes on afterwards."""

        def paused() -> Result:
            self._set_running(False)
            return command(self.source)

        return self.submit(paused)

    def close(self) -> None:
        self._closing = True
        self._thread.join(0.3 if isinstance(self.source, Playback) and not self.recorder else 4.0)

    def configure(self, calibration: Calibration, source: FrameSource | None) -> None:
        """Frames from before the change never join frames from after it."""
        if source is not None:
            self._set_running(False)
            self._lost_before += self.source.lost_frames
            self.source = source
            if self.recorder and self.recorder.active:
                self._health.warn(f"the source or its calibration changed: {self.recorder.finish()}")
        self._calibration = calibration
        self._grouper = FrameGrouper(calibration.sequence, calibration.settings)

    def start(self) -> str:
        self._set_running(self._running or not isinstance(self.source, Playback))
        self._scanning = True
        return "scanning"

    def stop(self) -> str:
        self._scanning = False
        self._set_running(False)
        return "stopped"

    def scan_once(self, done: "Future[str]") -> None:
        self._grouper = FrameGrouper(self._calibration.sequence, self._calibration.settings)
        self._scan = (done, time.monotonic() + _SCAN_TIMEOUT)

    def start_recording(self, folder: str, limit: int) -> str:
        if self.recorder and self.recorder.active:
            raise InputError(f"already recording to {self.recorder.folder}")
        self.recorder = Recorder(folder, limit, self._calibration, self._health)
        return f"recording to {self.recorder.folder}" + ("" if self._scanning else " once scanning starts")

    def stop_recording(self) -> str:
        recorder, self.recorder = self.recorder, None
        if recorder is None:
            raise InputError("not recording")
        return recorder.finish()

    def _work(self) -> None:
        while not self._closing:
            try:
                self._obey(0 if self._running else _POLL)
                self._step()
            except Exception as error:  # whatever a driver raises, the light must go off and the node stay up
                if not self._closing:
                    self._fail(str(error) if isinstance(error, InputError) else repr(error))
        self.source.stop()
        if self.recorder and self.recorder.active:
            self.recorder.finish()

    def _obey(self, timeout: float) -> None:
        try:
            command, future = self._commands.get(timeout=timeout)
        except queue.Empty:
            return
        try:
            future.set_result(command())
        except Exception as error:
            future.set_exception(error if isinstance(error, InputError) else InputError(repr(error)))

    def _fail(self, reason: str) -> None:
        self._health.set_error(f"scanning stopped: {reason}")
        self._end_scan(reason)
        self._scanning = self._running = False
        self.source.stop()

    def _end_scan(self, failure: str) -> None:
        if self._scan:
            self._scan[0].set_exception(InputError(failure))
            self._scan = None

    def _set_running(self, running: bool) -> None:
        if running and not self._running:
            self._grouper = FrameGrouper(self._calibration.sequence, self._calibration.settings)
            self.source.start()
        elif self._running and not running:
            self.source.stop()
        self._running = running

    def _step(self) -> None:
        source, moment = self.source, time.monotonic()
        lossless = isinstance(source, Playback) and source.lossless
        if not self._dispatch.wanted():
            self._unread_at = moment
        read = moment - self._unread_at > (_SETTLE if lossless else 0)
        if self._scan and moment > self._scan[1] - (0 if read else _SCAN_TIMEOUT - 3):
            self._end_scan(source.fault or ("no frame set came" if read else "nobody reads the clouds"))
        # A device runs on while nobody reads, but a playback waits.
        needed = read or not isinstance(source, Playback) or bool(self.recorder and self.recorder.active)
        self._set_running(needed and (self._scanning or self._scan is not None))
        self._health.idle = (
            ("waiting for frames" if read else "nobody reads the output") if self._scanning else "stopped"
        )
        if not self._running or (lossless and not self._dispatch.wait_until_empty(_POLL)):
            return
        if (frame := source.read(_POLL)) is not None:
            self._take(frame, read)
        self._health.values["lost_frames"] = self._lost_before + source.lost_frames
        self._health.set_error(source.fault)
        if source.finished:
            self._dispatch.announce_end()
            self._end_scan("the capture has ended; the next call starts it again")
            self.stop()

    def _take(self, frame: Frame, read: bool) -> None:
        if self.recorder and self.recorder.active:
            self.recorder.add(frame)
        if (frame_set := self._grouper.add(frame)) is None or not read:
            return
        stamp = self._dispatch.put(frame_set, self._calibration, self.source)
        if self._scan:
            self._scan[0].set_result(f"the cloud will be stamped {stamp:.6f}")
            self._scan = None
