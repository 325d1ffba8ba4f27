"""Turns the light off after a process that could not: one that was killed or that crashed."""

import os
import subprocess
import sys
from contextlib import closing, suppress

from rpsp_ros.devices.errors import DeviceError

from .link import Command, Link

# Imports nothing until its parent is gone, so it costs a few megabytes.
_WAIT = f"import sys; sys.stdin.read(); import {__name__} as guard; guard.turn_light_off()"


class LightGuard:
    """A process that waits on a pipe, which the system closes however this one ends."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WAIT],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            cwd="/",  # a source folder would shadow the installed package
            start_new_session=True,  # out of reach of Ctrl-C and of a closing terminal
        )

    def release(self) -> None:
        """Ends the guard without its acting."""
        self._process.kill()
        self._process.communicate()


def turn_light_off() -> None:
    """Does nothing where no projector answers."""
    with suppress(DeviceError), closing(Link()) as link:
        link.write(Command.LED_ENABLE, 0)
        link.write(Command.RUN_STATE, 0)
