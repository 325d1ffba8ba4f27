"""What is shown for each pose of a calibration folder: the board, and the patterns on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rpsp_ros.calibration.board.target import Board
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.groups import FringeGroup, fringe_groups
from rpsp_ros.core.patterns.pattern import FRINGE, Pattern
from rpsp_ros.core.rig import MAX_SIDE

from .decoding import AxisCode, decode
from .stripes import bits_of

AXES = ("columns", "rows")
MAX_FRAMES = 256  # of a pose, which are in memory together
PERIODS_RANGE = (0.25, 1024)  # across the projector: from a ramp to the finest that 4096 pixels can draw
MIN_ORDER_MARGIN = 0.1  # radians by which a wrong fringe order must show in the other groups
MAX_AMBIGUOUS = 0.03  # share of an axis that may decode wrongly: its two ends, where one period wraps
DEFAULT_PERIOD = 24  # projector pixels, at least; shorter fringes fade in the defocus of one-bit patterns
DEFAULT_PERIODS_RANGE = (8, 36)  # across the projector; two coarse groups then fix the order safely


@dataclass(frozen=True)
class Group:
    """Step n of `steps` is A + B cos(2 pi periods x / size - 2 pi n / steps), x being the column or row."""

    axis: str
    periods: float
    steps: int

    def __post_init__(self) -> None:
        if self.axis not in AXES:
            raise InputError(f"groups: axis is {self.axis!r}, and must be columns or rows")
        if not PERIODS_RANGE[0] <= self.periods <= PERIODS_RANGE[1]:
            raise InputError(
                "groups: periods is {:g}, and must be from {:g} to {:g}".format(self.periods, *PERIODS_RANGE)
            )
        if self.steps not in range(3, MAX_FRAMES):
            raise InputError(
                f"groups: steps is {self.steps:g}, and must be a whole number from 3 to {MAX_FRAMES - 1}"
            )
        object.__setattr__(self, "periods", float(self.periods))
        object.__setattr__(self, "steps", int(self.steps))


@dataclass(frozen=True)
class Plan:
    """The board, and what is shown on it: `groups` of fringes, or else the patterns of a `cycle`."""

    projector_size: tuple[int, int]
    board: Board
    groups: tuple[Group, ...] = ()
    cycle: tuple[Pattern, ...] = ()

    def __post_init__(self) -> None:
        size = self.projector_size
        if len(size) != 2 or not all(side in range(16, MAX_SIDE + 1) for side in size):
            raise InputError(
                f"projector_size is {list(size)}, and must be [width, height], from 16 to {MAX_SIDE} each"
            )
        object.__setattr__(self, "projector_size", (int(size[0]), int(size[1])))
        object.__setattr__(self, "groups", tuple(self.groups))
        if self.frame_count > MAX_FRAMES:
            raise InputError(f"groups hold {self.frame_count} frames, and the limit is {MAX_FRAMES}")
        for axis, code in zip(AXES, self.codes, strict=True):
            if self.cycle:
                _check_cycle(axis, code, self.cycle)
            else:
                _check_groups(axis, [group.periods for group in self.groups if group.axis == axis])

    @property
    def frame_count(self) -> int:
        """Frames per pose and camera."""
        return len(self.cycle) or sum(group.steps for group in self.groups)

    @cached_property
    def fringes(self) -> tuple[FringeGroup, ...]:
        """The groups of N steps along both axes, in the order of the frames."""
        found = list(fringe_groups(self.cycle))
        for group in self.groups:
            start, rows = found[-1].places.stop if found else 0, group.axis == "rows"
            period = self.projector_size[rows] / group.periods
            found.append(
                FringeGroup(range(start, start + group.steps), period, rows, 1.0, 0.0, group.steps, 1)
            )
        return tuple(found)

    @cached_property
    def shown(self) -> tuple[Pattern, ...]:
        """The pattern of each frame."""
        return self.cycle or tuple(
            Pattern(FRINGE, group.period, number * group.step, group.rows)
            for group in self.fringes
            for number in range(group.steps)
        )

    @cached_property
    def codes(self) -> tuple[AxisCode, ...]:
        """What marks the columns, and what marks the rows."""
        return tuple(
            AxisCode(size, tuple(g for g in self.fringes if g.rows == rows), bits_of(self.cycle, rows, size))
            for rows, size in zip((False, True), self.projector_size, strict=True)
        )

    def patterns(self) -> Iterator[np.ndarray]:
        """The 8-bit projector images (height, width), in the order of the frames."""
        brightest = max(pattern.brightness for pattern in self.shown)
        for pattern in self.shown:
            light = (
                pattern.profile(np.arange(self.projector_size[pattern.rows])) * pattern.brightness / brightest
            )
            line = np.rint(255 * light).astype(np.uint8)
            image = np.broadcast_to(line[:, None] if pattern.rows else line, self.projector_size[::-1])
            yield image.copy() if pattern.image is None else pattern.image


def default_groups(projector_size: tuple[int, int]) -> tuple[Group, ...]:
    """Two coarse groups to find the fringe order and a fine one whose eight steps are blind to gamma."""
    groups: list[Group] = []
    for axis, size in zip(AXES, projector_size, strict=True):
        finest = int(np.clip(size // DEFAULT_PERIOD, *DEFAULT_PERIODS_RANGE))
        groups += [Group(axis, finest, 8), Group(axis, round(finest**0.5), 4), Group(axis, 1, 4)]
    return tuple(groups)


def _check_groups(axis: str, periods: list[float]) -> None:
    if not periods:
        raise InputError(f"groups: none has axis {axis}; calibration needs both columns and rows")
    finest = max(periods)
    turns = np.outer(np.arange(1, np.ceil(finest)), periods) / finest
    mismatch = 2 * np.pi * np.abs(turns - np.rint(turns)).max(axis=1)
    if (mismatch < min(MIN_ORDER_MARGIN, np.pi / finest)).any():
        raise InputError(
            f"groups: the periods for {axis} ({', '.join(f'{count:g}' for count in periods)}) "
            "repeat within the projector's image; add a group with periods: 1"
        )


def _check_cycle(axis: str, code: AxisCode, cycle: tuple[Pattern, ...]) -> None:
    """The patterns themselves, taken as frames, must decode to their own positions."""
    if not code.groups and not code.bits:
        raise InputError(f"patterns: none varies along the {axis}; calibration needs both columns and rows")
    x = np.arange(0, code.size, code.size // 500 + 1)
    frames = np.array([pattern.profile(x) for pattern in cycle], np.float32)
    misses = np.abs(decode(code, frames, np.full(len(x), 0.5), 1.0) - x)
    if np.mean(misses > code.resolution / 2) > MAX_AMBIGUOUS:
        raise InputError(
            f"patterns: those along the {axis} repeat within the projector's {code.size} pixels; "
            "add a Gray code, or fringes with a period of at least that"
        )
