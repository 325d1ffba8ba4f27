"""Finds a part in a capture's clouds with no guess, tracks it, and writes its poses: the mesh's own frame in
the primary camera's optical frame, in metres. A cloud in which the part is absent or lost gives no row."""

import argparse
import sys

from tqdm import tqdm

from rpsp_ros.core import InputError, Scanner
from rpsp_ros.core.poses import pose_from_values
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import naming
from rpsp_ros.io.text.pose_table import write_poses

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser)
    parser.add_argument("--model", metavar="MESH", required=True, help="the part, as STL, PLY or OBJ")
    parser.add_argument("--out", metavar="FILE", required=True, help="the CSV file to write")
    parser.add_argument(
        "--units",
        choices=("auto", "m", "mm"),
        default="auto",
        help="of the mesh (default: auto, which takes a part that measures more than 4 for millimetres)",
    )
    parser.add_argument(
        "--initial",
        type=options.number_list(7),
        metavar="x,y,z,qx,qy,qz,qw",
        help="a rough first pose; it picks among copies of the part, or a symmetric part's poses",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.001,
        metavar="METRES",
        help="how far the measured surface may lie from the mesh (default: %(default)s)",
    )
    options.add_force(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    check_new(args.out, args.force)
    require("open3d", "localization")
    from rpsp_ros.localization import Localizer, read_mesh

    with naming("--initial"):
        initial = None if args.initial is None else pose_from_values(args.initial)
    capture = options.capture_from(args)
    settings = options.settings_from(args, capture.sequence)
    scanner = Scanner(capture.rig, capture.sequence, settings)
    model = read_mesh(args.model, args.units)
    localizer = Localizer(model, capture.rig, scanner.camera, tolerance=args.tolerance, initial=initial)

    poses, problems, count, state = [], [], 0, ""
    clouds = scanner.stream(capture.frame_sets(settings, on_skip=_tell))
    for cloud in tqdm(clouds, unit=" clouds", disable=None, leave=False):
        location = localizer.locate(cloud)
        count += 1
        if cloud.problem:
            problems.append(cloud.problem)
        if location.pose is not None:
            poses.append((location.stamp, location.pose))
        elif location.state != state:
            _tell(f"at {location.stamp:.3f} s the part is {location.state}: {location.reason}")
        state = location.state
    if len(problems) == count:
        raise InputError(f"{args.capture}: gives no cloud: {problems[0] if problems else 'too few frames'}")
    write_poses(args.out, poses, args.force)
    size = f"{model.diameter * 1000:.0f} mm across"
    print(f"Located the part ({size}) in {len(poses)} of {count} clouds: {args.out}")
    return 0


def _tell(message: str) -> None:
    tqdm.write(message, file=sys.stderr)
