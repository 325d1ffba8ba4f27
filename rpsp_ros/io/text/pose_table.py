"""Poses over time, as CSV."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_from_values, pose_values
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming

from .measurements import LENGTHS, TIMES, read_measurements
from .tables import write_csv

COLUMNS = ("stamp", "x", "y", "z", "qx", "qy", "qz", "qw")


def read_poses(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Stamps (N,) in seconds, rising, and poses (N, 4, 4)."""
    values, units = read_measurements(path, [COLUMNS])
    factors = {name: (TIMES if name == "stamp" else LENGTHS if name in "xyz" else {}) for name in COLUMNS}
    with naming(path):
        for name, unit in units.items():
            if unit and unit not in factors[name]:
                raise InputError(f"{name} cannot be in {unit}")
        stamps, *columns = (values[name] * factors[name].get(units[name], 1.0) for name in COLUMNS)
        poses = []
        for stamp, row in zip(stamps, np.column_stack(columns), strict=True):
            with naming(f"the row with stamp {stamp}"):
                poses.append(pose_from_values(row))
        known = by_stamp(stamps, poses)
    return np.array(list(known)), np.array(list(known.values()))


def by_stamp(stamps: np.ndarray, poses: Iterable[np.ndarray]) -> dict[float, np.ndarray]:
    """In order of time, without repeated rows."""
    known: dict[float, np.ndarray] = {}
    for stamp, pose in zip(stamps.tolist(), poses, strict=True):
        if not np.allclose(known.setdefault(stamp, pose), pose):
            raise InputError(f"the row with stamp {stamp}: another row gives a different pose at that stamp")
    return {stamp: known[stamp] for stamp in sorted(known)}


def write_poses(
    path: PathLike, poses: Iterable[Sequence[Any]], overwrite: bool = False, more: Sequence[str] = ()
) -> None:
    """Writes rows of a stamp, a pose (4, 4), and a value for each of the columns `more`."""
    rows = ([*_cells(stamp, pose), *rest] for stamp, pose, *rest in poses)
    write_csv(path, (*COLUMNS, *more), rows, overwrite)


def _cells(stamp: float, pose: np.ndarray) -> list[str]:
    return [f"{value:.9f}" for value in (stamp, *pose_values(pose))]


def write_tum(path: PathLike, poses: Iterable[Sequence[Any]], overwrite: bool = False) -> None:
    """Pairs of a stamp and a pose, as the TUM RGB-D benchmark and evo read them."""
    write_text(path, "".join(" ".join(_cells(stamp, pose)) + "\n" for stamp, pose in poses), overwrite)
