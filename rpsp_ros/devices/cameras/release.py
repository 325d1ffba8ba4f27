"""Lets go of a producer whose camera may be gone.

harvesters stops at the first error of a dead camera, with the stream running and the producer open, and that
producer never finds the camera again. So every step is taken here by itself, whatever came of the one before.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from rpsp_ros.io.extras import require

from .stream import genicam_errors


def release(harvester: Any) -> None:
    for step in _steps(harvester):
        with suppress(*genicam_errors()):
            step()


def _steps(harvester: Any) -> Iterator[Callable[[], object]]:
    kill = require("genicam.gentl", "hardware").ACQ_STOP_FLAGS_LIST.ACQ_STOP_FLAGS_KILL
    for acquirer in harvester.image_acquirers:
        streams, device = [stream.module for stream in acquirer.data_streams], acquirer.device.module
        yield acquirer.stop
        yield from (partial(stream.stop_acquisition, kill) for stream in streams)
        yield acquirer.destroy
        yield from (partial(_close, module) for module in (*streams, device))
        acquirer._finalizer.detach()  # it would try again at exit, with the producer unloaded
    harvester.image_acquirers.clear()
    modules = [proxy.module for proxy in (*harvester._ifaces, *harvester._systems, *harvester._producers)]
    yield harvester.reset
    yield from (partial(_close, module) for module in modules)


def _close(module: Any) -> None:
    if module.is_open():
        module.close()
