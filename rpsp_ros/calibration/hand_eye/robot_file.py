"""The flange's poses as a robot's controller shows them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.text.measurements import ANGLES, LENGTHS, TIMES, read_measurements

from .conventions import COLUMNS, CONVENTIONS
from .transform_file import MAX_REACH

_POSITION = ("x", "y", "z")


class Reading(NamedTuple):
    """One way to take a table's numbers. The names are those of CONVENTIONS, LENGTHS and ANGLES."""

    convention: str
    lengths: str
    angles: str


@dataclass(frozen=True, eq=False)
class RobotTable:
    stamps: np.ndarray | None  # seconds; None where the rows are only in order
    positions: np.ndarray  # (N, 3), as written
    orientations: np.ndarray  # (N, 3 or 4), as written
    columns: tuple[str, ...]  # of the orientation
    stated: Reading  # empty where the file leaves it open

    def poses(self, reading: Reading) -> np.ndarray:
        """(N, 4, 4), in metres."""
        poses, convention = np.tile(np.eye(4), (len(self.positions), 1, 1)), CONVENTIONS[reading.convention]
        poses[:, :3, :3] = convention.rotations(self.orientations * ANGLES.get(reading.angles, 1))
        poses[:, :3, 3] = self.positions * LENGTHS[reading.lengths]
        return poses

    def reading(self, given: Reading) -> Reading:
        """What the user gave, else what the file states, else what such a controller shows."""
        for name, wanted, stated in zip(("positions", "angles"), given[1:], self.stated[1:], strict=True):
            if wanted and stated and wanted != stated:
                raise InputError(f"it states that its {name} are in {stated}, and the option says {wanted}")
        convention = given.convention or self.stated.convention
        if convention and CONVENTIONS[convention].numbers != len(self.columns):
            raise InputError(
                f"{convention} is {CONVENTIONS[convention].meaning}, but it has {' '.join(self.columns)}"
            )
        large = np.abs(self.positions).max() > MAX_REACH
        lengths = "m" if self.columns[0] == "qx" or not large else "mm"
        angles = "deg" if np.abs(self.orientations).max() > 2 * np.pi + 0.01 else "rad"
        angles = "" if len(self.columns) == 4 else given.angles or self.stated.angles or angles
        return Reading(convention, given.lengths or self.stated.lengths or lengths, angles)

    def readings(self) -> Iterator[Reading]:
        """Every way in which the numbers could be meant."""
        reach = np.abs(self.positions).max()
        for name, convention in CONVENTIONS.items():
            for lengths in (unit for unit, metres in LENGTHS.items() if reach * metres <= MAX_REACH):
                if convention.numbers == len(self.columns):
                    yield from (
                        Reading(name, lengths, unit) for unit in (ANGLES if convention.numbers == 3 else [""])
                    )


def read_robot_table(path: PathLike) -> RobotTable:
    """A table with x, y, z, one of the sets of COLUMNS, and perhaps a stamp."""
    values, units = read_measurements(path, [(*_POSITION, *columns) for columns in COLUMNS], ("stamp",))
    columns = next(columns for columns in COLUMNS if set(columns) <= set(values))
    with naming(path):
        lengths = _common_unit(units, _POSITION, LENGTHS)
        angles = _common_unit(units, columns, ANGLES if len(columns) == 3 else {})
        seconds = TIMES.get(_common_unit(units, ("stamp",), TIMES), 1.0)
    stamps = values["stamp"] * seconds if "stamp" in values else None
    positions, orientations = (
        np.column_stack([values[name] for name in names]) for names in (_POSITION, columns)
    )
    return RobotTable(stamps, positions, orientations, columns, Reading(COLUMNS[columns], lengths, angles))


def _common_unit(units: dict[str, str], columns: tuple[str, ...], allowed: dict[str, float]) -> str:
    stated = {units[name] for name in columns if units.get(name)}
    if len(stated) > 1 or not stated <= set(allowed):
        wanted = f"must all be in one of {', '.join(allowed)}" if allowed else "can have no unit"
        raise InputError(f"{', '.join(columns)} are in {' and '.join(sorted(stated))}, and {wanted}")
    return stated.pop() if stated else ""
