"""Measures each pose of a calibration folder, and notes what cannot be used."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.folder import add_pose
from rpsp_ros.calibration.photometric.levels import linear_levels, saturated
from rpsp_ros.calibration.solver.bundle import Observations
from rpsp_ros.core import InputError
from rpsp_ros.io.reading import find_entry

from .features import pitch_in_pixels
from .folder import CAMERAS, read_frames
from .plan import Plan
from .target import CHARUCO, Board
from .views import View, measure_view

MAX_GAP = 0.1  # pitches between the projector pixels that the two cameras read at one point


@dataclass
class Pose:
    """The views that could be measured, by camera, and why the others could not."""

    name: str
    views: dict[str, View] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def drop(self, camera: str, reason: str) -> None:
        self.views.pop(camera, None)
        self.problems[camera] = reason

    def reject(self, reason: str) -> None:
        for camera in list(self.views):
            self.drop(camera, reason)

    @property
    def reason(self) -> str:
        """The problems in one line."""
        if not self.views and len(set(self.problems.values())) == 1:
            return next(iter(self.problems.values()))
        return "; ".join(f"{camera}: {problem}" for camera, problem in self.problems.items())

    @property
    def remark(self) -> str:
        """The problems, with the pose's name and what became of it."""
        return f"{self.name}: {'used without' if self.views else 'rejected:'} {self.reason}"


def cameras_in(folders: Sequence[Path]) -> tuple[str, ...]:
    """The cameras that the poses have folders for."""
    return CAMERAS if any(find_entry(folder, CAMERAS[1]).is_dir() for folder in folders) else CAMERAS[:1]


def measure_pose(
    folder: Path, plan: Plan, cameras: Sequence[str], responses: dict[str, np.ndarray | None]
) -> Pose:
    """Both cameras' views of a pose, with the board's points in the same order."""
    pose = Pose(folder.name)
    for camera in cameras:
        try:
            frames = read_frames(find_entry(folder, camera), plan)
            levels = linear_levels(frames, responses.get(camera))
            pose.views[camera] = measure_view(levels, saturated(frames), plan)
        except InputError as error:
            pose.drop(camera, str(error))
    if len(pose.views) == 2:
        _match_orders(pose, plan.board)
    return pose


def _match_orders(pose: Pose, board: Board) -> None:
    """A board looks the same upside down, but the same projector pixel lights a point for both cameras."""
    primary, secondary = (pose.views[camera] for camera in CAMERAS)
    distances = [
        np.linalg.norm(secondary.lit_by[order] - primary.lit_by, axis=1) for order in board.symmetries
    ]
    gaps = np.ma.median(np.ma.masked_invalid(distances), axis=1).filled(np.inf)
    if board.kind == CHARUCO and np.isinf(gaps[0]):
        return  # the cameras saw different parts of it, and its markers have put them in order
    if gaps.min() < MAX_GAP * np.nanmedian(pitch_in_pixels(board, primary.lit_by)):
        pose.views["secondary"] = secondary.reordered(board.symmetries[gaps.argmin()])
    else:
        pose.reject("the two cameras did not see the board in the same place")


def drop_odd_sizes(poses: Sequence[Pose]) -> None:
    """Drops views whose images are not of their camera's usual size."""
    for camera in CAMERAS:
        sizes = Counter(pose.views[camera].size for pose in poses if camera in pose.views)
        for pose in poses:
            usual = max(sizes, key=sizes.__getitem__, default=(0, 0))
            if camera in pose.views and (size := pose.views[camera].size) != usual:
                pose.drop(
                    camera, f"its images are {size[0]}x{size[1]}, and the other poses' {usual[0]}x{usual[1]}"
                )


def observations(poses: Sequence[Pose], plan: Plan, cameras: Sequence[str]) -> Observations:
    """The poses' views as arrays. Each camera must have a view."""
    examples = [next(pose.views[name] for pose in poses if name in pose.views) for name in cameras]

    def stacked(field: str) -> np.ndarray:
        absent = np.full_like(getattr(examples[0], field), np.nan)
        return np.array(
            [[getattr(pose.views.get(name), field, absent) for name in cameras] for pose in poses]
        )

    sizes = [*(view.size for view in examples), plan.projector_size]
    return Observations(plan.board.points, sizes, stacked("pixels"), stacked("lit_by"), stacked("slope"))


def add_measured_pose(
    folder: Path, plan: Plan, images: Sequence[Sequence[np.ndarray]], responses: dict[str, np.ndarray | None]
) -> Pose:
    """Adds each camera's `images` to the folder, or raises InputError with why they are of no use."""
    added = add_pose(folder, plan, *images)
    pose = measure_pose(added, plan, CAMERAS[: len(images)], responses)
    if pose.problems:
        shutil.rmtree(added)
        raise InputError(pose.reason)
    return pose
