"""Fits a camera's response from an exposure sweep: images of a still, evenly lit surface, listed in
exposures.csv with the columns image and exposure_us. With --rig and --out it is stored for scanning."""

import argparse
from dataclasses import replace
from pathlib import Path

from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.calibration.photometric.response import fit_response
from rpsp_ros.core import InputError
from rpsp_ros.io import read_rig, write_rig

from .options import add_force


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sweep", metavar="SWEEP", type=Path, help="the folder with exposures.csv")
    parser.add_argument(
        "--camera",
        choices=(*CAMERAS, "both"),
        default=CAMERAS[0],
        help="whose response it is; both suits two cameras of one model (default: %(default)s)",
    )
    parser.add_argument("--rig", metavar="FILE", type=Path, help="the rig to add it to")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="the rig file to write; may be the same file"
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    if (args.rig is None) != (args.out is None):
        raise InputError("storing the response needs both --rig, the rig to add it to, and --out")
    response = fit_response(args.sweep)
    print(
        f"Grey levels {response.span[0]:.0f} to {response.span[1]:.0f}: up to {response.nonlinearity:.2f} "
        f"levels from a straight line; the fit is within {response.residual:.2f} RMS."
    )
    if args.rig is None:
        return 0
    rig = read_rig(args.rig)
    for name in CAMERAS if args.camera == "both" else [args.camera]:
        if (camera := getattr(rig, name)) is None:
            raise InputError(f"{args.rig}: has no {name} camera")
        rig = replace(rig, **{name: replace(camera, response=response.levels)})
    write_rig(args.out, rig, args.force)
    print(f"Wrote {args.out}")
    if rig.projector and rig.projector.gamma != 1:
        print("The rig's gamma may have been fitted without this response: run rpsp gamma again.")
    return 0
