"""A projector as a screen of this computer."""

import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.errors import DeviceError

_PATIENCE = 30.0  # seconds for the window to open or to obey
_GONE = "the window with the patterns has closed; check that the projector is connected"


class Screen:
    """`size` is what the rig expects, if there is one. It also tells the projector from other screens."""

    def __init__(self, number: int | None = None, size: tuple[int, int] | None = None) -> None:
        self._wanted = (number, size)
        self._link: Connection | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self.size, self.refresh, self.in_step = size or (0, 0), 60.0, False

    def open(self) -> None:
        """Black, until `play`. Does nothing if it is open."""
        if self._process and self._process.poll() is None:
            return
        self.close()
        self._link, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-m", f"{__package__}.window", str(theirs.fileno())]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        try:
            self._send(self._wanted)
            if isinstance(answer := self._receive(), str):
                raise InputError(answer)
            self.size, desktop, self.refresh, self.in_step = answer
            self._check_size(desktop)
        except BaseException:
            self.close()
            raise

    def _check_size(self, desktop: tuple[int, int]) -> None:
        if (wanted := self._wanted[1]) in (None, self.size):
            return
        assert wanted is not None
        scaled = desktop != self.size or abs(wanted[0] / self.size[0] - wanted[1] / self.size[1]) < 0.01
        raise InputError(
            "the screen has {}x{} pixels, but the rig's projector has {}x{}; ".format(*self.size, *wanted)
            + ("set the desktop's scaling to 100%, and " if scaled else "")
            + "set that resolution, or choose another screen"
        )

    def play(self, images: Iterable[np.ndarray], hold: float = 0.0, loop: bool = False) -> None:
        """Shows each uint8 image for `hold` seconds. The last one stays; with none, the screen goes black."""
        self._send(([image.tobytes() for image in images], hold, loop))
        while self._receive() is not None:
            pass

    def shown(self) -> list[float] | None:
        """When each image of the latest whole round appeared, if one has ended since the last call."""
        times = None
        while self._link and self._link.poll():
            times = self._receive()
        return times

    def close(self) -> None:
        if self._link:
            self._link.close()
        if self._process:
            try:
                self._process.wait(2.0)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        self._link = self._process = None

    def _send(self, order: object) -> None:
        try:
            if self._link:
                return self._link.send(order)
        except OSError:
            pass
        raise DeviceError(_GONE)

    def _receive(self) -> Any:
        with suppress(EOFError, OSError):
            if self._link and self._link.poll(_PATIENCE):
                return self._link.recv()
        raise DeviceError(_GONE)
