"""Measures the running graph from another process: rate, latency, start-up, recovery and memory."""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import InputError, Settings
from rpsp_ros.core.sequence import fringe_window
from rpsp_ros.evaluation.speed.timing import seconds
from rpsp_ros.evaluation.speed.yardsticks import PlainPipeline
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.simulation import Simulator

from .graph import FOUR_NODES, ONE_PROCESS, Graph
from .probe import Probe
from .workload import rendered_capture

_UNLOADED_RATE = 5.0  # clouds a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=10, help="length of each measurement (default: 10)")
    parser.add_argument("--minutes", type=float, default=0, help="also follow scanner's memory for this long")
    parser.add_argument("--processes", type=int, nargs="+", choices=(1, 4), default=[1, 4])
    parser.add_argument("--binning", type=int, choices=(1, 2, 4), default=1, help="of the virtual cameras")


class _Subscriber:
    """Takes every cloud as a message, and notes how long after its stamp it came."""

    def __init__(self, probe: Probe) -> None:
        self.ages: list[float] = []
        self.newest = 0.0  # stamp
        self._probe = probe
        probe.node.create_subscription(PointCloud2, "points", self._receive, 10)

    def _receive(self, message: PointCloud2) -> None:
        self.newest = seconds_of(message.header.stamp)
        self.ages.append(time.time() - self.newest)

    def pause(self) -> float:
        """Seconds until a cloud comes that was exposed after this call."""
        start = time.time()
        self._probe.until(lambda: self.newest > start)
        return time.time() - start

    def listen(self, seconds: float, settle: float = 0.0) -> np.ndarray:
        self._probe.spin(settle)
        self.ages = []
        self._probe.spin(seconds)
        self._probe.until(lambda: self.ages)
        return np.array(self.ages)


def _percentiles(seconds: np.ndarray) -> str:
    return "median {:.0f} ms, 95% within {:.0f} ms".format(*1000 * np.percentile(seconds, [50, 95]))


def _follow_memory(graph: Graph, subscriber: _Subscriber, minutes: float) -> None:
    for tenth in range(1, 11):
        rate = len(subscriber.listen(6 * minutes)) / (6 * minutes)
        print(
            f"  after {tenth * minutes / 10:4.1f} min: {graph.megabytes():.0f} MB, {rate:.1f} clouds/s",
            flush=True,
        )


def _measure(
    executables: tuple[str, ...], capture: Path, simulator: Simulator, args: argparse.Namespace
) -> None:
    sequence = simulator.sequence
    sensor_rate = sequence.frame_rate / len(sequence.cycle)
    stamp_to_last_frame = (
        len(sequence.cycle) - 1 - np.mean(fringe_window(sequence, Settings().window))
    ) / sequence.frame_rate
    plain, frame_set = PlainPipeline(), next(simulator.frame_sets())
    plain_rate = 1 / seconds(lambda: plain(frame_set), 5)
    with Graph((), {"source": capture, "loop": True}) as graph, Probe(graph) as probe:
        subscriber, start = _Subscriber(probe), time.monotonic()
        for executable in executables:
            graph.start(executable)
        probe.until(lambda: subscriber.ages)
        print(f"  start to first cloud:      {time.monotonic() - start:.1f} s", flush=True)

        probe.spin(2)
        before = graph.cpu_seconds()
        ages = subscriber.listen(args.seconds)
        cpu = [
            f"{name} {1000 * (used - before[name]) / len(ages):.1f}"
            for name, used in graph.cpu_seconds().items()
        ]
        rate = len(ages) / args.seconds
        print(f"  clouds a second:           {rate:.1f} of {sensor_rate:.1f}")
        print(f"  times the plain pipeline:  {rate / plain_rate:.1f}")
        print(f"  CPU per cloud, ms:         {', '.join(cpu)}")
        print(f"  last frame to cloud, busy: {_percentiles(ages - stamp_to_last_frame)}")
        print(f"  resident memory:           {graph.megabytes():.0f} MB")
        print(f"  shared pages counted once: {graph.megabytes('Pss'):.0f} MB", flush=True)
        if args.minutes > 0 and executables == ONE_PROCESS:
            _follow_memory(graph, subscriber, args.minutes)

        speed = _UNLOADED_RATE / sensor_rate
        probe.set_parameters({"speed": speed})
        latencies = subscriber.listen(args.seconds, settle=2) - stamp_to_last_frame / speed
        print(f"  last frame to cloud, idle: {_percentiles(latencies)}")

        probe.set_parameters({"speed": 1})
        pauses = []
        for executable in executables:
            graph.kill(executable)
            graph.start(executable)
            pauses.append(f"{executable} {subscriber.pause():.1f}")
            probe.spin(2)
        print(f"  restart to next cloud, s:  {', '.join(pauses)}", flush=True)


def run(args: argparse.Namespace) -> int:
    if not args.seconds > 0:
        raise InputError("--seconds must be positive")
    with rendered_capture(args.binning) as (capture, simulator):
        width, height = simulator.rig.primary.size
        print(f"A {width}x{height} loop, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
        for processes in args.processes:
            print("scanner" if processes == 1 else "four processes", flush=True)
            _measure(ONE_PROCESS if processes == 1 else FOUR_NODES, capture, simulator, args)
    return 0
