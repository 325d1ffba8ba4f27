"""Scans a simulated moving scene with the four nodes, and compares the result with plain four-step."""

import argparse
import time
from pathlib import Path

import numpy as np

from rpsp_ros.cli.options import add_force
from rpsp_ros.core import Cloud, InputError, Scanner
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.clouds.picture import side_by_side
from rpsp_ros.io.clouds.player import Player
from rpsp_ros.io.images.files import write_image
from rpsp_ros.simulation import SCENES, default_rig, default_sequence, named_scene

from .graph import FOUR_NODES, Graph
from .probe import Probe
from .truth import Verdict, judge, watch_clouds

_TIMED = 3.0  # seconds
_HALF_FRAME = 0.5 / default_sequence().frame_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out/demo"), help="folder (default: out/demo)")
    parser.add_argument("--scene", choices=SCENES, default="demo", metavar="NAME", help="a simulator scene")
    parser.add_argument(
        "--clouds", type=int, default=6, choices=range(1, 29), metavar="N", help="cycles to render"
    )
    add_force(parser)


class _Take:
    """The latest cloud of each instant of the loop."""

    def __init__(self, probe: Probe) -> None:
        self.restart()
        watch_clouds(probe, self._receive)

    def restart(self) -> None:
        self.since, self.count = time.time(), 0
        self.clouds: dict[float, np.ndarray] = {}

    def _receive(self, xyz: np.ndarray, stamp: float, scene_time: float) -> None:
        if stamp > self.since:
            self.clouds[round(scene_time / _HALF_FRAME) * _HALF_FRAME] = xyz
            self.count += 1


def _scan(scene: str, cycles: int) -> tuple[float, dict[str, dict[float, np.ndarray]]]:
    """The rate, and each method's clouds."""
    parameters = {"simulator.scene": scene, "simulator.loop_frames": cycles * len(default_sequence().cycle)}
    with Graph(FOUR_NODES, parameters) as graph, Probe(graph) as probe:
        take = _Take(probe)
        probe.until(lambda: len(take.clouds) == cycles)
        start, before = time.monotonic(), take.count
        probe.spin(_TIMED)
        rate, ours = (take.count - before) / (time.monotonic() - start), take.clouds
        probe.set_parameters({"method": "four-step"})
        take.restart()
        take.since += 0.5  # past the sets that were under way
        probe.until(lambda: len(take.clouds) == cycles)
        return rate, {"four-step": take.clouds, "rpsp": ours}


def _summary(verdicts: list[Verdict]) -> str:
    rmse = np.sqrt(np.mean([verdict.rmse**2 for verdict in verdicts]))
    outliers = np.mean([verdict.outlier_share for verdict in verdicts])
    return f"{1000 * rmse:.3f} mm RMSE, {outliers:.2%} beyond 3 mm"


def run(args: argparse.Namespace) -> int:
    picture, page = args.out / "comparison.png", args.out / "clouds.html"
    for path in (picture, page):
        check_new(path, args.force)
    print("Loading the kernels; the first run compiles them, for a few minutes.", flush=True)
    Scanner(default_rig(), default_sequence()).warm_up()
    print(f"Four nodes are scanning {SCENES[args.scene].description}.", flush=True)
    rate, methods = _scan(args.scene, args.clouds)

    print(f"\nReceived {rate:.1f} clouds a second. Distance to the true surface at each cloud's stamp:")
    scene, panels = named_scene(args.scene), {}
    for method, clouds in methods.items():
        summary = _summary([judge(xyz, scene, instant, instant) for instant, xyz in clouds.items()])
        print(f"  {method:10} {summary}")
        panels[f"{method}: {summary}"] = clouds[min(clouds)]
    args.out.mkdir(parents=True, exist_ok=True)
    write_image(picture, side_by_side(panels), args.force)
    print(f"\nPicture:   {picture}")
    try:
        player = Player()
        for instant, xyz in sorted(methods["rpsp"].items()):
            player.add(Cloud(instant, xyz, np.zeros(xyz.shape[:2], np.uint8), np.zeros_like(xyz[..., 2])))
        player.write(page, args.force)
        print(f"3D player: {page}")
    except InputError as error:
        print(f"No 3D player: {error}")
    return 0
