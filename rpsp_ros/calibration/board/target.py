"""The printed board: where its corners or circles are."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rpsp_ros.core import InputError

CHESSBOARD, CIRCLES, ASYMMETRIC_CIRCLES = KINDS = ("chessboard", "circles", "asymmetric-circles")
MAX_CORNERS = 60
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

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"board: kind is {self.kind!r}, and must be one of {', '.join(KINDS)}")
        if len(self.corners) != 2 or not all(count in range(3, MAX_CORNERS + 1) for count in self.corners):
            raise InputError(
                f"board: corners is {list(self.corners)}, "
                f"and must be two whole numbers from 3 to {MAX_CORNERS}"
            )
        if not 1e-4 <= self.spacing <= MAX_SPACING:
            raise InputError(
                f"board: spacing is {self.spacing:g}, and must be in metres, from 0.0001 to {MAX_SPACING:g}"
            )
        object.__setattr__(self, "corners", tuple(int(count) for count in self.corners))
        object.__setattr__(self, "spacing", float(self.spacing))

    def __str__(self) -> str:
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
        grid = np.rint(2 * self.points / self.spacing).astype(int)
        index = {tuple(point): number for number, point in enumerate(grid)}
        orders = []
        for swap, *signs in product((1, -1), repeat=3):
            order = [index.get(tuple(point)) for point in grid[:, ::swap] * signs]
            if None not in order:
                orders.append(np.array(order))
        return orders
