"""Finds the sensor's pose on a robot from two CSV files with the header stamp,x,y,z,qx,qy,qz,qw: the flange's
poses in the robot's base, and a part's poses as `rpsp localize` writes them. Rows are paired by their stamps.
Take 15 poses or so, tilted by 15 degrees or more about different axes."""

import argparse
import sys

import numpy as np

from rpsp_ros.calibration.hand_eye.solve import EYE_IN_HAND, MOUNTINGS, solve_hand_eye
from rpsp_ros.calibration.hand_eye.transform_file import MAX_REACH, write_hand_eye
from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_at_stamp
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.reading import naming
from rpsp_ros.io.text.pose_table import read_poses

from .options import add_force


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
        "--robot-units", choices=("m", "mm"), default="m", help="of the robot's positions (default: m)"
    )
    parser.add_argument(
        "--parent-frame",
        metavar="FRAME",
        help="TF name of the flange (eye-in-hand; default: tool0) or base (eye-to-hand; default: base_link)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    check_new(args.out, args.force)
    (robot_stamps, flanges), (stamps, parts) = read_poses(args.robot), read_poses(args.part)
    flanges[:, :3, 3] /= 1000 if args.robot_units == "mm" else 1
    for path, poses, cure in (
        (args.robot, flanges, "use --robot-units mm"),
        (args.part, parts, "use metres"),
    ):
        if (reach := np.abs(poses[:, :3, 3]).max()) > MAX_REACH:
            raise InputError(f"{path}: a position is {reach:.0f} m from the origin; {cure}")
    times, known = robot_stamps.tolist(), list(flanges)
    matches = [pose_at_stamp(times, known, stamp) for stamp in stamps]
    paired = [index for index, match in enumerate(matches) if match is not None]
    if len(paired) < len(stamps):
        print(
            f"{args.part}: {len(stamps) - len(paired)} rows have no robot pose at their stamp",
            file=sys.stderr,
        )
    with naming(f"{args.robot} and {args.part}"):
        result = solve_hand_eye(np.array([matches[i] for i in paired]), parts[paired], args.mounting)
    for index in result.rejected:
        print(f"left out the pose at {stamps[paired[index]]}, which disagrees with the rest", file=sys.stderr)
    parent = args.parent_frame or ("tool0" if args.mounting == EYE_IN_HAND else "base_link")
    write_hand_eye(args.out, result, parent, args.force)
    print(f"{result}\nThe optical frame's pose in {parent}: {args.out}")
    return 0
