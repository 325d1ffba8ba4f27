"""An office projector and video cameras. Without a rig, the projector shows white for aiming."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.plan.shown import Plan
from rpsp_ros.calibration.board.poses import Pose
from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameGrouper, FrameSet
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.core.settings import Settings
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.cycle import usual_period, with_own_speckle
from rpsp_ros.devices.office.poses import PoseTaker
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.source import OfficeSource
from rpsp_ros.devices.office.video_cameras import VideoCameras
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.viewer.source import ViewSource, posed


class CameraSource(ViewSource):
    live = True

    def __init__(
        self,
        cameras: VideoCameras,
        screen: Screen | None,
        rig: Rig | None,
        sequence: Sequence,
        settings: Settings,
    ) -> None:
        """The `screen` is open."""
        self.name, self.rig, self.sequence, self.settings = cameras.names[0], rig, sequence, settings
        self._cameras, self._screen = cameras, screen
        self._office: OfficeSource | None = None
        self._latest: dict[int, CameraImage] = {}
        self._responses: list[np.ndarray | None] = []
        self._aiming = False

    def read(self) -> FrameSet | None:
        try:
            frame_set = self._scan(self.rig) if self.rig else self._aim()
        except DeviceError as error:
            frame_set, self.fault = None, str(error)
        self.previews = tuple(self._latest[camera].image for camera in sorted(self._latest))
        return frame_set

    def _scan(self, rig: Rig) -> FrameSet | None:
        if self._office is None or self._office.finished:
            office = OfficeSource(self._cameras, self._screen, rig, self.sequence, self.exposure or 0.0)
            office.start()
            self._office, self._latest, self._grouper = (
                office,
                office.latest,
                FrameGrouper(self.sequence, self.settings),
            )
            self.exposure = office.exposure or None
        frame, self.fault = self._office.read(0.1), self._office.fault
        return self._grouper.add(frame) if frame else None

    def _aim(self) -> FrameSet | None:
        if not self._aiming:
            self._cameras.open()
            if self._screen:
                self._screen.play([np.full(self._screen.size[::-1], 255, np.uint8)])
            self._aiming, self.exposure = (
                True,
                self.exposure or (1 / 60 if self._cameras.sets_exposure else None),
            )
        if item := self._cameras.read(0.1):
            self._latest[item[0]], self.fault = item[1], ""
        return None

    def set_exposure(self, value: float) -> None:
        if not 0 < value <= 1:
            raise InputError(f"the exposure is {value:g}, and must be from 0 to 1 second")
        self._cameras.set_exposure(value)
        self.exposure = value

    def projector_size(self) -> tuple[int, int]:
        if self._screen is None:
            raise InputError("poses need a live camera, and a projector that this computer drives")
        return self._screen.size

    def take_pose(self, folder: Path, plan: Plan) -> tuple[Pose, np.ndarray]:
        assert self._screen is not None
        self._office, self._aiming = None, False
        try:
            self._cameras.open()
            taker = PoseTaker(self._cameras, self._screen)
        except DeviceError as error:
            raise InputError(str(error)) from None
        self._responses = self._responses or list(taker.responses())
        return posed(folder, plan, taker.take(plan.patterns()), self._responses)

    def responses(self) -> list[np.ndarray | None]:
        return self._responses or super().responses()

    def use_rig(self, rig: Rig, path: Path) -> None:
        if self.rig is None:
            plain = replace(self.sequence, cycle=PAPER_CYCLE, period=usual_period(rig))
            self.sequence = with_own_speckle(plain, rig.known_projector.size)
        self.rig, self._office = rig, None

    def close(self) -> None:
        self._cameras.close()
