"""For `rpsp calibrate --camera`: takes the board's poses with an office projector and video cameras."""

import argparse
from contextlib import closing

import numpy as np

from rpsp_ros.calibration.board.folder import CAMERAS, MAX_POSES, plan_path, pose_folders
from rpsp_ros.calibration.board.plan.file import read_plan
from rpsp_ros.calibration.board.plan.shown import Plan, default_groups
from rpsp_ros.calibration.board.poses import add_measured_pose, measure_pose
from rpsp_ros.calibration.guide import ENOUGH_POSES, Guide
from rpsp_ros.calibration.solver.solve import MIN_POSES
from rpsp_ros.cli.office import add_equipment
from rpsp_ros.cli.options import number_list
from rpsp_ros.cli.patterns import add_board, board_from
from rpsp_ros.cli.skips import tell
from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.poses import PoseTaker
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.video_cameras import VideoCameras


def add_pose_options(parser: argparse.ArgumentParser) -> None:
    add_equipment(parser)
    parser.add_argument(
        "--poses",
        type=int,
        default=ENOUGH_POSES,
        metavar="N",
        help="with --camera: take poses into FOLDER until it has so many, then solve (default: %(default)s)",
    )
    parser.add_argument(
        "--camera-size", type=number_list(2, int), metavar="WxH", help="to ask of a V4L2 camera"
    )
    add_board(parser)


def take_poses(args: argparse.Namespace) -> list[np.ndarray | None]:
    """Gives the cameras' responses. A folder that has poses keeps them, and its own board."""
    if not MIN_POSES <= args.poses <= MAX_POSES:
        raise InputError(f"--poses is {args.poses}, and must be from {MIN_POSES} to {MAX_POSES}")
    known = (
        read_plan(plan_path(args.folder))
        if args.folder.exists() and plan_path(args.folder).exists()
        else None
    )
    board, cameras = board_from(args), VideoCameras(args.camera, [args.camera_size] * 2)
    if cameras.recorded:
        raise InputError(
            f"{cameras.names[0]}: poses need a live camera, such as /dev/video0 or a stream's URL"
        )
    with closing(Screen(args.screen, known.projector_size if known else None)) as screen, closing(cameras):
        try:
            screen.open()
            cameras.open()
            plan = known or Plan(screen.size, board, default_groups(screen.size))
            return _take(PoseTaker(cameras, screen), plan, CAMERAS[: len(args.camera)], args)
        except DeviceError as error:
            raise InputError(str(error)) from None


def _take(
    taker: PoseTaker, plan: Plan, names: tuple[str, ...], args: argparse.Namespace
) -> list[np.ndarray | None]:
    responses: dict[str, np.ndarray | None] = dict(zip(names, taker.responses(), strict=True))
    folders = pose_folders(args.folder) if args.folder.exists() else []
    poses = [pose for folder in folders if (pose := measure_pose(folder, plan, names, responses)).views]
    print(f"Show the {plan.board}. Each pose is taken once it is still, so prop it up.")
    while len(poses) < args.poses:
        print(f"Pose {len(poses) + 1} of {args.poses}: {Guide(poses, plan.board).next_pose()}.", flush=True)
        taker.wait_for_new_pose()
        try:
            poses.append(add_measured_pose(args.folder, plan, taker.take(plan.patterns()), responses))
        except InputError as error:
            tell(f"That pose cannot be used: {error}. Move the board to try again.")
    return list(responses.values())
