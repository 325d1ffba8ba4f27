"""What the page needs from anything that delivers frame sets. One thread calls all of it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.calibration.board.plan.shown import Plan
from rpsp_ros.calibration.board.poses import Pose, add_measured_pose
from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.settings import Settings


class ViewSource(ABC):
    name: str
    rig: Rig | None  # None until a live rig has been calibrated
    sequence: Sequence
    settings = Settings()
    exposure: float | None = None  # in `exposure_unit`; None where it cannot be set from here
    exposure_unit = "s"
    live = False  # whether frames go on coming while the page is paused
    previews: tuple[np.ndarray, ...] = ()  # each camera's latest image, also while no whole set comes
    fault = ""  # why no sets come

    @abstractmethod
    def read(self) -> FrameSet | None:
        """The next set, or None after a short wait."""

    def again(self) -> FrameSet | None:
        """The latest set as it would be now, where a change of exposure can be rehearsed."""
        return None

    def configure(self, settings: Settings, depth_range: tuple[float, float]) -> None:
        """The scanner has accepted both."""
        self.settings, self.sequence = settings, replace(self.sequence, depth_range=depth_range)

    def set_exposure(self, value: float) -> None:
        raise InputError(f"the exposure of {self.name} cannot be set from here")

    def projector_size(self) -> tuple[int, int]:
        if self.rig is None or self.rig.projector is None:
            raise InputError("the rig has no projector, so its size is not known")
        return self.rig.projector.size

    def take_pose(self, folder: Path, plan: Plan) -> tuple[Pose, np.ndarray]:
        """Adds a pose to the folder. Gives it with the primary camera's image, or says why it is of no
        use."""
        raise InputError(f"{self.name} is a recording; poses need a camera, a ROS sensor or the simulator")

    def responses(self) -> list[np.ndarray | None]:
        """The cameras' curves, for calibration."""
        return (
            [camera.response for camera in (self.rig.primary, self.rig.secondary) if camera]
            if self.rig
            else []
        )

    def use_rig(self, rig: Rig, path: Path) -> None:
        self.rig = rig

    def close(self) -> None:
        """Safe to call twice."""
        return


def posed(
    folder: Path, plan: Plan, images: list[list[np.ndarray]], responses: list[np.ndarray | None]
) -> tuple[Pose, np.ndarray]:
    known = dict(zip(CAMERAS, responses, strict=False))
    return add_measured_pose(folder, plan, images, known), np.max(images[0][:8], axis=0)
