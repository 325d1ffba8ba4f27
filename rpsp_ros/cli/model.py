"""Builds a part's mesh from scans, for `rpsp localize` where there is no CAD. The part is the largest object
in view, apart from a table; --roi cuts others out. Show it from the sides that the sensor will see, turning
it by up to about 40 degrees from one cloud or capture to the next."""

import argparse
import itertools

import numpy as np

from rpsp_ros.cli.skips import tell
from rpsp_ros.core import InputError, Scanner
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import naming

from . import options
from .localize import add_tolerance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser)
    parser.add_argument("more", metavar="CAPTURE", nargs="*", help="further captures of the same part")
    parser.add_argument("--out", metavar="FILE", required=True, help="the PLY, STL or OBJ file, in metres")
    parser.add_argument(
        "--clouds", type=int, metavar="N", help="use only each capture's first N (default: all)"
    )
    add_tolerance(parser)
    options.add_force(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    check_new(args.out, args.force)
    require("open3d", "localization")
    from rpsp_ros.localization.finder import check_tolerance
    from rpsp_ros.localization.models.files import check_mesh_name, write_mesh
    from rpsp_ros.localization.scanning import ModelBuilder

    check_mesh_name(args.out)
    if args.clouds is not None and args.clouds < 1:
        raise InputError(f"--clouds is {args.clouds}, and must be at least 1")
    check_tolerance(args.tolerance)
    paths = [args.capture, *args.more]
    captures = [options.capture_from(argparse.Namespace(**vars(args) | {"capture": path})) for path in paths]
    builder, used, count = ModelBuilder(args.tolerance), 0, 0
    for path, capture in zip(paths, captures, strict=True):
        settings = options.settings_from(args, capture.sequence)
        scanner, warnings = Scanner(capture.rig, capture.sequence, settings), {""}
        for cloud in scanner.stream(
            itertools.islice(capture.frame_sets(settings, on_skip=tell), args.clouds)
        ):
            if cloud.warning and len(warnings) == 1:
                warnings.add(cloud.warning)
                tell(f"{path}: warning: {cloud.warning}")
            if reason := builder.add(cloud, capture.rig, scanner.camera):
                tell(f"{path}: left out the cloud at {cloud.stamp:.3f} s: {reason}")
            used, count = used + (not reason), count + 1
    with naming(", ".join(paths)):
        if 0 < 2 * used < count:
            raise InputError(
                f"only {used} of {count} clouds fit together, so a mesh would show little of the part; mend "
                "what is said above, or take just the first clouds with --clouds"
            )
        vertices, triangles = builder.mesh()
    write_mesh(args.out, vertices, triangles, args.force)
    size = " x ".join(f"{1000 * side:.0f}" for side in np.ptp(vertices, axis=0))
    print(
        f"Built a model of {size} mm and {len(triangles)} triangles from {used} of {count} clouds: {args.out}"
    )
    return 0
