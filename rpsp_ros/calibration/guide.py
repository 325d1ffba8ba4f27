"""What the poses so far still lack, before there is a rig to judge them by."""

from collections.abc import Sequence

import cv2
import numpy as np

from rpsp_ros.calibration.board.poses import Pose
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.board.views import View

ENOUGH_POSES = 10
_WELL_TILTED = 15.0  # degrees
SIDES = {"left": (-1, 0), "right": (1, 0), "top": (0, -1), "bottom": (0, 1)}
_PARTS = [
    ["top left", "top", "top right"],
    ["left", "middle", "right"],
    ["bottom left", "bottom", "bottom right"],
]
_CELLS = 90  # each way, in the map of the coverage
_WELL_COVERED = 0.3  # share of a ninth of the image; the projector seldom lights all of it


class Guide:
    """From the primary camera's views. Tilts are rough, as they take the lens to be a usual one."""

    def __init__(self, poses: Sequence[Pose], board: Board) -> None:
        views = [pose.views["primary"] for pose in poses if "primary" in pose.views]
        self.count, self.covered = len(views), np.zeros((_CELLS, _CELLS), np.uint8)
        self.tilts = np.array([_tilt(view, board) for view in views]).reshape(-1, 2)
        for view in views:
            cells = np.rint(view.pixels[np.isfinite(view.pixels[:, 0])] / view.size * _CELLS).astype(np.int32)
            cv2.fillConvexPoly(self.covered, cv2.convexHull(cells), (1,))

    @property
    def missing_tilts(self) -> list[str]:
        """The board's edges that no pose has had further away."""
        return [side for side, way in SIDES.items() if not (self.tilts @ way > _WELL_TILTED).any()]

    @property
    def emptiest_part(self) -> tuple[int, int]:
        """The row and column of the ninth of the image that the board has covered least."""
        row, column = divmod(int(self._ninths().argmin()), 3) if self.count else (1, 1)
        return row, column

    @property
    def next_side(self) -> str:
        return (self.missing_tilts or [list(SIDES)[self.count % len(SIDES)]])[0]

    def _ninths(self) -> np.ndarray:
        return np.asarray(self.covered.reshape(3, _CELLS // 3, 3, -1).mean(axis=(1, 3)))

    def next_pose(self) -> str:
        """In words, as the camera sees the board."""
        if self.count >= ENOUGH_POSES and not self.missing_tilts and self._ninths().min() > _WELL_COVERED:
            return "there are poses enough to solve"
        (row, column), side = self.emptiest_part, self.next_side
        return (
            f"hold the board in the {_PARTS[row][column]} of the camera's view, tilted by about 25 degrees "
            f"with its {side} edge further away"
        )


def _tilt(view: View, board: Board) -> np.ndarray:
    """Degrees by which the board recedes to the right and downwards."""
    known, (width, height) = np.isfinite(view.pixels[:, 0]), view.size
    matrix = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1.0]])
    points = np.column_stack([board.points[known], np.zeros(known.sum())])
    normal = cv2.Rodrigues(cv2.solvePnP(points, view.pixels[known], matrix, np.zeros(5))[1])[0][:, 2]
    return np.asarray(np.degrees(np.arctan(-normal[:2] / normal[2])))
