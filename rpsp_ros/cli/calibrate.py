"""Solves one or two cameras and the projector together from a folder of board poses, and writes the rig file
and a report with residual plots and coverage. Poses that cannot be used are named and left out.
With --camera it first takes the poses itself, on an office projector, and tells you how to hold the board."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rpsp_ros.calibration.board.folder import CAMERAS, calibration_folder
from rpsp_ros.calibration.photometric.response import fit_response
from rpsp_ros.calibration.solver import advice
from rpsp_ros.calibration.solver.picture import overview
from rpsp_ros.calibration.solver.report import report_html
from rpsp_ros.calibration.solver.solve import Calibration, calibrate, with_gamma
from rpsp_ros.cli.take_poses import add_pose_options, take_poses
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.summary import summarise
from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.atomic import atomic_path, check_new, together, write_text

from .options import add_force
from .verify import check_picture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="holds poses.yaml and a folder per pose")
    parser.add_argument("--out", required=True, metavar="FILE", type=Path, help="the rig file to write")
    parser.add_argument(
        "--report",
        metavar="FILE",
        type=Path,
        help="the HTML report (default: beside the rig, NAME.report.html)",
    )
    parser.add_argument(
        "--picture", metavar="FILE", type=Path, help="also write a PNG of one pose and of the coverage"
    )
    parser.add_argument(
        "--response",
        nargs="+",
        default=[],
        metavar="SWEEP",
        type=Path,
        help="the primary and then the secondary camera's exposure sweep, or a rig file that has their "
        "responses; they are applied to the poses and stored in the rig",
    )
    parser.add_argument(
        "--store-gamma",
        action="store_true",
        help="store the projector's gamma as the poses show it; for rigs that scan with 8-bit patterns",
    )
    add_force(parser)
    add_pose_options(parser)


def run(args: argparse.Namespace) -> int:
    report = args.report or args.out.parent / f"{args.out.stem}.report.html"
    if report.resolve() == args.out.resolve():
        raise InputError(f"{report}: --report and --out must be different files")
    check_new(args.out, args.force)
    check_new(report, args.force)
    check_picture(args.picture, args.force)
    progress = partial(tqdm, unit="pose", leave=False, disable=None)
    responses = _responses(args.response)
    if args.camera:
        measured, args.store_gamma = take_poses(args), True
        responses = responses or measured
    result = calibrate(args.folder, responses, progress)
    rig = with_gamma(result) if args.store_gamma else result.rig
    page = report_html(result, args.folder.resolve().name)
    with together():
        write_rig(args.out, rig, args.force)
        write_text(report, page, args.force)
        if args.picture:
            with atomic_path(args.picture, args.force) as partial_file:
                overview(result, calibration_folder(args.folder)).savefig(partial_file, dpi=90)
    _print_summary(result)
    if args.store_gamma and not result.gamma:
        print("warning: no gamma is stored, since the poses have no fringes that show it", file=sys.stderr)
    elif result.gamma and (args.store_gamma or abs(result.gamma - 1) > advice.NOTABLE_GAMMA):
        hint = "" if args.store_gamma else "; to correct it in scans, see rpsp response and rpsp gamma"
        print(f"The fringes show a gamma of {result.gamma:.3f}{hint}.")
    print(f"Wrote {args.out} and {report}")
    return 0


def _responses(sources: list[Path]) -> list[np.ndarray | None]:
    if len(sources) > len(CAMERAS):
        raise InputError("--response takes at most two sweeps, the primary camera's first")
    if len(sources) == 1 and sources[0].suffix.lower() in (".yaml", ".yml"):
        rig = read_rig(sources[0])
        responses = [camera.response for camera in (rig.primary, rig.secondary) if camera]
        if all(response is None for response in responses):
            raise InputError(f"{sources[0]}: holds no camera response; rpsp response fits one")
        return responses
    return [fit_response(source).levels for source in sources]


def _print_summary(result: Calibration) -> None:
    if result.plan.cycle:
        print(f"Patterns: {summarise(result.plan.cycle)}")
    for pose in result.poses:
        if pose.problems:
            print(pose.remark, file=sys.stderr)
    print(f"Used {len(result.model.poses)} of {len(result.poses)} poses.")
    table = advice.device_table(result)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if result.rig.known_projector.R[0, 0] < 0:
        print("The projector is upside down, as the primary camera sees it.")
    for warning in advice.warnings(result):
        print(f"warning: {warning}", file=sys.stderr)
