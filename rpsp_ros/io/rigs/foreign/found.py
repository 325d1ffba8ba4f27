"""A device as another tool's file describes it, before the gaps are filled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.lens import EQUIDISTANT, PINHOLE
from rpsp_ros.io.values import numbers

CAMERA, PROJECTOR, EITHER = "camera", "projector", "either"
_LENS_MODELS = {
    **dict.fromkeys(("plumb_bob", "rational_polynomial", "radtan", "none"), PINHOLE),
    **dict.fromkeys(("equidistant", "equi", "fisheye"), EQUIDISTANT),
}


class MissingKeyError(InputError):
    """A known tool's key is not there. The file may still be complete, under other names."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Found:
    """x_device = R @ x + t for x in `frame`. None stands for what the file does not say."""

    file: str
    name: str
    kind: str
    frame: str  # devices with the same frame were calibrated together
    K: np.ndarray
    D: np.ndarray
    R: np.ndarray = field(default_factory=lambda: np.eye(3))
    t: np.ndarray = field(default_factory=lambda: np.zeros(3))
    size: tuple[float, ...] | None = None
    model: str | None = PINHOLE
    units: str | None = None
    counts_from_zero: bool = True  # False where pixels may be counted from 1
    extras: Mapping[str, Any] = field(default_factory=dict)  # further fields of Device

    @property
    def label(self) -> str:
        """How options and messages refer to the device."""
        return f"{self.file}:{self.name}"


def entry(data: Mapping[str, Any], *keys: str) -> str | None:
    """The first of the keys that the mapping has."""
    return next((key for key in keys if data.get(key) is not None), None)


def matrix(data: Mapping[str, Any], keys: str, *shape: int) -> np.ndarray:
    """The numbers under one of the space-separated keys, in that shape; flat without one."""
    if (key := entry(data, *keys.split())) is None:
        raise MissingKeyError(f"there is no key {keys.split()[0]}")
    values = np.array(numbers(data[key], key))
    if shape and values.size != np.prod(shape):
        raise InputError(f"{key} has {values.size} numbers, and needs {np.prod(shape)}")
    return values.reshape(shape or -1)


def rotation(values: np.ndarray, name: str) -> np.ndarray:
    """The matrix, from its nine numbers or from a rotation vector in radians."""
    if values.size not in (3, 9):
        raise InputError(f"{name} has {values.size} numbers, and needs 9, or 3 for a rotation vector")
    return cv2.Rodrigues(values.reshape(3, 1))[0] if values.size == 3 else values.reshape(3, 3)


def image_size(data: Mapping[str, Any], width: str, height: str) -> tuple[float, ...] | None:
    """The size under these keys, if the file has one."""
    if entry(data, *width.split()) is None:
        return None
    return (*matrix(data, width, 1), *matrix(data, height, 1))


def lens_model(name: Any) -> str:
    """Our name for the lens model that ROS or Kalibr calls `name`."""
    if (model := _LENS_MODELS.get(str(name).strip().lower())) is None:
        raise InputError(
            f"the lens model {str(name)[:40]!r} is not supported; "
            "calibrate with plumb_bob (radtan), rational_polynomial or equidistant"
        )
    return model
