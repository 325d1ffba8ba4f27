"""Runs the graph with frames lost at random, checks every cloud against the scene, and follows memory."""

import argparse
import time
from itertools import pairwise

from .graph import FOUR_NODES, ONE_PROCESS, Graph
from .probe import Probe
from .truth import judge_clouds
from .workload import rendered_capture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--minutes", type=float, default=30, help="default: 30")
    parser.add_argument(
        "--loss", type=float, default=0.02, help="share of the frames to lose (default: 0.02)"
    )
    parser.add_argument("--speed", type=float, default=1, help="1 is the sensor's 454 frames a second")
    parser.add_argument("--processes", type=int, choices=(1, 4), default=4, help="default: 4")
    parser.add_argument("--binning", type=int, choices=(1, 2, 4), default=1, help="of the virtual cameras")


def run(args: argparse.Namespace) -> int:
    executables = ONE_PROCESS if args.processes == 1 else FOUR_NODES
    with rendered_capture(args.binning) as (capture, simulator):
        parameters = {"source": capture, "loop": True, "speed": args.speed, "frame_loss": args.loss}
        with Graph(executables, parameters) as graph, Probe(graph) as probe:
            verdicts, status = judge_clouds(probe, simulator.scene), probe.diagnostics()
            probe.until(lambda: verdicts and len(status) == 4)
            print("minutes  lost frames  dropped sets  published  checked  wrong     MB", flush=True)
            start = time.monotonic()
            for tenth in range(1, 11):
                probe.spin(start + 6 * args.minutes * tenth - time.monotonic())
                lost = status["trigger"]["lost_frames"]
                dropped = sum(int(node["dropped_sets"]) for node in status.values())
                print(
                    f"{tenth * args.minutes / 10:7.1f}  {lost:>11}  {dropped:12}  "
                    f"{status['triangulation']['published']:>9}  {len(verdicts):7}  "
                    f"{sum(verdict.wrong for verdict in verdicts):5}  {graph.megabytes():5.0f}",
                    flush=True,
                )
            stamps = [verdict.stamp for verdict in verdicts] + [time.time()]
            codes = graph.interrupt()
            print(graph.log(), end="")
    pause = max(later - earlier for earlier, later in pairwise(stamps))
    print(
        f"Worst RMSE {1000 * max(verdict.rmse for verdict in verdicts):.3f} mm; longest pause {pause:.1f} s."
    )
    print(f"Exit codes: {', '.join(f'{name} {code}' for name, code in codes.items())}.")
    return int(any(verdict.wrong for verdict in verdicts) or any(codes.values()))
