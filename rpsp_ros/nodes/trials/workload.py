"""The capture that the benchmark and the soak replay."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rpsp_ros.core import Scanner
from rpsp_ros.io import CaptureWriter
from rpsp_ros.simulation import Simulator, default_rig

_CYCLES = 4


@contextmanager
def rendered_capture(binning: int) -> Iterator[tuple[Path, Simulator]]:
    """A moving wall that fills the image, with the kernels in the cache."""
    simulator = Simulator("full", default_rig(binning))
    Scanner(simulator.rig, simulator.sequence).warm_up()
    with tempfile.TemporaryDirectory(prefix="rpsp_ros-") as folder:
        writer = CaptureWriter(folder, simulator.rig, simulator.sequence, image_format="pgm")
        for frame in simulator.frames(_CYCLES * len(simulator.sequence.cycle)):
            writer.add(frame)
        yield Path(folder), simulator
