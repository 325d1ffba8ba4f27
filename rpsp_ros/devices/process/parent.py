"""The stages' side of the acquisition process."""

import os
import socket
import subprocess
import sys
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rpsp_ros.core import Frame, InputError
from rpsp_ros.devices.exposure import Lighting, Limits, LitSource
from rpsp_ros.devices.hardware import WATCH, HardwareSource
from rpsp_ros.sync import CameraImage

from . import child
from .channel import Channel
from .slots import Slots

BACKLOG = 1.0  # seconds of frames in the slots, half of which are always there for frames that wait
MAX_MEMORY = 1 << 30  # bytes of 8-bit images in the slots, however large the cameras
HUNG = 60.0  # seconds of silence; a producer's own time-outs are shorter
LONGEST_CALL = 600.0  # seconds; an exposure sweep takes about a minute
STOP_PATIENCE = 3.0  # seconds; then the process is killed, and its guard turns the light off
_MAIN = f"import sys; sys.path[:] = sys.argv[5:]; import {child.__name__} as child; "
_MAIN += "child.main(*map(int, sys.argv[1:5]))"


class SourceProcess(LitSource):
    """Runs a HardwareSource that has not started, and whose parts can all be pickled.

    The process begins at its first use and ends with this object. One that crashes or hangs is replaced.
    """

    def __init__(self, source: HardwareSource) -> None:
        self._source, self.lighting = source, source.lighting
        self.latest: dict[int, CameraImage] = {}  # by camera, for previews
        self._frames: deque[Frame] = deque()
        self._child: _Child | None = None
        self._lost_before = 0  # by earlier processes
        self._retry_at = 0.0

    @property
    def pid(self) -> int | None:
        return self._child.process.pid if self._child else None

    def start(self) -> None:
        self.call(HardwareSource.start, patience=HUNG)
        self._frames.clear()

    def read(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        while not self._frames and (left := deadline - time.monotonic()) > 0:
            try:
                if self._child:
                    self._receive(self._child, left, HUNG)
                elif time.monotonic() >= self._retry_at:
                    self.start()
                else:
                    time.sleep(min(left, WATCH))
            except InputError as error:
                self._discard(str(error))
        return self._frames.popleft() if self._frames else None

    def stop(self) -> None:
        if self._child and self._child.process.poll() is None:
            with suppress(InputError):
                self.call(HardwareSource.stop, patience=STOP_PATIENCE)
        self._frames.clear()
        self.fault = ""

    def limits(self, shortest: float, longest: float, max_level: int) -> Limits:
        return self._source.limits(shortest, longest, max_level)

    def relight(self, lighting: Lighting) -> None:
        if self._child:
            self.call(HardwareSource.relight, lighting, patience=HUNG)
        self._source.relight(lighting)
        self.lighting = lighting

    def call(self, function: Callable[..., Any], *arguments: Any, patience: float = LONGEST_CALL) -> Any:
        """`function(source, *arguments)`, run in the process."""
        if self._child and self._child.process.poll() is not None:
            self._discard("")
        if self._child is None:
            self._child = _Child(*_slot_layout(self._source))
            self._ask(self._child, self._source, HUNG)
        return self._ask(self._child, child.Call(function, arguments), patience)

    def _ask(self, process: "_Child", message: Any, patience: float) -> Any:
        with suppress(EOFError):  # which the answer's absence reports
            process.channel.send(message)
        process.heard_at = time.monotonic()
        while (reply := self._receive(process, child.PREVIEW_INTERVAL, patience)) is None:
            pass
        if reply.error:
            raise reply.error
        return reply.value

    def _receive(self, process: "_Child", timeout: float, patience: float) -> child.Reply | None:
        try:
            messages = process.receive(timeout, patience)
        except InputError as error:
            self._discard(str(error))
            raise
        for report in (message for message in messages if isinstance(message, child.Report)):
            self._frames.extend(map(process.slots.unpack, report.frames))
            if report.previews:
                self.latest.update(process.slots.unpack(report.previews))
            self.lost_frames = self._lost_before + report.lost_frames
            self.fault, self.reading = report.fault, report.reading
        return next((message for message in messages if isinstance(message, child.Reply)), None)

    def _discard(self, fault: str) -> None:
        if self._child:
            self._child.end()
        self._child, self._lost_before = None, self.lost_frames
        self.fault, self._retry_at = fault, time.monotonic() + WATCH


class _Child:
    def __init__(self, slot_count: int, slot_size: int) -> None:
        ours, theirs = socket.socketpair()
        with theirs, open(os.memfd_create("rpsp_ros-frames"), "rb") as memory:
            self.channel, self.slots = Channel(ours), Slots(memory.fileno(), slot_count, slot_size)
            descriptors = (theirs.fileno(), memory.fileno())
            numbers = map(str, (*descriptors, slot_count, slot_size))
            self.process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, *numbers, *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,  # out of reach of Ctrl-C: its parent stops it in order
            )
        self.heard_at = time.monotonic()
        self.end = weakref.finalize(self, _end, self.process, self.channel)

    def receive(self, timeout: float, patience: float) -> list[Any]:
        try:
            messages = self.channel.receive(timeout)
        except EOFError:
            self.end()
            raise InputError(f"the cameras' process ended with code {self.process.returncode}") from None
        if messages:
            self.heard_at = time.monotonic()
        elif time.monotonic() - self.heard_at > patience:
            self.process.kill()
            raise InputError("the cameras' process hung in a driver, and was ended")
        return messages


def _end(process: "subprocess.Popen[bytes]", channel: Channel) -> None:
    channel.close()
    try:
        process.wait(STOP_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _slot_layout(source: HardwareSource) -> tuple[int, int]:
    """Their count, and their size: for both cameras in grey and in colour, at 16 bits."""
    cameras = (
        [camera for camera in (source.rig.primary, source.rig.secondary) if camera] if source.rig else []
    )
    pixels = max(sum(camera.size[0] * camera.size[1] for camera in cameras), 1 << 20)
    wanted = min(round(BACKLOG * source.sequence.frame_rate), MAX_MEMORY // pixels)
    return max(wanted, 4 * len(source.sequence.cycle)), 8 * pixels
