"""Renders a scene on the virtual rig, and writes it as a capture folder for rpsp reconstruct or replay."""

import argparse
from dataclasses import replace

from tqdm import tqdm

from rpsp_ros.core import InputError, Rig, Sequence
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.core.sequence import set_start
from rpsp_ros.io import read_rig, read_sequence
from rpsp_ros.io.atomic import check_new, staged_folder
from rpsp_ros.io.captures.capture_file import write_capture_file
from rpsp_ros.io.captures.capture_writer import whole_capture
from rpsp_ros.io.captures.pattern_folder import read_patterns
from rpsp_ros.io.reading import checked_path
from rpsp_ros.io.rigs.rig_file import write_rig
from rpsp_ros.io.videos.writer import H264, MJPEG, write_video
from rpsp_ros.simulation import SCENES, Optics, Simulator, default_rig, default_sequence, named_scene
from rpsp_ros.simulation.defaults import with_known_speckle
from rpsp_ros.simulation.film import CAMERAS, FilmSimulator, slowed, slowing

from .options import add_cycle, add_force, cycle_from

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
    patterns.add_argument("--patterns", metavar="DIR", help="a folder of the images to show")
    add_cycle(patterns)
    parser.add_argument(
        "--film",
        choices=CAMERAS,
        help="film an office projector with this camera, for which the scene moves more slowly",
    )
    parser.add_argument("--noise", type=float, default=1.0, help="scales the sensor's noise (default: 1)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seeds the noise (default: 0)")
    add_force(parser)


def _sequence(args: argparse.Namespace, rig: Rig) -> Sequence:
    size, sequence = rig.known_projector.size, default_sequence(args.fringes_only)
    if args.sequence:
        sequence = read_sequence(args.sequence, size)
    elif args.patterns or args.cycle:
        cycle, period = (
            read_patterns(args.patterns, size)
            if args.patterns
            else cycle_from(args.cycle, sequence.period, size)
        )
        sequence = replace(sequence, cycle=cycle, period=period)
    return sequence if rig.secondary else with_known_speckle(sequence, size)


def _film(args: argparse.Namespace, rig: Rig, sequence: Sequence) -> int:
    filming, rate = CAMERAS[args.film]
    count = (
        round(2.5 * len(sequence.cycle) / rate * filming.frame_rate) if args.frames is None else args.frames
    )
    if not 1 <= count <= _MAX_FRAMES:
        raise InputError(f"--frames is {count}, and must be from 1 to {_MAX_FRAMES}")
    share = slowing(rate) if args.speed is None else 1.0
    scene, sequence = slowed(named_scene(args.scene, args.speed), share), replace(sequence, frame_rate=rate)
    simulator = FilmSimulator(scene, rig, sequence, filming, Optics(noise=args.noise), args.seed)
    check_new(args.out, args.force)
    suffix, codec = (".mkv", MJPEG) if args.film == "webcam" else (".mp4", H264)
    earlier = [path for name in ("primary*", "secondary*") for path in checked_path(args.out).glob(name)]
    with staged_folder(args.out, earlier) as out:
        write_rig(out / "rig.yaml", rig)
        write_capture_file(out / "capture.yaml", sequence, triggered=False)
        for camera, name in enumerate(("primary", "secondary")[: 1 + bool(rig.secondary)]):
            images = tqdm(simulator.images(count, camera), total=count, unit="frame", disable=None)
            write_video(
                out / f"{name}{suffix}",
                ((each.stamp, each.image) for each in images),
                filming.frame_rate,
                codec,
            )
    print(f"Wrote a film of {count} frames of {args.scene} to {args.out}")
    return 0


def run(args: argparse.Namespace) -> int:
    rig = read_rig(args.rig) if args.rig else default_rig()
    sequence = _sequence(args, rig)
    if args.film:
        return _film(args, rig, sequence)
    count = max(2 * len(sequence.cycle), _DEFAULT_FRAMES) if args.frames is None else args.frames
    fewest = FrameGrouper(sequence).length + (0 if sequence.sliding else set_start(sequence))
    if not fewest <= count <= _MAX_FRAMES:
        raise InputError(f"--frames is {count}, and must be from {fewest}, for one cloud, to {_MAX_FRAMES}")
    simulator = Simulator(
        named_scene(args.scene, args.speed), rig, sequence, Optics(noise=args.noise), args.seed
    )
    with whole_capture(args.out, simulator.rig, sequence, args.force) as writer:
        for frame in tqdm(map_ahead(simulator.frame, range(count)), total=count, unit="frame", disable=None):
            writer.add(frame)
    print(f"Wrote {count} frames of {args.scene} to {args.out}")
    return 0
