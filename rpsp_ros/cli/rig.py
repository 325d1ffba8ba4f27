"""Make a rig file from other tools' calibrations, or write its cameras as ROS camera_info."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np

from rpsp_ros.core import Device, InputError, Rig
from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.atomic import together
from rpsp_ros.io.reading import naming
from rpsp_ros.io.rigs.foreign.camera_info import camera_infos
from rpsp_ros.io.rigs.foreign.combine import Answers, combine
from rpsp_ros.io.rigs.foreign.detect import find_devices
from rpsp_ros.io.rigs.foreign.found import Found
from rpsp_ros.io.rigs.foreign.named import named_devices
from rpsp_ros.io.rigs.foreign.placement import doubts, whereabouts
from rpsp_ros.io.rigs.foreign.roles import assign_roles
from rpsp_ros.io.rigs.rig_file import DEVICES
from rpsp_ros.io.text.yaml_files import write_yaml

from .options import add_force
from .rig_options import add_import_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    importer = actions.add_parser(
        "import",
        help="combine other tools' calibration files into a rig file",
        description="Make a rig file from calibrations: ROS camera_info, Kalibr, OpenCV, SLStudio, "
        "procam-calibration, sl_sensor, MATLAB and rig files, and with --keys any other OpenCV, MATLAB "
        "or text files. Start with the files alone: the command says which options they need.",
    )
    add_import_options(importer)
    importer.set_defaults(action=_import)
    export = actions.add_parser(
        "export",
        help="write the cameras as ROS camera_info YAML",
        description="Write primary.yaml and secondary.yaml as ROS camera_info, rectified as a stereo pair.",
    )
    export.add_argument("rig", metavar="RIG", help="a rig file")
    export.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    add_force(export)
    export.set_defaults(action=_export)


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _import(args: argparse.Namespace) -> None:
    given = {item.name: getattr(args, item.name) for item in fields(Answers)}
    given["units"] = dict(args.units)
    answers, questions = Answers(**given), list[str]()
    found, roles = (_named if args.keys else _detected)(args, answers, questions)
    files = {device.file for device in found if device.t.any()}
    if unused := set(answers.units) - {"", *files, *(Path(file).name for file in files)}:
        raise InputError(f"--units names {unused.pop()}, and must name one of {', '.join(sorted(files))}")
    devices = combine(roles, found, answers, questions, _warn)
    _print_devices(devices, roles)
    if args.out is None:
        return
    if len(devices) == 1:
        raise InputError("one camera makes no rig: add the file of a projector, or of a second camera")
    write_rig(
        args.out, Rig(devices["primary"], devices.get("projector"), devices.get("secondary")), args.force
    )
    print(f"Wrote {args.out}")
    if "projector" not in devices:
        print(
            "It has no projector, so it scans with patterns that hold a code; rpsp fit-projector adds one "
            "from such a scan.\nIf one of these cameras is the projector, name it with --projector."
        )


def _detected(
    args: argparse.Namespace, answers: Answers, questions: list[str]
) -> tuple[list[Found], dict[str, Found]]:
    if not args.files:
        raise InputError("name the calibration's files, or each matrix's text file with --keys")
    if answers.direction or answers.transposed:
        raise InputError("--direction and --transposed apply to what --keys names")
    found = find_devices(args.files, _warn)
    return found, assign_roles(found, {role: getattr(args, role) for role in DEVICES})


def _named(
    args: argparse.Namespace, answers: Answers, questions: list[str]
) -> tuple[list[Found], dict[str, Found]]:
    if any(getattr(args, role) for role in DEVICES):
        raise InputError("--keys gives the roles, so leave out --primary, --secondary and --projector")
    named = [name for name, _ in args.keys]
    if twice := next((name for name in named if named.count(name) > 1), None):
        raise InputError(f"--keys names {'.'.join(twice)} twice")
    roles = named_devices(args.files, dict(args.keys), answers, questions, _warn)
    return list(roles.values()), roles


def _print_devices(devices: dict[str, Device], roles: dict[str, Found]) -> None:
    for role, device in devices.items():
        place = f", baseline {np.linalg.norm(device.t):.4f} m, {whereabouts(device.position)} the primary"
        print(
            f"{role:9} {device.size[0]}x{device.size[1]}, {device.model}, focal length {device.K[0, 0]:.1f}"
            f"{place if role != 'primary' else ''}, from {roles[role].label}"
        )
    if (projector := devices.get("projector")) and abs(projector.t[1]) > abs(projector.t[0]):
        print("The baseline to the projector is vertical, so the fringes must be horizontal.")
    for doubt in doubts(devices, roles):
        _warn(doubt)


def _export(args: argparse.Namespace) -> None:
    rig = read_rig(args.rig)
    with naming(args.rig):
        files = {Path(args.out, f"{name}.yaml"): content for name, content in camera_infos(rig).items()}
    with together():
        for path, content in files.items():
            write_yaml(path, content, args.force)
    for path in files:
        print(f"Wrote {path}")


def _warn(message: str) -> None:
    print(f"rpsp: warning: {message}", file=sys.stderr)
