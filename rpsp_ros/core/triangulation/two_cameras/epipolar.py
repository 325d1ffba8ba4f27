"""The secondary camera, turned so that its rows are the two cameras' epipolar lines."""

from functools import cached_property

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import grid_shape
from rpsp_ros.core.rig import MAX_SIDE, Device

_MAX_TANGENT = 2.0  # of the angle from the turned camera's axis; a plane stretches wider views too much
_MAX_FORWARD = 0.8  # cosine between the baseline and the view; beyond it the rays meet at too fine an angle
_OUTLINE = 33  # points along each side of an image, to bound it with its distortion
_LINES = 64  # at a time, to keep the temporaries in the cache


def _axes(secondary: Device) -> np.ndarray:
    """Rows: along the baseline, across it, and the direction of view."""
    along = secondary.position / np.linalg.norm(secondary.position)
    view = (np.array([0.0, 0.0, 1.0]) + secondary.R[2]) / 2
    if abs(along @ view) > _MAX_FORWARD * np.linalg.norm(view):
        raise InputError(
            "the secondary camera stands before or behind the primary, so their rays hardly cross; put them "
            "side by side, or give the rig a projector"
        )
    across = np.cross(view, along)
    across /= np.linalg.norm(across)
    return np.array([along, across, np.cross(along, across)])


def _extent(camera: Device, axes: np.ndarray) -> np.ndarray:
    """(2, 2): the least and the greatest x and y of the camera's rays, on the turned plane z = 1."""
    pixels = np.stack(np.meshgrid(*(np.linspace(0, side - 1, _OUTLINE) for side in camera.size)), axis=-1)
    rays = camera.rays(pixels).reshape(-1, 3) @ camera.R @ axes.T
    plane = np.clip(rays[:, :2] / np.maximum(rays[:, 2:], 1e-6), -_MAX_TANGENT, _MAX_TANGENT)
    return np.array([np.nanmin(plane, axis=0), np.nanmax(plane, axis=0)])


class Epipolar:
    """`turned` is that camera: a pinhole at the secondary's place, with the rows that both cameras see."""

    def __init__(self, primary: Device, secondary: Device) -> None:
        self._primary, self._secondary = primary, secondary
        axes = _axes(secondary)
        (left, top), (right, bottom) = _extent(secondary, axes)
        (_, primary_top), (_, primary_bottom) = _extent(primary, axes)
        top, bottom = max(top, primary_top), min(bottom, primary_bottom)
        if bottom <= top:
            raise InputError("the two cameras see nothing in common; check the secondary's R and t")
        focal = min(secondary.K[0, 0], (MAX_SIDE - 16) / max(right - left, bottom - top))
        size = [max(-(-int(focal * side + 3) // 8) * 8, 16) for side in (right - left, bottom - top)]
        matrix = np.array([[focal, 0, -focal * left], [0, focal, 1 - focal * top], [0, 0, 1]])
        self.turned = Device((size[0], size[1]), matrix, R=axes, t=-axes @ secondary.position)

    def disparities(self, depth_range: tuple[float, float]) -> float:
        """By how many of the turned camera's pixels a point moves, from the nearest depth to the farthest."""
        near, far = depth_range
        return float(self.turned.K[0, 0] * np.linalg.norm(self.turned.t) * (1 / near - 1 / far))

    def to_secondary(self, pixels: np.ndarray) -> np.ndarray:
        """The secondary camera's pixels (..., 2) for the turned camera's."""
        return self._secondary.project(self.turned.rays(pixels) @ self.turned.R + self._secondary.position)

    @cached_property
    def _maps(self) -> np.ndarray:
        width, height = self.turned.size
        maps = np.empty((2, height, width), np.float32)
        for top in range(0, height, _LINES):
            lines = np.arange(top, min(top + _LINES, height))
            pixels = self.to_secondary(np.stack(np.meshgrid(np.arange(width), lines), axis=-1))
            maps[:, lines] = np.moveaxis(np.nan_to_num(pixels, nan=-2).clip(-2, MAX_SIDE), -1, 0)
        return maps

    def turn(self, image: np.ndarray, interpolation: int, out: np.ndarray) -> None:
        """Resample one of the secondary camera's float32 maps; NaN outside it."""
        cv2.remap(image, self._maps[0], self._maps[1], interpolation, out, cv2.BORDER_CONSTANT, (np.nan,))

    @cached_property
    def lines(self) -> np.ndarray:
        """(H, W) float32: the turned camera's row on which each of the primary's pixels has its match."""
        height, width = grid_shape(self._primary)
        table = np.empty((height, width), np.float32)
        for top in range(0, height, _LINES):
            lines = np.arange(top, min(top + _LINES, height))
            rays = self._primary.rays(np.stack(np.meshgrid(np.arange(width), lines), axis=-1))
            table[lines] = self.turned.project(rays + self._secondary.position)[..., 1]
        return table
