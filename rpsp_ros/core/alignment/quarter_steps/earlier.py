"""An earlier window's motion and lighting as proposals for this one, in place of the optical flow."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.alignment.flicker.fit import LEAST_FLICKER
from rpsp_ros.core.geometry.cell_maps import moves, speed_of
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.results import View

from .fast_motion import FAST_SHIFT
from .motion_search import Alignment

_FAST = 4.5  # pixels per frame; near the speed at which only the flow can tell a motion from its alias
_FEW_CELLS = 9  # so many are chance fits along an outline, and too few for those gates
_GROWTH = 1.25  # of what is left unexplained; outlines and shadows vary by as much from set to set
_AREA = np.ones((3, 3), np.uint8)  # cells; an outline is thinner, and the flow resolves nothing smaller


def _unexplained(found: Alignment) -> np.ndarray:
    """How many cells are, and how many of them lie inside an area of such."""
    cells = found.unexplained.view(np.uint8)
    return np.array([cv2.countNonZero(cells), cv2.countNonZero(cv2.erode(cells, _AREA))])


def _is_slow(view: View, found: Alignment) -> bool:
    """Whether no gate against aliases has anything to find. A fast flow alone has mostly just failed."""
    own = speed_of(view.shift)
    fast = (own > _FAST) | ((speed_of(view.flow) > _FAST) & (found.unexplained | (own > FAST_SHIFT)))
    return not view.tracked.size and int(np.count_nonzero(fast)) <= _FEW_CELLS


class RoomLight(NamedTuple):
    """What stays of flicker from set to set. Its waveform does not."""

    shares: np.ndarray  # (h, w) of each cell's mean level
    mean_per_amplitude: float  # as in Flicker
    black: float


@dataclass
class Earlier:
    """The motion is that of the last window. The rest is from the last one that had the flow's help."""

    shift: np.ndarray
    first_index: int
    gamma: float
    noise: float
    room_light: RoomLight | None  # where it flickers
    unexplained: np.ndarray

    @classmethod
    def of(
        cls, view: View, found: Alignment, room_light: RoomLight | None, first_index: int
    ) -> "Earlier | None":
        """None where things move too fast to do without the flow."""
        if not _is_slow(view, found):
            return None
        return cls(view.shift, first_index, view.gamma, found.noise, room_light, _unexplained(found))

    def motion_at(self, first_index: int) -> np.ndarray:
        """(h, w, 2): each moving cell's motion, at the place that it will have got to."""
        height, width = self.shift.shape[:2]
        cells, motion = np.flatnonzero(moves(self.shift)), np.zeros_like(self.shift)
        own = self.shift.reshape(-1, 2).take(cells, axis=0)
        travel = np.rint(own * np.float32((first_index - self.first_index) / CELL)).clip(-width, width)
        rows = (cells // width + travel[:, 1].astype(int)).clip(0, height - 1)
        columns = (cells % width + travel[:, 0].astype(int)).clip(0, width - 1)
        motion.view(np.complex64).put(rows * width + columns, own.view(np.complex64))  # both axes at once
        return motion

    def holds(self, view: View, found: Alignment) -> bool:
        """Whether it has explained a window as well as the flow's help did."""
        limits = _GROWTH * self.unexplained + (_FEW_CELLS, 1)
        same_light = self.room_light is None or view.flicker > LEAST_FLICKER
        return same_light and _is_slow(view, found) and bool((_unexplained(found) <= limits).all())
