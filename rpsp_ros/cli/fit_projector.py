"""Adds the projector to a rig of two calibrated cameras, from a scan with patterns that hold a code, such as
Gray code or several periods. The rig can then scan with the paper's cycle. The scene must have depth."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.plan import AXES
from rpsp_ros.calibration.board.plan.file import pattern_size
from rpsp_ros.calibration.projector.fit import ProjectorFit, fit_projector
from rpsp_ros.calibration.projector.scans import LitPoints, depth_axis, lit_points
from rpsp_ros.core import InputError, Rig
from rpsp_ros.io import write_rig
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.reading import checked_path, find_entry, naming
from rpsp_ros.io.rigs.foreign.placement import whereabouts
from rpsp_ros.io.text.yaml_files import read_yaml

from .options import add_capture, add_force, capture_from, number_list

NOTABLE_UNCERTAINTY = 5e-4  # of the distance: a few times the noise of a scan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    parser.add_argument("more", metavar="CAPTURE", nargs="*", help="further scans, at other distances")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="the rig file to write; without it, only show the fit"
    )
    parser.add_argument(
        "--projector-size",
        metavar="WxH",
        type=number_list(2, int),
        help="in pixels (default: that of the images in the capture's folder of patterns)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    if args.out:
        check_new(args.out, args.force)
    paths = [args.capture, *args.more]
    captures = [capture_from(argparse.Namespace(**vars(args) | {"capture": path})) for path in paths]
    rig, axis = captures[0].rig, depth_axis(captures[0])
    size = args.projector_size or _stated_size(args, rig)
    parts = []
    for path, capture in zip(paths, captures, strict=True):
        with naming(path):
            if (capture.rig.primary, capture.rig.secondary, depth_axis(capture)) != (
                rig.primary,
                rig.secondary,
                axis,
            ):
                raise InputError(f"has other cameras, or another direction of patterns, than {paths[0]}")
            parts += lit_points(capture, size)
    with naming(" and ".join(paths)):
        fit = fit_projector(rig, LitPoints.joined(parts), axis, size)
        fitted = replace(
            rig, projector=replace(fit.projector, gamma=rig.projector.gamma if rig.projector else 1)
        )
    _print_fit(fit)
    if args.out:
        write_rig(args.out, fitted, args.force)
        print(f"Wrote {args.out}")
    return 0


def _stated_size(args: argparse.Namespace, rig: Rig) -> tuple[int, int]:
    if rig.projector:
        return rig.projector.size
    folder = checked_path(args.capture)
    file = (
        Path(args.sequence)
        if args.sequence
        else find_entry(folder, "capture.yaml")
        if folder.is_dir()
        else folder
    )
    if (
        file.suffix.lower() in (".yaml", ".yml")
        and file.is_file()
        and (name := read_yaml(file).get("patterns"))
    ):
        return pattern_size(file.parent, str(name))
    raise InputError(f"{args.capture}: does not tell the projector's size; add --projector-size WIDTHxHEIGHT")


def _print_fit(fit: ProjectorFit) -> None:
    projector, (near, far), axis = fit.projector, fit.depths, fit.axes[0]
    print(
        f"projector {projector.size[0]}x{projector.size[1]}, focal length {projector.K[axis, axis]:.1f}, "
        f"baseline {np.linalg.norm(projector.t):.4f} m, {whereabouts(projector.position)} the primary"
    )
    print(f"{fit.count} patches from {near:.3f} to {far:.3f} m miss it by {fit.residual:.3f} pixels.")
    print(
        f"It adds about {fit.uncertainty * 1e3:.2g} mm to the cameras' own error where they were, "
        f"and {fit.wide_uncertainty * 1e3:.2g} mm across the view."
    )
    if len(fit.axes) == 1:
        print(
            f"Only its {AXES[axis]} were measured. The rig serves patterns along them, with both cameras; "
            f"its {AXES[1 - axis]} are placeholders, so one camera alone needs patterns along both axes."
        )
    if fit.wide_uncertainty > NOTABLE_UNCERTAINTY * (near + far) / 2:
        print(
            "warning: the scan covers little of the working volume; for points far from it, "
            "add captures that fill the view, near and far",
            file=sys.stderr,
        )
