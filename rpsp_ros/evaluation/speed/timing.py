"""Timing on a noisy machine."""

import itertools
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence

from rpsp_ros.core import FrameSet, Scanner


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of `repeats` runs, after one that warms up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def stream_seconds(scanner: Scanner, frame_sets: Sequence[FrameSet], clouds: int) -> float:
    """How long `Scanner.stream` takes over this many clouds, from the sets in a loop."""
    start = time.perf_counter()
    for cloud in scanner.stream(itertools.islice(itertools.cycle(frame_sets), clouds)):
        if cloud.problem:
            raise RuntimeError(f"the benchmark's scene gave no cloud: {cloud.problem}")
    return time.perf_counter() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most that Python and NumPy held at once for `work`."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
