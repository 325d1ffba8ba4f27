"""Mends a rig whose projector or secondary camera has turned or shifted, from one or two board poses that
were taken since. The lenses' calibration is kept. It says what moved, and refuses poses that cannot tell."""

import argparse
import sys
from pathlib import Path

from rpsp_ros.calibration.correction import report
from rpsp_ros.calibration.correction.correct import correct
from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.atomic import check_new

from .options import add_force


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="holds poses.yaml and a folder per pose")
    parser.add_argument("--rig", required=True, metavar="FILE", help="the rig as it was calibrated")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="the rig file to write; without it, only show what moved"
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    if args.out:
        check_new(args.out, args.force)
    correction = correct(read_rig(args.rig), args.folder)
    print("\n".join(report.findings(correction)))
    for warning in report.warnings(correction):
        print(f"warning: {warning}", file=sys.stderr)
    if args.out:
        write_rig(args.out, correction.rig, args.force)
        print(f"Wrote {args.out}")
    return 0
