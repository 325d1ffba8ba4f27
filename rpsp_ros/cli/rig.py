"""Make a rig file from other tools' calibrations, or write its cameras as ROS camera_info."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np

from rpsp_ros.core import InputError, Rig
from rpsp_ros.core.geometry.lens import EQUIDISTANT, PINHOLE
from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.reading import naming
from rpsp_ros.io.rigs.foreign.camera_info import camera_infos
from rpsp_ros.io.rigs.foreign.combine import METRES, Answers, combine
from rpsp_ros.io.rigs.foreign.detect import find_devices
from rpsp_ros.io.rigs.foreign.roles import assign_roles
from rpsp_ros.io.rigs.rig_file import DEVICES
from rpsp_ros.io.text.yaml_files import write_yaml

from .options import add_force, number_list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    _add_import(
        actions.add_parser(
            "import",
            help="combine other tools' calibration files into a rig file",
            description="Make a rig file from calibrations: ROS camera_info, Kalibr, OpenCV, SLStudio, "
            "procam-calibration, MATLAB 3x4 matrices and rig files. Start with the files alone: "
            "the command says which options they need.",
        )
    )
    export = actions.add_parser(
        "export",
        help="write the cameras as ROS camera_info YAML",
        description="Write primary.yaml and secondary.yaml as ROS camera_info, rectified as a stereo pair.",
    )
    export.add_argument("rig", metavar="RIG", help="a rig file")
    export.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    add_force(export)
    export.set_defaults(action=_export)


def _add_import(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=_import)
    parser.add_argument("files", metavar="FILE", nargs="+", help="the first camera found is the primary")
    parser.add_argument(
        "--out", metavar="RIG", help="the rig file to write; without it, only show what is read"
    )
    add_force(parser)
    roles = parser.add_argument_group(
        "roles", "DEVICE is any part of FILE:NAME that fits one device, such as cam1."
    )
    roles.add_argument("--primary", metavar="DEVICE", help="the camera whose frame the clouds are in")
    roles.add_argument("--secondary", metavar="DEVICE", help="the other camera, or none")
    roles.add_argument("--projector", metavar="DEVICE", help="it may have been calibrated as a camera")
    gaps = parser.add_argument_group("what files leave open")
    gaps.add_argument(
        "--units",
        metavar="[FILE=]UNIT",
        type=_units,
        action="append",
        default=[],
        help=f"{', '.join(METRES)}: the unit of length of files that state none, or of one file",
    )
    size = number_list(2, int)
    gaps.add_argument("--camera-size", metavar="WxH", type=size, help="the cameras' image size")
    gaps.add_argument("--secondary-size", metavar="WxH", type=size, help="the secondary's, if it differs")
    gaps.add_argument("--projector-size", metavar="WxH", type=size, help="the projector's size in pixels")
    gaps.add_argument(
        "--one-based", choices=("none", "cameras", "all"), help="whose pixels MATLAB matrices count from 1"
    )
    gaps.add_argument(
        "--lens", choices=(PINHOLE, EQUIDISTANT), help="the model of four unnamed distortion coefficients"
    )
    gaps.add_argument(
        "--projector-camera",
        choices=("primary", "secondary"),
        help="the camera that the projector was calibrated with, when they come from different files",
    )


def _units(text: str) -> tuple[str, str]:
    file, _, unit = text.rpartition("=")
    if unit.lower() not in METRES:
        raise argparse.ArgumentTypeError(f"{unit!r} must be one of {', '.join(METRES)}")
    return file, unit.lower()


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _import(args: argparse.Namespace) -> None:
    found = find_devices(args.files)
    roles = assign_roles(found, {role: getattr(args, role) for role in DEVICES})
    given = {item.name: getattr(args, item.name) for item in fields(Answers)}
    given["units"] = dict(args.units)
    files = {device.file for device in found if device.t.any()}
    if unused := set(given["units"]) - {"", *files, *(Path(file).name for file in files)}:
        raise InputError(f"--units names {unused.pop()}, and must name one of {', '.join(sorted(files))}")
    devices = combine(roles, found, Answers(**given), _warn)
    for role, device in devices.items():
        baseline = f", baseline {np.linalg.norm(device.t):.4f} m" if role != "primary" else ""
        print(
            f"{role:9} {device.size[0]}x{device.size[1]}, {device.model}, focal length {device.K[0, 0]:.1f}"
            f"{baseline}, from {roles[role].label}"
        )
    if args.out is None:
        return
    if "projector" not in devices:
        raise InputError(
            "a rig needs a projector: add a file that holds one, or, if it was calibrated as one of these "
            "cameras, name it with --projector"
        )
    write_rig(args.out, Rig(**devices), args.force)
    print(f"Wrote {args.out}")


def _export(args: argparse.Namespace) -> None:
    rig = read_rig(args.rig)
    with naming(args.rig):
        files = {Path(args.out, f"{name}.yaml"): content for name, content in camera_infos(rig).items()}
    for path in files:
        check_new(path, args.force)
    for path, content in files.items():
        write_yaml(path, content, args.force)
        print(f"Wrote {path}")


def _warn(message: str) -> None:
    print(f"rpsp: warning: {message}", file=sys.stderr)
