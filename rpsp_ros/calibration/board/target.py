"""The printed board: where its corners or circles are."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rpsp_ros.core import InputError

KINDS = ("chessboard", "circles", "asymmetric-circles", "charuco")
CHESSBOARD, CIRCLES, ASYMMETRIC_CIRCLES, CHARUCO = KINDS
# OpenCV's names for the families of markers, without DICT_.
DICTIONARIES = (
    *(f"{bits}X{bits}_{count}" for bits in (4, 5, 6, 7) for count in (50, 100, 250, 1000)),
    "ARUCO_ORIGINAL",
    *(f"APRILTAG_{family}" for family in ("36H11", "36H10", "25H9", "16H5")),
)
MAX_CORNERS = 60  # each way; no camera here resolves more
MIN_SPACING = 1e-4  # metres; no printer draws less
MAX_SPACING = 0.3  # metres; more is a spacing written in millimetres


@dataclass(frozen=True)
class Board:
    """`corners` counts inner corners or circles, as (in each row, rows); `spacing` is in metres.

    As in OpenCV, an asymmetric grid has its rows `spacing` apart, the circles of a row twice as far apart,
    and every second row shifted by `spacing`.
    """

    kind: str
    corners: tuple[int, int]
    spacing: float
    dictionary: str = ""  # of a ChArUco board's markers; without one, each is tried

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"board: kind is {self.kind!r}, and must be one of {', '.join(KINDS)}")
        if len(self.corners) != 2 or not all(count in range(3, MAX_CORNERS + 1) for count in self.corners):
            raise InputError(
                f"board: corners is {list(self.corners)}, "
                f"and must be two whole numbers from 3 to {MAX_CORNERS}"
            )
        if not MIN_SPACING <= self.spacing <= MAX_SPACING:
            raise InputError(
                f"board: spacing is {self.spacing:g}, and must be in metres, "
                f"from {MIN_SPACING:g} to {MAX_SPACING:g}"
            )
        dictionary = self.dictionary.strip().upper().removeprefix("DICT_")
        if dictionary and (self.kind != CHARUCO or dictionary not in DICTIONARIES):
            raise InputError(
                f"board: dictionary is {self.dictionary[:40]!r}; only a charuco board has one, "
                f"out of {', '.join(DICTIONARIES)}"
            )
        object.__setattr__(self, "dictionary", dictionary)
        object.__setattr__(self, "corners", tuple(int(count) for count in self.corners))
        object.__setattr__(self, "spacing", float(self.spacing))

    def __str__(self) -> str:
        if self.kind == CHARUCO:
            return f"ChArUco board of {self.corners[0] + 1}x{self.corners[1] + 1} squares"
        noun = "inner corners" if self.kind == CHESSBOARD else "circles"
        name = {CHESSBOARD: "chessboard", CIRCLES: "grid", ASYMMETRIC_CIRCLES: "asymmetric grid"}[self.kind]
        return f"{name} of {self.corners[0]}x{self.corners[1]} {noun}"

    @cached_property
    def points(self) -> np.ndarray:
        """(N, 2) metres from the middle of the board, row by row."""
        row, column = np.indices(self.corners[::-1]).reshape(2, -1)
        if self.kind == ASYMMETRIC_CIRCLES:
            column = 2 * column + row % 2
        grid = np.stack([column, row], axis=-1)
        return (grid - grid.max(axis=0) / 2) * self.spacing

    @property
    def pitch(self) -> float:
        """The distance between nearest neighbours."""
        return self.spacing * (2**0.5 if self.kind == ASYMMETRIC_CIRCLES else 1)

    @cached_property
    def symmetries(self) -> list[np.ndarray]:
        """The orders in which a detector may list the points: the turns and flips that look the same."""
        if self.kind == CHARUCO:
            return [np.arange(len(self.points))]
        grid = np.rint(2 * self.points / self.spacing).astype(int)
        index = {tuple(point): number for number, point in enumerate(grid)}
        orders = []
        for swap, *signs in product((1, -1), repeat=3):
            order = [index.get(tuple(point)) for point in grid[:, ::swap] * signs]
            if None not in order:
                orders.append(np.array(order))
        return orders
