"""Where a projector's mirrors are, in the square pixels that the rig file and the period use."""

from dataclasses import dataclass

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.rig import MAX_PIXELS, MAX_SIDE


@dataclass(frozen=True)
class Grid:
    """`size` is (width, height) in square pixels.

    A diamond grid has a mirror on every other pixel, like one colour of a chessboard: its images are half
    as wide, and mirror (row, column) is at x = 2 column + row mod 2.
    """

    size: tuple[int, int]
    diamond: bool = False

    def __post_init__(self) -> None:
        width, height = self.size
        if min(self.size) < 16 or max(self.size) > MAX_SIDE or width * height > MAX_PIXELS:
            raise InputError(
                f"projector size {width}x{height} must be from 16 to {MAX_SIDE} each way, "
                f"and at most {MAX_PIXELS} pixels"
            )

    @property
    def pitch(self) -> int:
        """Pixels from one mirror to the next in its row."""
        return 2 if self.diamond else 1

    def coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole-number x and y of every mirror, each in the shape of the projector's images."""
        y, column = np.indices((self.size[1], self.size[0] // self.pitch))
        return self.pitch * column + y % self.pitch, y


LIGHTCRAFTER = Grid((1824, 1140), diamond=True)
