"""Finds the sensor's pose on a robot from two CSV files: the flange's poses in the robot's base, as its
controller shows them, and a part's poses as `rpsp localize` writes them. Rows are paired by their stamps, or
in order if the robot's have none. Take 15 poses or so, tilted by 15 degrees or more about different axes."""

import argparse
import sys

import numpy as np

from rpsp_ros.calibration.hand_eye.conventions import CONVENTIONS
from rpsp_ros.calibration.hand_eye.robot_file import Reading, RobotTable, read_robot_table
from rpsp_ros.calibration.hand_eye.solve import EYE_IN_HAND, MOUNTINGS, at_seen_point, fits, solve_hand_eye
from rpsp_ros.calibration.hand_eye.transform_file import MAX_REACH, write_hand_eye
from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_at_stamp
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.reading import naming
from rpsp_ros.io.text.measurements import ANGLES, LENGTHS
from rpsp_ros.io.text.pose_table import by_stamp, read_poses
from rpsp_ros.io.values import frame_name

from .options import add_force

_TRIED_POSES = 30  # enough to tell whether a convention fits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robot", metavar="CSV", required=True, help="the flange's poses in the base")
    parser.add_argument("--part", metavar="CSV", required=True, help="the part's poses in the optical frame")
    parser.add_argument(
        "--mounting",
        choices=MOUNTINGS,
        required=True,
        help="eye-in-hand: the sensor is on the arm and the part lies still; "
        "eye-to-hand: the sensor stands beside the arm, which holds the part",
    )
    parser.add_argument("--out", metavar="FILE", required=True, help="the YAML file to write")
    parser.add_argument(
        "--robot-convention",
        choices=CONVENTIONS,
        help="of the robot's orientations (default: as the columns' names tell). "
        + "; ".join(f"{name} is {convention.meaning}" for name, convention in CONVENTIONS.items()),
    )
    parser.add_argument(
        "--robot-units",
        choices=LENGTHS,
        help="of the robot's positions (default: as stated, else m with qx,qy,qz,qw, else by their size)",
    )
    parser.add_argument(
        "--robot-angles",
        choices=ANGLES,
        help="of its angles (default: as the file states, else by their size)",
    )
    parser.add_argument(
        "--parent-frame",
        metavar="FRAME",
        help="TF name of the flange (eye-in-hand; default: tool0) or of the base (eye-to-hand; default: "
        "base_link for poses from ROS, and for a controller's poses its own frame, base)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    check_new(args.out, args.force)
    table, (stamps, parts) = read_robot_table(args.robot), read_poses(args.part)
    if (reach := np.abs(at_seen_point(parts)[:, :3, 3]).max()) > MAX_REACH:
        raise InputError(f"{args.part}: the part would be {reach:.0f} m from the sensor; use metres")
    with naming(args.robot):
        reading = _reading(args, table, stamps, parts)
        flanges, paired = _paired(table, reading, stamps)
    if len(paired) < len(stamps):
        print(
            f"{args.part}: {len(stamps) - len(paired)} rows have no robot pose at their stamp",
            file=sys.stderr,
        )
    with naming(f"{args.robot} and {args.part}"):
        try:
            result = solve_hand_eye(flanges, parts[paired], args.mounting)
        except InputError as error:
            if "they fit" in str(error) or not (advice := _advice(args, table, stamps, parts)):
                raise
            raise InputError(
                f"read with {_options(reading)}, {str(error).partition(';')[0]}; {advice}"
            ) from None
    for index in result.rejected:
        print(f"left out the pose at {stamps[paired[index]]}, which disagrees with the rest", file=sys.stderr)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    # On a UR, the controller's frame is base_link turned by half a turn.
    base = "base_link" if reading.convention == "ros" else "base"
    parent = frame_name(
        args.parent_frame or ("tool0" if args.mounting == EYE_IN_HAND else base), "--parent-frame"
    )
    write_hand_eye(args.out, result, parent, args.force)
    print(f"{result}\nThe optical frame's pose in {parent}: {args.out}")
    return 0


def _reading(args: argparse.Namespace, table: RobotTable, stamps: np.ndarray, parts: np.ndarray) -> Reading:
    reading = table.reading(
        Reading(args.robot_convention or "", args.robot_units or "", args.robot_angles or "")
    )
    if not reading.convention:
        choices = (f"{name} ({each.meaning})" for name, each in CONVENTIONS.items() if each.numbers == 3)
        advice = _advice(args, table, stamps, parts) or f"it is one of {', '.join(choices)}"
        raise InputError(
            f"makers differ in what {' '.join(table.columns)} mean, so give --robot-convention; {advice}"
        )
    if (reach := np.abs(table.positions).max() * LENGTHS[reading.lengths]) > MAX_REACH:
        raise InputError(f"a position is {reach:.0f} m from the origin; use --robot-units mm")
    return reading


def _paired(table: RobotTable, reading: Reading, stamps: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The flange's poses at the part's stamps, and the indices of the stamps that have one."""
    poses = table.poses(reading)
    if table.stamps is None:
        if len(poses) != len(stamps):
            raise InputError(
                f"has {len(poses)} poses for the part's {len(stamps)}, and no column stamp to pair them by"
            )
        return poses, list(range(len(stamps)))
    known = by_stamp(table.stamps, poses)
    times, flanges = list(known), list(known.values())
    matches = [pose_at_stamp(times, flanges, stamp) for stamp in stamps]
    paired = [index for index, match in enumerate(matches) if match is not None]
    return np.array([matches[index] for index in paired]), paired


def _advice(args: argparse.Namespace, table: RobotTable, stamps: np.ndarray, parts: np.ndarray) -> str:
    """The options with which the poses would agree, if there are any."""
    for mounting in sorted(MOUNTINGS, key=lambda mounting: mounting != args.mounting):
        fitting = []
        for reading in table.readings():
            flanges, paired = _paired(table, reading, stamps)
            few = slice(None, None, len(paired) // _TRIED_POSES + 1)
            if fits(flanges[few], parts[paired][few], mounting):
                other = "" if mounting == args.mounting else f" --mounting {mounting}"
                fitting.append(f"{_options(reading)}{other} ({CONVENTIONS[reading.convention].meaning})")
        if fitting:
            return f"they fit {' or '.join(fitting)}"
    return ""


def _options(reading: Reading) -> str:
    names = ("--robot-convention", "--robot-units", "--robot-angles")
    return " ".join(f"{name} {value}" for name, value in zip(names, reading, strict=True) if value)
