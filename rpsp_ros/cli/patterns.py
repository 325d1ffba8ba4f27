"""Writes what the projector must show: scan/ holds the cycle, calibration/ the frames of one board pose
with their poses.yaml, flash/ both, packed for a LightCrafter 4500, and board.pdf the board to print."""

import argparse
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.plan import Plan, default_groups, read_plan, write_plan
from rpsp_ros.calibration.board.printout import write_printout
from rpsp_ros.calibration.board.target import KINDS, Board
from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.office.cycle import USUAL_RATE
from rpsp_ros.devices.patterns import LIGHTCRAFTER, Grid, calibration_images, flash_images, scan_images
from rpsp_ros.devices.projector.program import scan_program
from rpsp_ros.io.atomic import check_new, staged_folder
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.text.yaml_files import write_yaml
from rpsp_ros.io.videos.writer import H264_EXACT, write_video

from .options import add_cycle, add_force, cycle_from, number_list

_VIDEO_PATTERNS = 100
_ANY_EXPOSURE = 0.009  # seconds: long enough for eight bits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", type=Path, help="the folder to write")
    parser.add_argument(
        "--size",
        type=number_list(2, int),
        metavar="WxH",
        help="size of a projector with square pixels (default: a LightCrafter 4500, counted as 1824x1140)",
    )
    parser.add_argument(
        "--bits",
        type=int,
        choices=(1, 8),
        help="1 for pulse-width fringes that need slight defocus, 8 for sinusoids "
        "(default: 1 on the LightCrafter, else 8)",
    )
    parser.add_argument(
        "--period", type=float, help="period of F0 to F3 in pixels (default: 72 on the LightCrafter, else 36)"
    )
    add_cycle(parser, ",".join(PAPER_CYCLE))
    film = parser.add_argument_group("for a projector with no computer")
    film.add_argument(
        "--video",
        type=float,
        nargs="?",
        const=USUAL_RATE,
        metavar="RATE",
        help="also write patterns.mp4 with so many patterns a second "
        "(default: %(const)g), and its capture.yaml",
    )
    film.add_argument(
        "--depth-range",
        type=number_list(2),
        default="0.4,0.8",
        metavar="NEAR,FAR",
        help="metres, for that file",
    )
    add_board(parser)
    add_force(parser)


def add_board(parser: argparse.ArgumentParser) -> None:
    board = parser.add_argument_group("the calibration board, for poses.yaml")
    board.add_argument("--board", choices=KINDS, default=KINDS[0], help="its kind (default: %(default)s)")
    board.add_argument(
        "--corners",
        type=number_list(2, int),
        default="13x9",
        metavar="NxM",
        help="inner corners or circles (default: %(default)s)",
    )
    board.add_argument(
        "--spacing", type=float, default=0.015, help="metres between them (default: %(default)s)"
    )
    board.add_argument("--dictionary", default="", help="a ChArUco board's markers, such as 5X5_100")


def board_from(args: argparse.Namespace) -> Board:
    return Board(args.board, args.corners, args.spacing, args.dictionary)


def _write_film(out: Path, images: list[np.ndarray], sequence: Sequence) -> None:
    """A player may stumble where it loops, so the video holds many cycles."""
    rate, count = sequence.frame_rate, len(images) * math.ceil(_VIDEO_PATTERNS / len(images))
    write_video(
        out / "patterns.mp4", ((n / rate, images[n % len(images)]) for n in range(count)), rate, H264_EXACT
    )
    timing = {"frame_rate": rate, "patterns": "scan", "depth_range": list(sequence.depth_range)}
    write_yaml(out / "capture.yaml", {"format": 3, "triggered": False, **timing})


def run(args: argparse.Namespace) -> int:
    grid = LIGHTCRAFTER if args.size is None else Grid(args.size)
    bits = args.bits or (1 if grid.diamond else 8)
    period = 36.0 * grid.pitch if args.period is None else args.period
    sequence = Sequence(*cycle_from(args.cycle, period, grid.size), frame_rate=1.0, depth_range=(0.1, 1.0))
    cycle, period = sequence.cycle, sequence.period
    plan = Plan(grid.size, board_from(args), default_groups(grid.size))
    if args.video is not None and (
        grid.diamond or np.any(np.mod(grid.size, 2)) or not 0.5 <= args.video <= 120
    ):
        raise InputError("--video needs a rate from 0.5 to 120, and the projector's --size in even numbers")
    plan_file = args.out / "calibration" / "poses.yaml"
    check_new(args.out, args.force)
    if any(plan_file.parent.glob("*/primary")) and plan_file.exists() and read_plan(plan_file) != plan:
        raise InputError(f"{plan_file}: describes the poses beside it; choose another --out")

    scan = scan_images(cycle, period, grid, bits)
    calibration = list(calibration_images(plan, grid, 1 if grid.diamond else bits))
    flash = flash_images(scan, bits, calibration) if grid.diamond else []
    series = {
        "scan/{}.png": [scan[name] for name in cycle],
        "calibration/{}.png": calibration,
        "flash/{}.bmp": flash,
    }
    # What is left of a longer series would be shown as part of this one.
    earlier = [path for name in series for path in args.out.glob(name.format("[0-9]" * 4))]
    with staged_folder(args.out, earlier) as out:
        write_printout(out / "board.pdf", plan.board)
        for name, images in series.items():
            for number, image in enumerate(images):
                write_image(out / name.format(f"{number:04d}"), image)
        write_plan(out / plan_file.relative_to(args.out), plan)
        if args.video:
            timed = replace(sequence, frame_rate=args.video, depth_range=args.depth_range)
            _write_film(out, series["scan/{}.png"], timed)

    print(f"{args.out / 'scan'}: {sequence}; {bits}-bit")
    print(
        f"{plan_file.parent}: {plan.frame_count} frames for a {plan.board}, {args.spacing * 1e3:g} mm apart"
    )
    print(f"{args.out / 'board.pdf'}: print it at 100%, then measure its spacing")
    if args.video:
        print(
            f"{args.out / 'patterns.mp4'}: play it in a loop, unscaled, and film it; see capture.yaml "
            "beside it"
        )
    if flash:
        print(f"{args.out / 'flash'}: {len(flash)} images to store in the LightCrafter, in this order")
        _warn_if_too_long(sequence, bits)
    elif sequence.sliding:
        print("Fringes alone do not show where they begin: make every 128th frame black, from the first on.")
    return 0


def _warn_if_too_long(sequence: Sequence, bits: int) -> None:
    try:
        scan_program(sequence, _ANY_EXPOSURE, bits)
    except InputError as error:
        print(f"warning: the LightCrafter cannot show this cycle: {error}", file=sys.stderr)
