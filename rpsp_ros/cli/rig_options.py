"""The options of rpsp rig import."""

import argparse

from rpsp_ros.core.lens import EQUIDISTANT, PINHOLE
from rpsp_ros.io.rigs.foreign.combine import METRES
from rpsp_ros.io.rigs.foreign.named import DIRECTIONS, PARTS
from rpsp_ros.io.rigs.rig_file import DEVICES

from .options import add_force, number_list


def add_import_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", help="the first camera found is the primary")
    parser.add_argument(
        "--out", metavar="RIG", help="the rig file to write; without it, only show what is read"
    )
    add_force(parser)
    _add_roles(parser)
    _add_keys(parser)
    _add_gaps(parser)


def _add_roles(parser: argparse.ArgumentParser) -> None:
    roles = parser.add_argument_group(
        "roles", "DEVICE is any part of FILE:NAME that fits one device, such as cam1."
    )
    roles.add_argument("--primary", metavar="DEVICE", help="the camera whose frame the clouds are in")
    roles.add_argument("--secondary", metavar="DEVICE", help="the other camera, or none")
    roles.add_argument("--projector", metavar="DEVICE", help="it may have been calibrated as a camera")


def _add_keys(parser: argparse.ArgumentParser) -> None:
    keys = parser.add_argument_group(
        "files under other names",
        f"ROLE is {', '.join(DEVICES)}. PART is K (or focal and centre), D (or radial and tangential), "
        "R and t (or a 4x4 pose), a 3x4 projection P, and size (width first) or shape (height first). "
        "SOURCE is a key of the files, FILE:KEY, or a text file with one matrix.",
    )
    keys.add_argument(
        "--keys",
        metavar="ROLE.PART=SOURCE",
        type=_key,
        nargs="+",
        action="extend",
        default=[],
        help="which numbers are what, such as primary.K=KL or projector.t=T.txt",
    )
    keys.add_argument(
        "--direction",
        choices=DIRECTIONS,
        help="whether a named R and t lead to their device (x_device = R x + t) or from it",
    )
    keys.add_argument(
        "--transposed", choices=("K", "K,R"), metavar="K|K,R", help="which are stored for row vectors"
    )


def _add_gaps(parser: argparse.ArgumentParser) -> None:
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


def _key(text: str) -> tuple[tuple[str, str], str]:
    name, _, source = text.partition("=")
    role, _, part = name.lower().replace("center", "centre").partition(".")
    parts = {known.lower(): known for known in PARTS}
    if role not in DEVICES or part not in parts or not source:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be ROLE.PART=SOURCE, with ROLE one of {', '.join(DEVICES)} and PART one of "
            f"{', '.join(PARTS)}; the files come before --keys"
        )
    return (role, parts[part]), source
