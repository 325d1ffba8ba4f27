"""What is shown for each pose of a calibration folder: the contents of poses.yaml."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.rig import MAX_SIDE
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.text.yaml_files import read_yaml, write_yaml
from rpsp_ros.io.values import check_format, checked_keys, number, numbers, plain_key

from .target import ASYMMETRIC_CIRCLES, CHESSBOARD, CIRCLES, Board

AXES = ("columns", "rows")
MAX_FRAMES = 256
MIN_ORDER_MARGIN = 0.1  # radians by which a wrong fringe order must show in the other groups
_OTHER_SPELLINGS = {
    "checkerboard": CHESSBOARD,
    "circle_grid": CIRCLES,
    "circles_grid": CIRCLES,
    "asymmetric_circles": ASYMMETRIC_CIRCLES,
    "column": "columns",
    "row": "rows",
}


@dataclass(frozen=True)
class Group:
    """Step n of `steps` is A + B cos(2 pi periods x / size - 2 pi n / steps), x being the column or row."""

    axis: str
    periods: float
    steps: int

    def __post_init__(self) -> None:
        if self.axis not in AXES:
            raise InputError(f"groups: axis is {self.axis!r}, and must be columns or rows")
        if not 0.25 <= self.periods <= 1024:
            raise InputError(f"groups: periods is {self.periods:g}, and must be from 0.25 to 1024")
        if self.steps not in range(3, MAX_FRAMES):
            raise InputError(
                f"groups: steps is {self.steps:g}, and must be a whole number from 3 to {MAX_FRAMES - 1}"
            )
        object.__setattr__(self, "periods", float(self.periods))
        object.__setattr__(self, "steps", int(self.steps))

    def profile(self, step: int, projector_size: tuple[int, int]) -> np.ndarray:
        """The pattern's values along its axis, from 0 to 1."""
        size = projector_size[AXES.index(self.axis)]
        return 0.5 + 0.5 * np.cos(2 * np.pi * (self.periods * np.arange(size) / size - step / self.steps))


@dataclass(frozen=True)
class Plan:
    """The board, and the groups of fringes that are shown on it, in order."""

    projector_size: tuple[int, int]
    board: Board
    groups: tuple[Group, ...]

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
        for axis in AXES:
            _check_unambiguous(axis, [group.periods for group in self.groups if group.axis == axis])

    @property
    def frame_count(self) -> int:
        """Frames per pose and camera."""
        return sum(group.steps for group in self.groups)

    @property
    def finest_periods(self) -> np.ndarray:
        """The shortest fringe period along the columns and along the rows, in projector pixels."""
        counts = [max(group.periods for group in self.groups if group.axis == axis) for axis in AXES]
        return np.divide(self.projector_size, counts)

    def frames_by_group(self, frames: np.ndarray) -> list[tuple[Group, np.ndarray]]:
        """Each group with its part of one pose's frames (frame_count, ...)."""
        ends = np.cumsum([group.steps for group in self.groups])
        return list(zip(self.groups, np.split(frames, ends[:-1]), strict=True))

    def patterns(self) -> Iterator[np.ndarray]:
        """The 8-bit projector images (height, width), in the order of the frames."""
        for group in self.groups:
            for step in range(group.steps):
                line = np.rint(255 * group.profile(step, self.projector_size)).astype(np.uint8)
                image = line[None, :] if group.axis == "columns" else line[:, None]
                yield np.broadcast_to(image, self.projector_size[::-1]).copy()


def default_groups(projector_size: tuple[int, int]) -> tuple[Group, ...]:
    """Two coarse groups to find the fringe order and a fine one whose eight steps are blind to gamma."""
    groups: list[Group] = []
    for axis, size in zip(AXES, projector_size, strict=True):
        finest = min(max(size // 24, 8), 36)
        groups += [Group(axis, finest, 8), Group(axis, round(finest**0.5), 4), Group(axis, 1, 4)]
    return tuple(groups)


def _check_unambiguous(axis: str, periods: list[float]) -> None:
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


def read_plan(path: PathLike) -> Plan:
    """The plan in a poses.yaml."""
    data = read_yaml(path)
    with naming(path):
        check_format(data)
        data = checked_keys(data, ("projector_size", "board", "groups"), ("format",))
        with naming("board"):
            board = checked_keys(data["board"], ("kind", "corners", "spacing"))
            corners, spacing = _pair(board["corners"], "corners"), number(board["spacing"], "spacing")
        if not isinstance(data["groups"], list):
            raise InputError("groups must be a list, with a dash before each group")
        return Plan(
            _pair(data["projector_size"], "projector_size"),
            Board(_word(board["kind"]), corners, spacing),
            tuple(_group(item) for item in data["groups"]),
        )


def write_plan(path: PathLike, plan: Plan, overwrite: bool = False) -> None:
    """Writes a poses.yaml atomically."""
    data = {
        "format": 1,
        "projector_size": list(plan.projector_size),
        "board": asdict(plan.board) | {"corners": list(plan.board.corners)},
        "groups": [asdict(group) for group in plan.groups],
    }
    write_yaml(path, data, overwrite)


def _word(value: Any) -> str:
    return _OTHER_SPELLINGS.get(plain_key(value), plain_key(value)[:40])


def _pair(value: Any, name: str) -> Any:
    return numbers(re.split(r"[xX]", value) if isinstance(value, str) else value, name)


def _group(data: Any) -> Group:
    with naming("groups"):
        data = checked_keys(data, ("axis", "periods", "steps"))
        steps: Any = number(data["steps"], "steps")
        periods = number(data["periods"], "periods")
    return Group(_word(data["axis"]), periods, steps)
