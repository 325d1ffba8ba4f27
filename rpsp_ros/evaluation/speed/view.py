"""How many whole clouds the page gets to a reader on loopback, and its memory meanwhile."""

import itertools
import os
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from rpsp_ros.core.settings import Settings
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.io.extras import require
from rpsp_ros.simulation.defaults import default_rig
from rpsp_ros.viewer.page import Page
from rpsp_ros.viewer.session import Session
from rpsp_ros.viewer.simulated import SimulatedSource

_A_CLOUD = 1 << 20  # bytes; a message with fewer holds none
_PATIENCE = 600.0  # seconds, in which the kernels may have to compile
# A browser counts as connected once it has said where it looks from.
_CAMERA = {
    "type": "ViewerCameraMessage", "wxyz": (1, 0, 0, 0), "position": (0, 0, 0), "look_at": (0, 0, 1),
    "up_direction": (0, -1, 0), "fov": 1.0, "near": 0.01, "far": 10.0,
    "image_height": 768, "image_width": 1366,
}  # fmt: skip
_SETTLING = 8  # clouds, in which the simulator renders its loop


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def page_rate(seconds: float) -> Section:
    """A second reader takes nothing, as a browser that hangs."""
    viser, client = require("viser", "view"), require("websockets.sync.client", "view")
    options = {
        "subprotocols": [f"viser-v{viser.__version__}"],
        "max_size": None,
        "proxy": None,
        "close_timeout": 1,
        "ping_interval": None,
    }
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        session = Session(SimulatedSource("full", default_rig(), Settings()), Path(folder))
        address = f"ws://127.0.0.1:{stack.enter_context(closing(Page(session))).port}"
        reader, hung = (
            stack.enter_context(client.connect(address, max_queue=2, **options)) for _ in range(2)
        )
        for each in (reader, hung):
            each.send(require("msgspec.msgpack", "view").encode(_CAMERA))
        messages = iter(lambda: reader.recv(_PATIENCE), None)
        clouds = (time.monotonic() for message in messages if len(message) > _A_CLOUD)
        began, memory, count = list(itertools.islice(clouds, 3 * _SETTLING))[-1], [], 0
        for count, arrival in enumerate(clouds, 1):
            if count % 10 == 1:
                memory.append(resident_megabytes())
            if arrival - began > seconds:
                break
    first, last = np.median(memory[: len(memory) // 5 + 1]), np.median(memory[-len(memory) // 5 :])
    row = [f"{seconds:g}", f"{count / (arrival - began):.1f}", f"{first:.0f}", f"{last:.0f}"]
    return Section(
        [table(("seconds", "whole clouds a second", "memory at first, MB", "at the end, MB"), [row])]
    )
