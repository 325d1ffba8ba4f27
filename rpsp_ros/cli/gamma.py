"""Fits the projector's gamma from a capture of a still, plain surface under 8-bit fringes. With --out it is
stored in a copy of the rig, and scans correct for it. Fit the camera's response first (rpsp response)."""

import argparse
from dataclasses import replace
from pathlib import Path

from rpsp_ros.calibration.photometric.gamma import GAMMAS, capture_gamma
from rpsp_ros.core import InputError
from rpsp_ros.io import write_rig

from .options import add_capture, add_force, capture_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    parser.add_argument("--out", metavar="FILE", type=Path, help="the rig file to write")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    capture = capture_from(args)
    if capture.sequence.coded and not capture.sequence.fine_group:
        raise InputError(f"{args.capture}: has no fringes, and Gray code does not depend on the gamma")
    gamma, rig = capture_gamma(capture), capture.rig
    if gamma is None:
        raise InputError(
            f"{args.capture}: too few pixels have strong, unsaturated fringes on a plain surface"
        )
    if gamma in (GAMMAS[0], GAMMAS[-1]):
        raise InputError(f"{args.capture}: the fringes fit no gamma from {GAMMAS[0]:g} to {GAMMAS[-1]:g}")
    taken = " (taking the camera for linear)" if rig.primary.response is None else ""
    print(f"Gamma {gamma:.3f}{taken}")
    if args.out and rig.projector is None:
        raise InputError("the rig has no projector to store it with; two cameras alone need no gamma")
    if args.out:
        write_rig(
            args.out, replace(rig, projector=replace(rig.known_projector, gamma=round(gamma, 4))), args.force
        )
        print(f"Wrote {args.out}")
    return 0
