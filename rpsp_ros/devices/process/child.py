"""The acquisition process: it runs a HardwareSource, and reports to its parent until that is gone."""

import gc
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rpsp_ros.core import Frame, InputError
from rpsp_ros.devices.exposure import Reading
from rpsp_ros.devices.hardware import HardwareSource

from .channel import Channel
from .slots import Parcel, Slots

POLL = 0.02  # seconds between looks for a call, which is how late the light may go off
PREVIEW_INTERVAL = 0.2  # seconds; also the longest silence of a process that is well
NICENESS = -10  # where that is allowed: a late frame is lost, while a late cloud is only late


class Call(NamedTuple):
    """To run `function(source, *arguments)`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Reply(NamedTuple):
    value: Any
    error: InputError | OSError | None


class Report(NamedTuple):
    frames: list[Parcel]
    previews: Parcel | None
    lost_frames: int
    fault: str
    reading: Reading | None


class _Server:
    def __init__(self, source: HardwareSource, channel: Channel, slots: Slots) -> None:
        self._source, self._channel, self._slots = source, channel, slots
        self._overflowed = 0  # frames for which the parent had left no room
        self._preview_at = 0.0

    def step(self) -> None:
        for call in self._channel.receive(0 if self._source.started else PREVIEW_INTERVAL):
            self._answer(call)
        if self._source.started:
            frames = self._frames()
            if frames or time.monotonic() >= self._preview_at:
                self._report(frames)

    def _answer(self, call: Call) -> None:
        try:
            reply = Reply(call.function(self._source, *call.arguments), None)
        except (InputError, OSError) as error:
            reply = Reply(None, error)
        self._report([])
        self._channel.send(reply)

    def _frames(self) -> list[Frame]:
        """A cycle's frames are confirmed together, and so wake the parent once."""
        first = self._source.read(POLL)
        return [first, *iter(lambda: self._source.read(0), None)] if first else []

    def _report(self, frames: list[Frame]) -> None:
        if len(frames) > self._slots.free:
            self._overflowed, frames = self._overflowed + len(frames), []
        source, parcels = self._source, [self._slots.pack(frame) for frame in frames]
        lost_frames = source.lost_frames + self._overflowed
        self._channel.send(Report(parcels, self._previews(), lost_frames, source.fault, source.reading))

    def _previews(self) -> Parcel | None:
        if time.monotonic() < self._preview_at:
            return None
        self._preview_at = time.monotonic() + PREVIEW_INTERVAL
        pictures, self._source.latest = self._source.latest, {}
        return self._slots.pack(pictures) if pictures and self._slots.free else None


def _take_priority() -> None:
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, min(NICENESS, os.getpriority(os.PRIO_PROCESS, 0)))
        # Linux may share the CPU out by session first, and this process has a session of its own.
        Path("/proc/self/autogroup").write_text(str(NICENESS))


def main(connection: int, memory: int, slot_count: int, slot_size: int) -> None:
    """The first two are file descriptors. The first message is the source, and each further one a Call."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # systemd signals every process
        signal.signal(number, lambda *_: sys.exit())
    _take_priority()
    channel = Channel(socket.socket(fileno=connection))
    with suppress(EOFError):
        while not (received := channel.receive(PREVIEW_INTERVAL)):
            pass
        (source,) = received
        server = _Server(source, channel, Slots(memory, slot_count, slot_size))
        channel.send(Reply(None, None))
        gc.freeze()  # a search through all that was imported would hold up the cameras
        try:
            while True:
                server.step()
        finally:
            source.stop()
