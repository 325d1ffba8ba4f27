"""The simulator, on which a user can rehearse exposing, focusing and calibrating."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rpsp_ros.calibration.board.plan.shown import Plan
from rpsp_ros.calibration.board.poses import Pose
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.guide import SIDES, Guide
from rpsp_ros.calibration.simulated import printed_board
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.settings import Settings
from rpsp_ros.simulation.motion import Motion
from rpsp_ros.simulation.optics import Optics
from rpsp_ros.simulation.scene import Scene
from rpsp_ros.simulation.scenes import named_scene
from rpsp_ros.simulation.simulator import Simulator
from rpsp_ros.viewer.source import ViewSource, posed

_CYCLES = 8  # in the loop, which is rendered once
_ADVISED_TILT = 25.0  # degrees


class Placement(NamedTuple):
    """Of the board: metres in the optical frame, and degrees by which it recedes to the right and
    downwards."""

    x: float = 0.0
    y: float = 0.0
    distance: float = 0.5
    right: float = 0.0
    down: float = 0.0

    def pose(self) -> np.ndarray:
        return Motion(self[:3], np.radians([self.down, -self.right, 0]))(0)


def advised(guide: Guide) -> Placement:
    """Where a user would hold the board after that advice."""
    (row, column), (right, down) = guide.emptiest_part, SIDES[guide.next_side]
    distance = 0.48 + 0.03 * (guide.count % 3)
    return Placement(
        0.06 * (column - 1), 0.05 * (row - 1), distance, _ADVISED_TILT * right, _ADVISED_TILT * down
    )


class SimulatedSource(ViewSource):
    exposure_unit = "times the usual"

    def __init__(self, scene: str, rig: Rig, settings: Settings) -> None:
        self.name, self.rig, self.settings, self.exposure = "the simulator", rig, settings, 1.0
        self._true_rig, self._scene, self._optics, self._cycle = rig, named_scene(scene), Optics(), -1
        self._board: Scene | None = None
        self._render_anew()
        self.sequence = self._simulator.sequence

    def _render_anew(self) -> None:
        self._simulator = Simulator(self._board or self._scene, self._true_rig, optics=self._optics)
        self._rendered: dict[int, FrameSet] = {}

    def read(self) -> FrameSet:
        self._cycle = 0 if self._board else (self._cycle + 1) % _CYCLES
        return self.again()

    def again(self) -> FrameSet:
        if (cycle := max(self._cycle, 0)) not in self._rendered:
            length = len(self.sequence.cycle)
            frames = map_ahead(self._simulator.frame, range(cycle * length, (cycle + 1) * length))
            self._rendered[cycle] = FrameSet(tuple(frames))
        return self._rendered[cycle]

    def set_exposure(self, value: float) -> None:
        if not 0.01 <= value <= 20:
            raise InputError(f"the exposure is {value:g}, and must be from 0.01 to 20 times the usual")
        usual, self.exposure = Optics(), value
        self._optics = replace(
            self._optics, brightness=value * usual.brightness, ambient=value * usual.ambient
        )
        self._render_anew()

    def set_blur(self, pixels: float) -> None:
        self._optics = replace(self._optics, lens_blur=float(np.clip(pixels, 0, 5)))
        self._render_anew()

    def hold_board(self, board: Board, placement: Placement | None) -> None:
        """None takes it away."""
        self._board = placement and Scene([printed_board(board, placement.pose())])
        self._render_anew()

    def take_pose(self, folder: Path, plan: Plan) -> tuple[Pose, np.ndarray]:
        if self._board is None:
            raise InputError("no board is in view; hold one up first")
        pairs = zip(*map_ahead(self._simulator.expose, plan.patterns()), strict=True)
        return posed(folder, plan, [list(images) for images in pairs if images[0] is not None], [])
