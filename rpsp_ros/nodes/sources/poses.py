"""The service capture_pose, which adds a board pose to a calibration folder."""

from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import rpsp_ros.srv as srv
from rpsp_ros.calibration.board.folder import plan_path, pose_folders
from rpsp_ros.calibration.board.plan import Plan, read_plan
from rpsp_ros.core import InputError
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.plumbing.services import serve

from .host import SourceHost

_SIMULATED_POSES = 12  # that go once round; the next round is another


def requested_folder(request: Any) -> Path:
    if not request.folder:
        raise InputError("folder is empty")
    return checked_path(request.folder).absolute()


def serve_poses(node: SourceHost, capture: Callable[[Any, Path, Plan], Path]) -> None:
    """`capture(source, folder, plan)` writes the pose, with the source stopped."""

    def begin(request: Any) -> "Future[str]":
        folder = requested_folder(request)
        if not plan_path(folder).exists():
            raise InputError(f"{folder}: has no poses.yaml; use the calibration folder from rpsp patterns")
        plan = read_plan(plan_path(folder))
        return node.acquisition.borrow(lambda source: _judge(capture(source, folder, plan), plan))

    serve(node, srv.Capture, "capture_pose", begin)


def serve_simulated_poses(node: SourceHost) -> None:
    """Each call holds the board in the next of a good series of poses."""

    def capture(source: Any, folder: Path, plan: Plan) -> Path:
        from rpsp_ros.calibration.simulated import board_poses, write_pose

        rig, taken = node.calibration.rig, len(pose_folders(folder))
        if plan.projector_size != rig.known_projector.size:
            width, height = rig.known_projector.size
            raise InputError(f"{plan_path(folder)}: is for another projector; use --size {width}x{height}")
        series, number = divmod(taken, _SIMULATED_POSES)
        poses = list(board_poses(rig, plan.board, _SIMULATED_POSES, seed=series))
        return write_pose(folder, rig, plan, poses[5 * number % _SIMULATED_POSES], seed=taken)

    serve_poses(node, capture)


def _judge(folder: Path, plan: Plan) -> str:
    """Tells of a useless pose while the board is still in place."""
    from rpsp_ros.calibration.board.poses import cameras_in, measure_pose  # slow to import, and seldom needed

    pose = measure_pose(folder, plan, cameras_in([folder]), responses={})
    if not pose.views:
        raise InputError(f"wrote {folder}, but rpsp calibrate will reject it: {pose.reason}")
    return f"wrote {folder}" + (
        f", but one camera's view is of no use: {pose.reason}" if pose.problems else ""
    )
