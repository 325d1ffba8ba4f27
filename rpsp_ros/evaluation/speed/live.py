"""The live path at the sensor's full rate: cameras, tracking and the stages together."""

import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from rpsp_ros.core import FrameSet, Rig, Scanner, Sequence
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.devices.cameras.stand_in import StandInCameras
from rpsp_ros.devices.hardware import HardwareSource
from rpsp_ros.devices.process import SourceProcess
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.simulation import Simulator, default_rig, default_sequence, named_scene

SETTLING = 1.0  # seconds before the count begins, in which the tracker finds its place
POLL = 0.05  # seconds
_HEADER = ("acquisition", "beside", "images lost", "cycles/s", "clouds/s", "acquisition's share of a core")
_LOADS = {
    "nothing": (False, False),
    "the stages": (True, False),
    "the stages and a busy Python thread": (True, True),
}


@dataclass
class _Counts:
    sets: int = 0
    clouds: int = 0
    reading_seconds: float = 0.0  # of CPU, on the thread that reads the source


class _LiveRun:
    """As in the nodes: one thread reads the source, and only the latest set waits for the stages."""

    def __init__(self, source: HardwareSource | SourceProcess, sequence: Sequence) -> None:
        self._source, self._sequence = source, sequence
        self._counts, self._ended = _Counts(), threading.Event()
        self._waiting: queue.Queue[FrameSet] = queue.Queue(1)

    def measure(self, scanner: Scanner | None, busy: bool, seconds: float) -> list[str]:
        threads = [threading.Thread(target=self._read)]
        threads += [threading.Thread(target=self._scan, args=(scanner,))] if scanner else []
        threads += [threading.Thread(target=self._hog)] if busy else []
        with ExitStack() as stack:
            self._source.start()
            stack.callback(self._source.stop)
            for thread in threads:
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._ended.set)
            time.sleep(SETTLING)
            before = self._totals()
            time.sleep(seconds)
            elapsed, lost, sets, clouds, cpu = (b - a for a, b in zip(before, self._totals(), strict=True))
        clouds_text = f"{clouds / elapsed:.1f}" if scanner else ""
        return [f"{lost:.0f}", f"{sets / elapsed:.1f}", clouds_text, f"{cpu / elapsed:.0%}"]

    def _totals(self) -> tuple[float, ...]:
        counts, pid = self._counts, getattr(self._source, "pid", None)
        cpu = counts.reading_seconds + (_process_seconds(pid) if pid else 0.0)
        return time.monotonic(), self._source.lost_frames, counts.sets, counts.clouds, cpu

    def _read(self) -> None:
        grouper = FrameGrouper(self._sequence)
        while not self._ended.is_set():
            if (frame := self._source.read(POLL)) and (frame_set := grouper.add(frame)):
                with suppress(queue.Empty):
                    self._waiting.get_nowait()
                self._waiting.put(frame_set)
                self._counts.sets += 1
            self._counts.reading_seconds = time.thread_time()

    def _sets(self) -> Iterator[FrameSet]:
        while not self._ended.is_set():
            with suppress(queue.Empty):
                yield self._waiting.get(timeout=POLL)

    def _scan(self, scanner: Scanner) -> None:
        for cloud in scanner.stream(self._sets()):
            self._counts.clouds += not cloud.problem

    def _hog(self) -> None:
        """Holds the interpreter as a user's callback or a message's conversion would."""
        while not self._ended.is_set():
            sum(range(1000))


def _process_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def live_path(seconds: float, rig: Rig | None = None) -> Section:
    """Stand-in cameras deliver a rendered wall that fills the image. Each row takes `seconds`."""
    rig, sequence = rig or default_rig(), default_sequence()
    frames = Simulator(named_scene("full"), rig, sequence).frames(2 * len(sequence.cycle))
    images = [tuple(image for image in (f.primary, f.secondary) if image is not None) for f in frames]
    scanner = Scanner(rig, sequence)
    scanner.warm_up()
    rows = []
    for place in ("in the stages' process", "in its own process"):
        hardware = HardwareSource(StandInCameras(images, sequence.frame_rate), None, sequence, rig)
        source = SourceProcess(hardware) if "own" in place else hardware
        for load, (stages, busy) in _LOADS.items():
            run = _LiveRun(source, sequence)
            rows.append([place, load, *run.measure(scanner if stages else None, busy, seconds)])
    offered = f"{len(images[0])} x {sequence.frame_rate:g} images a second"
    cycles = sequence.frame_rate / len(sequence.cycle)
    return Section([f"The cameras offer {offered}, or {cycles:.1f} cycles.", table(_HEADER, rows)])
