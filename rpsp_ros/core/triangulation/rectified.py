"""Depth and texture as a pinhole camera without distortion would see them."""

import math
from functools import cached_property

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.rig import Device

# The next two are changes of depth from one pixel to the next, in widths of a pixel at that depth.
_GENTLE_SLOPE = 1.0  # 45 degrees: were it a step, what lies between is within half a pixel of the surface
_MAX_BEND = 1.0  # a steeper slope must go on, on both sides, to within this; else it is an edge
_SNAP = 1e-3  # pixels from a centre within which that pixel alone is read, so that no lens costs no points
_ROUND_TRIP = 0.01  # pixels by which undistorting may miss; more means that the lens model has folded back


@inlined
def _continuous(xyz: np.ndarray, y: int, x: int, dy: int, dx: int, pixel_angle: float) -> bool:
    """Whether one surface spans this pixel and the next. False where either has no point."""
    here, there = xyz[y, x, 2], xyz[y + dy, x + dx, 2]
    slope, width = there - here, here * pixel_angle
    if abs(slope) <= _GENTLE_SLOPE * width:
        return True
    if y < dy or x < dx or y + 2 * dy >= xyz.shape[0] or x + 2 * dx >= xyz.shape[1]:
        return False
    before, after = here - xyz[y - dy, x - dx, 2], xyz[y + 2 * dy, x + 2 * dx, 2] - there
    return abs(before - slope) <= _MAX_BEND * width and abs(after - slope) <= _MAX_BEND * width


@inlined
def _split(position: float) -> tuple[int, int, float]:
    """The pixel before the position, 1 if the next one is needed too, and that one's weight."""
    first = int(position + _SNAP)
    weight = position - first
    return (first, 1, weight) if weight > _SNAP else (first, 0, 0.0)


@lean_kernel
def _resample(xyz: np.ndarray, sources: np.ndarray, pixel_angle: float, out: np.ndarray) -> None:
    """`sources` (H, W, 2) lie inside the image, or are negative."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = math.nan
            if sources[row, column, 0] < 0:
                continue
            x, dx, right = _split(np.float64(sources[row, column, 0]))
            y, dy, down = _split(np.float64(sources[row, column, 1]))
            if (
                _continuous(xyz, y, x, 0, dx, pixel_angle)
                and _continuous(xyz, y + dy, x, 0, dx, pixel_angle)
                and _continuous(xyz, y, x, dy, 0, pixel_angle)
                and _continuous(xyz, y, x + dx, dy, 0, pixel_angle)
            ):  # on a plane it is inverse depth that is linear in the image
                top = (1 - right) / xyz[y, x, 2] + right / xyz[y, x + dx, 2]
                bottom = (1 - right) / xyz[y + dy, x, 2] + right / xyz[y + dy, x + dx, 2]
                out[row, column] = 1 / ((1 - down) * top + down * bottom)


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
        seen = ((sources >= -_SNAP) & (sources <= last + _SNAP)).all(axis=-1) & (miss < _ROUND_TRIP)
        return np.where(seen[..., np.newaxis], sources.clip(0, last), -2).astype(np.float32)

    def depth(self, xyz: np.ndarray) -> np.ndarray:
        """(H, W) float32 metres. NaN unless the four real pixels around have points on one surface."""
        if xyz.shape != (*self.camera.size[::-1], 3):
            raise InputError(f"the cloud has the shape {xyz.shape}, which is not that of the camera")
        out = np.empty(xyz.shape[:2], np.float32)
        _resample(read_only(xyz.astype(np.float32, copy=False)), self._sources, 1 / self.camera.K[0, 0], out)
        return out

    def image(self, image: np.ndarray) -> np.ndarray:
        """Black where the real camera sees nothing."""
        return cv2.remap(image, self._sources, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
