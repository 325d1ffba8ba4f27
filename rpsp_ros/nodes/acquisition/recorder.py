"""Records frames to a capture folder without holding up the source."""

import queue
import threading

from rpsp_ros.core import Frame, InputError
from rpsp_ros.io import CaptureWriter
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.health import Health

from .commands import reason_of

_BACKLOG = 192 << 20  # bytes: 0.4 s of the default rig, which outlasts a disk's usual stalls


class Recorder:
    """Writes PGM, as no CPU compresses at the sensor's rate. `limit` is in frames, and 0 for none."""

    def __init__(self, folder: str, limit: int, calibration: Calibration, health: Health) -> None:
        if not folder:
            raise InputError("folder is empty: say where to record")
        self.folder = checked_path(folder).absolute()
        self._writer = CaptureWriter(self.folder, calibration.rig, calibration.sequence, image_format="pgm")
        self._limit, self._health = limit, health
        self._frames: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._skipping, self._skipped, self._error = False, 0, ""
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    def add(self, frame: Frame) -> None:
        """When the disk lags, frames are skipped in long runs: scattered gaps would spoil every set."""
        backlog = self._frames.qsize() * 2 * frame.primary.nbytes
        self._skipping = backlog > (_BACKLOG / 2 if self._skipping else _BACKLOG)
        if self._skipping:
            self._skipped += 1
            self._health.warn(f"the disk cannot keep up: {self.folder} will have gaps", "disk")
        else:
            self._frames.put(frame)

    def finish(self) -> str:
        """Writes what is waiting, and says what was recorded."""
        self._frames.put(None)
        self._thread.join()
        summary = f"recorded {self._writer.frame_count} frames to {self.folder}"
        if self._error:
            raise InputError(f"{summary}, then: {self._error}")
        return summary + (f"; the disk was too slow for {self._skipped} more" if self._skipped else "")

    def _write(self) -> None:
        try:
            while (frame := self._frames.get()) is not None:
                self._writer.add(frame)
                self._health.values["recorded_frames"] = self._writer.frame_count
                if 0 < self._limit <= self._writer.frame_count:
                    break
        except Exception as error:
            self._error = reason_of(error)
            self._health.warn(f"recording ended: {self._error}", "recording")
        self._frames = queue.SimpleQueue()
