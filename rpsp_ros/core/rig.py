"""The calibration: two cameras and a projector, placed in the primary camera's optical frame."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from . import lens
from .errors import InputError

MAX_SIDE = 8192  # pixels; float32 coordinates are then still good to a thousandth of one
MAX_PIXELS = 25_000_000  # a scanner takes about 330 bytes for each
MAX_BASELINE = 5.0  # metres; more is a rig written in millimetres


def _numbers(name: str, value: Any, sizes: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.array(value, dtype=np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only") from None
    if array.size not in sizes:
        raise InputError(f"{name} has {array.size} numbers, and needs {' or '.join(map(str, sizes))}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    array.setflags(write=False)
    return array


@dataclass(frozen=True, eq=False)
class Device:
    """A camera or a projector, with x_device = R @ x_primary + t in metres.

    `size` is (width, height) and the centre of the first pixel is (0, 0). `response` gives, for each of a
    camera's 256 grey levels, the level that a linear camera would have recorded. A projector's light is
    its pattern's value to the power `gamma`.
    """

    size: tuple[int, int]
    K: np.ndarray
    D: np.ndarray = field(default_factory=lambda: np.zeros(5))
    R: np.ndarray = field(default_factory=lambda: np.eye(3))
    t: np.ndarray = field(default_factory=lambda: np.zeros(3))
    model: str = lens.PINHOLE
    response: np.ndarray | None = None
    gamma: float = 1.0

    def __post_init__(self) -> None:
        if self.model not in (lens.PINHOLE, lens.EQUIDISTANT):
            raise InputError(f"lens model {self.model!r} is not supported; use pinhole or equidistant")
        size = _numbers("size", self.size, (2,))
        if (
            (size != size.round()).any()
            or size.min() < 16
            or size.max() > MAX_SIDE
            or size.prod() > MAX_PIXELS
        ):
            raise InputError(
                f"size {size[0]:g}x{size[1]:g} must be whole numbers from 16 to {MAX_SIDE}, "
                f"and at most {MAX_PIXELS} pixels"
            )
        checked = {
            "size": (int(size[0]), int(size[1])),
            "K": _numbers("K", self.K, (9,)).reshape(3, 3),
            "D": _numbers("D", self.D, (4,) if self.model == lens.EQUIDISTANT else (0, 4, 5, 8, 12, 14)),
            "R": _numbers("R", self.R, (9,)).reshape(3, 3),
            "t": _numbers("t", self.t, (3,)),
            "response": None if self.response is None else _numbers("response", self.response, (256,)),
            "gamma": float(_numbers("gamma", self.gamma, (1,))[0]),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_values()

    def _check_values(self) -> None:
        if min(self.K[0, 0], self.K[1, 1]) <= 0 or not np.allclose([self.K[1, 0], *self.K[2]], [0, 0, 0, 1]):
            raise InputError(
                "K must be [fx, skew, cx, 0, fy, cy, 0, 0, 1], row by row, with fx and fy positive"
            )
        if np.any(self.D[lens.COEFFICIENTS :]):
            raise InputError("D describes a tilted sensor (coefficients 13 and 14), which is not supported")
        if np.abs(self.R @ self.R.T - np.eye(3)).max() > 1e-3 or np.linalg.det(self.R) < 0:
            raise InputError("R is not a rotation: its rows must be orthonormal and its determinant +1")
        if np.linalg.norm(self.t) > MAX_BASELINE:
            raise InputError(
                f"t is {np.linalg.norm(self.t):.0f} m long; it must be in metres, not millimetres"
            )
        if self.response is not None and (
            (np.diff(self.response) < 0).any() or not 0 <= self.response[0] < self.response[-1] <= 500
        ):
            raise InputError("response must rise, and stay between 0 and 500 grey levels")
        if not 0.3 <= self.gamma <= 4:
            raise InputError(f"gamma is {self.gamma:g}, and must be between 0.3 and 4")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Device) and all(
            np.array_equal(getattr(self, item.name), getattr(other, item.name)) for item in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.size, *self.K.flat, *self.t))

    @property
    def position(self) -> np.ndarray:
        """The centre of projection, in the primary camera's frame."""
        return -self.R.T @ self.t

    def project(self, points: np.ndarray) -> np.ndarray:
        """Pixels (..., 2) of points (..., 3) in the primary camera's frame; NaN behind the device."""
        local = np.asarray(points) @ self.R.T + self.t
        depth = np.where(local[..., 2] > 0, local[..., 2], np.nan)
        x, y = lens.distort(local[..., 0] / depth, local[..., 1] / depth, self.D, self.model)
        return np.stack([x, y], axis=-1) @ self.K[:2, :2].T + self.K[:2, 2]

    def rays(self, pixels: np.ndarray | None = None) -> np.ndarray:
        """Directions (..., 3) with z = 1, in the device's frame, through pixels (..., 2) or all pixels."""
        if pixels is None:
            pixels = np.stack(np.meshgrid(np.arange(self.size[0]), np.arange(self.size[1])), axis=-1)
        pixels = np.asarray(pixels, dtype=np.float64)
        y = (pixels[..., 1] - self.K[1, 2]) / self.K[1, 1]
        x = (pixels[..., 0] - self.K[0, 2] - self.K[0, 1] * y) / self.K[0, 0]
        x, y = lens.undistort(x, y, self.D, self.model)
        return np.stack([x, y, np.ones_like(x)], axis=-1)

    def windowed(self, roi: tuple[int, int, int, int], binning: int = 1) -> "Device":
        """The camera that sees the region (x, y, width, height), binned; a size of 0 reaches the edge."""
        x, y, width, height = roi
        width, height = width or self.size[0] - x, height or self.size[1] - y
        if x + width > self.size[0] or y + height > self.size[1] or min(width, height) < 16 * binning:
            raise InputError(
                f"roi {list(roi)} must lie inside the {self.size[0]}x{self.size[1]} image "
                f"and keep at least 16x16 pixels at binning {binning}"
            )
        centre = (binning - 1) / 2
        to_window = np.array([[1, 0, -x - centre], [0, 1, -y - centre], [0, 0, binning]]) / binning
        return replace(self, size=(width // binning, height // binning), K=to_window @ self.K)


@dataclass(frozen=True)
class Rig:
    """The primary camera, whose optical frame the clouds are in, the projector, and a second camera.

    With two cameras the projector may be None, and points then come from the cameras alone.
    """

    primary: Device
    projector: Device | None
    secondary: Device | None = None

    def __post_init__(self) -> None:
        if np.abs(self.primary.R - np.eye(3)).max() > 1e-6 or np.abs(self.primary.t).max() > 1e-6:
            raise InputError("primary: R must be the identity and t zero, since it defines the rig's frame")
        if self.projector is None and self.secondary is None:
            raise InputError("projector is missing; only a rig with a secondary camera can do without it")
        if self.projector is not None and self.projector.model != lens.PINHOLE:
            raise InputError(f"projector: lens model {self.projector.model!r} is supported for cameras only")
        for name, device in (("projector", self.projector), ("secondary", self.secondary)):
            if device is not None and np.linalg.norm(device.t) < 1e-3:
                raise InputError(
                    f"{name}: t puts it within 1 mm of the primary camera, which leaves no baseline"
                )

    @property
    def known_projector(self) -> Device:
        """The projector, for work that cannot do without it."""
        if self.projector is None:
            raise InputError(
                "the rig has no projector, which this needs; fit one with rpsp fit-projector, from a scan "
                "under a Gray code or several frequencies"
            )
        return self.projector
