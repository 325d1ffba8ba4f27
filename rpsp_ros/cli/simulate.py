"""Renders a scene on the virtual rig, and writes it as a capture folder for rpsp reconstruct or replay."""

import argparse

from tqdm import tqdm

from rpsp_ros.core import InputError
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.core.sequence import set_start
from rpsp_ros.io import CaptureWriter, read_rig, read_sequence
from rpsp_ros.simulation import SCENES, Optics, Simulator, default_sequence, named_scene

from .options import add_force

_MAX_FRAMES = 1_000_000
_DEFAULT_FRAMES = 22


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "scenes:\n" + "\n".join(
        f"  {name:14} {entry.speed:4g} {entry.unit:5}  {entry.description}" for name, entry in SCENES.items()
    )
    parser.add_argument("scene", metavar="SCENE", nargs="?", default="demo", help="see below (default: demo)")
    parser.add_argument("--out", metavar="DIR", required=True, help="the capture folder to write")
    parser.add_argument(
        "--frames",
        metavar="N",
        type=int,
        help=f"frames for each camera (default: two cycles, at least {_DEFAULT_FRAMES})",
    )
    parser.add_argument(
        "--speed", type=float, help="instead of the scene's own; negative reverses the motion"
    )
    parser.add_argument("--rig", metavar="FILE", help="a rig file to use instead of the default rig")
    patterns = parser.add_mutually_exclusive_group()
    patterns.add_argument("--sequence", metavar="FILE", help="a capture.yaml with the cycle to show")
    patterns.add_argument("--fringes-only", action="store_true", help="show F0 to F3 and nothing else")
    parser.add_argument("--noise", type=float, default=1.0, help="scales the sensor's noise (default: 1)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seeds the noise (default: 0)")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    sequence = read_sequence(args.sequence) if args.sequence else default_sequence(args.fringes_only)
    count = max(2 * len(sequence.cycle), _DEFAULT_FRAMES) if args.frames is None else args.frames
    fewest = FrameGrouper(sequence).length + (0 if sequence.sliding else set_start(sequence))
    if not fewest <= count <= _MAX_FRAMES:
        raise InputError(f"--frames is {count}, and must be from {fewest}, for one cloud, to {_MAX_FRAMES}")
    rig = read_rig(args.rig) if args.rig else None
    simulator = Simulator(
        named_scene(args.scene, args.speed), rig, sequence, Optics(noise=args.noise), args.seed
    )
    writer = CaptureWriter(args.out, simulator.rig, sequence, args.force)
    for frame in tqdm(map_ahead(simulator.frame, range(count)), total=count, unit="frame", disable=None):
        writer.add(frame)
    print(f"Wrote {count} frames of {args.scene} to {args.out}")
    return 0
