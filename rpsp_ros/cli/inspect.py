"""Follows each part as it passes, compares it with its CAD model, and gives it one verdict: pass, fail or
unsure.
Example: rpsp inspect capture --model part.stl --max-deviation 0.00025 --out report
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rpsp_ros.cli.capture_clouds import CaptureClouds
from rpsp_ros.cli.localize import add_tolerance, add_units
from rpsp_ros.cli.skips import tell
from rpsp_ros.core.errors import InputError
from rpsp_ros.io.atomic import check_new, staged_folder
from rpsp_ros.io.extras import require

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser)
    parser.add_argument("--model", metavar="MESH", required=True, help="the part as STL, PLY, OBJ or STEP")
    parser.add_argument(
        "--max-deviation", type=float, metavar="METRES", required=True, help="the most that passes"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="for parts.csv and report.html"
    )
    add_units(parser)
    add_tolerance(parser)
    options.add_force(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    require("open3d", "localization")
    from rpsp_ros.inspection.inspector import Inspector
    from rpsp_ros.inspection.report import PAGE, Report, summary
    from rpsp_ros.localization import read_mesh
    from rpsp_ros.localization.models.units import scale_doubt

    check_new(args.out, overwrite=True)
    for path in (earlier := Report.earlier(args.out)):
        check_new(path, args.force)
    model, clouds = read_mesh(args.model, args.units), CaptureClouds(args, velocity=True)
    scanner = clouds.scanner
    if doubt := scale_doubt(model, scanner.camera, float(np.mean(scanner.sequence.depth_range))):
        raise InputError(f"{args.model}: {doubt}")
    inspector = Inspector(model, scanner.rig, scanner.camera, args.max_deviation, args.tolerance)
    with staged_folder(args.out, earlier) as folder:
        report = Report(folder, model, args.max_deviation)
        for cloud in itertools.chain(clouds, [None]):
            for part in inspector.finish() if cloud is None else inspector.add(cloud):
                report.add(part)
                tqdm.write(summary(part))
        report.write(Path(args.model).name)
    if not report.parts:
        tell("warning: no part came into view; check --units, and that the depth range holds the line")
    print(f"{report.counts()}: {args.out / PAGE}")
    return 0
