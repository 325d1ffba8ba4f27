"""Depth and texture as a pinhole camera without distortion would see them."""

import math
from functools import cached_property

import cv2
import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.results import Cloud, check_array
from rpsp_ros.core.rig import Device

# Two pixels are on one surface if their depths differ by little, or if the slope goes on at both sides.
_STEP = 1.0  # pixel widths: were so small a change a step, what lies between is half a pixel off at most
_NOISE = 4.0  # predicted errors by which neighbours may differ: three times the error of a difference
_BORDER = 1e-3  # pixels beyond the outermost centres that count as on them, against rounding
_ROUND_TRIP = 0.01  # pixels by which undistorting may miss; more means that the lens model has folded back


@inlined
def _continuous(xyz: np.ndarray, y: int, x: int, dy: int, dx: int, tolerance: float) -> bool:
    """Whether one surface spans this pixel and the next. False where either has no point."""
    here, there = xyz[y, x, 2], xyz[y + dy, x + dx, 2]
    slope = there - here
    if abs(slope) <= tolerance:
        return True
    if y < dy or x < dx or y + 2 * dy >= xyz.shape[0] or x + 2 * dx >= xyz.shape[1]:
        return False
    before, after = here - xyz[y - dy, x - dx, 2], xyz[y + 2 * dy, x + 2 * dx, 2] - there
    return abs(before - slope) <= tolerance and abs(after - slope) <= tolerance


@inlined
def _depth_at(xyz: np.ndarray, sigma: np.ndarray, u: float, v: float, pixel_angle: float) -> float:
    x, y = min(int(u), xyz.shape[1] - 2), min(int(v), xyz.shape[0] - 2)
    right, down = u - x, v - y
    near_x, near_y = int(u + 0.5), int(v + 0.5)
    nearest, error = xyz[near_y, near_x, 2], sigma[near_y, near_x]
    if math.isnan(nearest):
        return math.nan
    width = nearest * pixel_angle
    tolerance = max(_STEP * width, _NOISE * error)
    if (
        _continuous(xyz, y, x, 0, 1, tolerance)
        and _continuous(xyz, y + 1, x, 0, 1, tolerance)
        and _continuous(xyz, y, x, 1, 0, tolerance)
        and _continuous(xyz, y, x + 1, 1, 0, tolerance)
    ):  # on a plane, it is inverse depth that is linear in the image
        top = (1 - right) / xyz[y, x, 2] + right / xyz[y, x + 1, 2]
        bottom = (1 - right) / xyz[y + 1, x, 2] + right / xyz[y + 1, x + 1, 2]
        return 1 / ((1 - down) * top + down * bottom)
    # At an edge, the nearest point will do if this ray passes it within its own error.
    return nearest if ((u - near_x) ** 2 + (v - near_y) ** 2) * width**2 <= error**2 else math.nan


@lean_kernel
def _resample(
    xyz: np.ndarray, sigma: np.ndarray, sources: np.ndarray, pixel_angle: float, out: np.ndarray
) -> None:
    """`sources` (H, W, 2) lie inside the image, or are negative."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            u, v = sources[row, column, 0], sources[row, column, 1]
            out[row, column] = _depth_at(xyz, sigma, u, v, pixel_angle) if u >= 0 else math.nan


class Rectifier:
    """`camera` is the pinhole: it has the real one's size, pose, focal lengths and centre, and no skew."""

    def __init__(self, real: Device) -> None:
        matrix = real.K.copy()
        matrix[0, 1] = 0
        self._real, self.camera = real, Device(real.size, matrix)

    @cached_property
    def _sources(self) -> np.ndarray:
        """(H, W, 2) float32: where each pixel lies in the real image; -2 outside it."""
        rays = self.camera.rays()
        sources, last = self._real.project(rays), np.subtract(self._real.size, 1)
        miss = np.abs(self._real.rays(sources) - rays).max(axis=-1) * self.camera.K[0, 0]
        seen = ((sources >= -_BORDER) & (sources <= last + _BORDER)).all(axis=-1) & (miss < _ROUND_TRIP)
        return np.where(seen[..., np.newaxis], sources.clip(0, last), -2).astype(np.float32)

    def depth(self, cloud: Cloud) -> np.ndarray:
        """(H, W) float32 metres; NaN where there is no point, and between two surfaces."""
        shape = self.camera.size[::-1]
        check_array("xyz", cloud.xyz, (*shape, 3), np.float32)
        check_array("sigma", cloud.sigma, shape, np.float32)
        out = np.empty(shape, np.float32)
        _resample(read_only(cloud.xyz), read_only(cloud.sigma), self._sources, 1 / self.camera.K[0, 0], out)
        return out

    def image(self, image: np.ndarray) -> np.ndarray:
        """Black where the real camera sees nothing."""
        return cv2.remap(image, self._sources, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
