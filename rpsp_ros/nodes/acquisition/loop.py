"""The thread that drives the source and groups its frames."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from rpsp_ros.core import Frame, InputError
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.sources.playback import Playback

from .commands import Commands, reason_of
from .dispatch import Dispatch
from .recorder import Recorder
from .single_scan import SingleScan

Result = TypeVar("Result")
_POLL = 0.05  # seconds
_SETTLE = 0.5  # seconds that a single pass waits after its first reader, for that reader's other topics
_RELEASE_TIME = 4.0  # seconds for devices to close and a recording to reach the disk
_PAUSE_TIME = 0.3  # seconds for a playback, which holds nothing and may be deep in rendering
_INACTIVE = "the node is not active, so the light stays off; activate it with ros2 lifecycle set"


class Acquisition:
    """Other threads act through `submit`, `borrow` and `close`; the rest runs on the acquisition thread."""

    def __init__(
        self, source: FrameSource, calibration: Calibration, dispatch: Dispatch, health: Health
    ) -> None:
        self.source = source
        self._calibration, self._dispatch, self._health = calibration, dispatch, health
        self._recorder: Recorder | None = None
        self._scan: SingleScan | None = None
        self._restart_grouping()
        self._active = self._scanning = self._running = self._closing = False
        self._unread_at = time.monotonic()
        self._lost_before = 0  # by earlier sources
        self._commands = Commands()
        self._thread = threading.Thread(target=self._work, name="acquisition", daemon=True)
        self._thread.start()

    def submit(self, command: Callable[[], Result]) -> "Future[Result]":
        """Runs the command between two frames."""
        return self._commands.submit(command)

    def borrow(self, command: Callable[[FrameSource], Result]) -> "Future[Result]":
        """Like `submit`, with the source stopped. Scanning goes on afterwards."""

        def paused() -> Result:
            if not self._active:
                raise InputError(_INACTIVE)
            self._set_running(False)
            return command(self.source)

        return self.submit(paused)

    def close(self) -> None:
        self._closing = True
        quick = isinstance(self.source, Playback) and not self._recorder
        self._thread.join(_PAUSE_TIME if quick else _RELEASE_TIME)

    def configure(self, calibration: Calibration, source: FrameSource | None) -> None:
        """Frames from before the change never join frames from after it. Nothing can make it fail halfway."""
        self._calibration = calibration
        self._restart_grouping()
        if source is not None:
            old, self.source, self._running = self.source, source, False
            self._lost_before += old.lost_frames
            self._release(old)
            self._end_recording("the source or its calibration changed")

    def activate(self, scanning: bool) -> None:
        if scanning:
            self._begin_scanning()
        self._active = True

    def deactivate(self) -> None:
        self._end_scan(_INACTIVE)
        self.stop()
        self._active = False

    def start(self) -> str:
        if not self._active:
            raise InputError(_INACTIVE)
        self._begin_scanning()
        return "scanning"

    def stop(self) -> str:
        self._scanning = False
        self._set_running(False)
        return "stopped"

    def scan_once(self, scan: SingleScan) -> None:
        self._scan = scan
        if not self._active:
            self._end_scan(_INACTIVE)

    def start_recording(self, folder: str, limit: int) -> str:
        if self._recorder and self._recorder.active:
            raise InputError(f"already recording to {self._recorder.folder}")
        self._recorder = Recorder(folder, limit, self._calibration, self._health)
        return f"recording to {self._recorder.folder}" + ("" if self._scanning else " once scanning starts")

    def stop_recording(self) -> str:
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            raise InputError("not recording")
        return recorder.finish()

    def _work(self) -> None:
        while not self._closing:
            try:
                self._commands.run_next(0 if self._running else _POLL)
                self._step()
            except Exception as error:  # whatever a driver raises, the light must go off and the node stay up
                if not self._closing:
                    self._fail(reason_of(error))
        self._release(self.source)
        self._end_recording("the node ends")

    def _fail(self, reason: str) -> None:
        self._health.set_error(f"scanning stopped: {reason}")
        self._end_scan(reason)
        self._scanning = self._running = False
        self._release(self.source)

    def _release(self, source: FrameSource) -> None:
        try:
            source.stop()
        except Exception as error:
            self._health.warn(f"the source did not stop in order: {reason_of(error)}", "source")

    def _end_recording(self, cause: str) -> None:
        if self._recorder and self._recorder.active:
            try:
                outcome = self._recorder.finish()
            except InputError as error:
                outcome = str(error)
            self._health.warn(f"{cause}: {outcome}", "recording")

    def _end_scan(self, failure: str) -> None:
        if self._scan:
            self._scan.fail(failure)
            self._scan = None

    def _begin_scanning(self) -> None:
        """Devices open at once, so that the caller hears of a configuration that can never work."""
        self._set_running(self._running or not isinstance(self.source, Playback))
        self._scanning = True

    def _restart_grouping(self) -> None:
        self._grouper = FrameGrouper(self._calibration.sequence, self._calibration.settings)

    def _set_running(self, running: bool) -> None:
        if running and not self._running:
            self._restart_grouping()
            self.source.start()
        elif self._running and not running:
            self.source.stop()
        self._running = running

    def _step(self) -> None:
        source = self.source
        lossless = isinstance(source, Playback) and source.lossless
        read = self._follow_demand(_SETTLE if lossless else 0)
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

    def _follow_demand(self, settle: float) -> bool:
        """Starts or stops the source, and returns whether the clouds have been read for `settle` seconds."""
        moment = time.monotonic()
        if not self._dispatch.wanted():
            self._unread_at = moment
        read = moment - self._unread_at > settle
        if self._scan and self._scan.overdue(read):
            self._end_scan(self.source.fault or ("no frame set came" if read else "nobody reads the clouds"))
        # A device runs on while nobody reads, but a playback waits.
        needed = (
            read or not isinstance(self.source, Playback) or bool(self._recorder and self._recorder.active)
        )
        self._set_running(needed and (self._scanning or self._scan is not None))
        if self._scanning:
            self._health.idle = "waiting for frames" if read else "nobody reads the output"
        else:
            self._health.idle = "stopped" if self._active else "inactive"
        return read

    def _take(self, frame: Frame, read: bool) -> None:
        if self._recorder and self._recorder.active:
            self._recorder.add(frame)
        if (frame_set := self._grouper.add(frame)) is None or not read:
            return
        scan = self._scan
        if scan and scan.exposed_after_call(frame_set, self._calibration.sequence, self.source):
            self._scan = None
            scan.succeed(self._dispatch.put(frame_set, self._calibration, self.source, promised=True))
        elif self._scanning:
            self._dispatch.put(frame_set, self._calibration, self.source)
