"""Poses over time, as CSV."""

from collections.abc import Iterable

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_from_values, pose_values
from rpsp_ros.io.reading import PathLike, naming

from .tables import read_csv, write_csv

COLUMNS = ("stamp", "x", "y", "z", "qx", "qy", "qz", "qw")


def read_poses(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Stamps (N,) in seconds, rising, and poses (N, 4, 4)."""
    poses: dict[float, np.ndarray] = {}
    for row in read_csv(path, COLUMNS):
        with naming(f"{path}: the row with stamp {row['stamp']}"):
            pose = pose_from_values([row[name] for name in COLUMNS[1:]])
            if not np.allclose(poses.setdefault(row["stamp"], pose), pose):
                raise InputError("another row gives a different pose at that stamp")
    if not poses:
        raise InputError(f"{path}: has no poses")
    return np.array(sorted(poses)), np.array([poses[stamp] for stamp in sorted(poses)])


def write_poses(path: PathLike, poses: Iterable[tuple[float, np.ndarray]], overwrite: bool = False) -> None:
    """Writes pairs of a stamp and a pose (4, 4)."""
    rows = ([f"{value:.9f}" for value in (stamp, *pose_values(pose))] for stamp, pose in poses)
    write_csv(path, COLUMNS, rows, overwrite)
