"""Recorded images to linear grey levels: cropped, binned, and NaN where saturated."""

import math

import cv2
import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, where
from rpsp_ros.core.rig import Device

_SATURATED = 255  # grey levels; the top one holds all the light beyond it too


@lean_kernel
def _convert(
    image: np.ndarray, window: tuple[int, ...], table: np.ndarray, plain: bool, out: np.ndarray
) -> None:
    left, top, width, height, binning, margin = window
    for y in range(height):
        done = width // LANES * LANES if plain else 0
        for x in range(0, done, LANES):
            level = load(image, (top + y, left + x))
            store(out, (margin + y, margin + x), where(level < _SATURATED, level, math.nan))
        for x in range(done, width):
            level = np.float32(0)
            for row in range(top + y * binning, top + (y + 1) * binning):
                for column in range(left + x * binning, left + (x + 1) * binning):
                    level += table[image[np.uintp(row), np.uintp(column)]]
            out[margin + y, margin + x] = level * np.float32(1 / binning**2)


def keep_saturated(levels: np.ndarray) -> None:
    """Gives them the top level. A speckle is only dark or bright, so clipping does it little harm."""
    if levels.flags.c_contiguous:
        cv2.patchNaNs(levels, _SATURATED)
    else:
        np.copyto(levels, _SATURATED, where=np.isnan(levels))


class LevelReader:
    """Reads one camera's images."""

    def __init__(
        self, camera: Device, roi: tuple[int, int, int, int] = (0, 0, 0, 0), binning: int = 1
    ) -> None:
        self._window = (roi[0], roi[1], *camera.windowed(roi, binning).size, binning)
        self._linear = camera.response is None and binning == 1
        response = np.arange(256.0) if camera.response is None else camera.response
        recorded = np.arange(65536) / 256
        table = np.where(recorded < _SATURATED, np.interp(recorded, np.arange(256), response), np.nan)
        self._tables = {1: table[::256].astype(np.float32), 2: table.astype(np.float32)}

    def shrunk(self, image: np.ndarray, shrink: int, shape: tuple[int, int]) -> np.ndarray:
        """The image as recorded, padded to `shape` and with `shrink` pixels each way in one, as uint8."""
        left, top, width, height, binning = self._window
        image = image if image.itemsize == 1 else cv2.convertScaleAbs(image, alpha=1 / 256)
        image = image[top : top + height * binning, left : left + width * binning]
        if (height, width) != shape:
            image = cv2.copyMakeBorder(
                image, 0, (shape[0] - height) * binning, 0, (shape[1] - width) * binning, cv2.BORDER_REPLICATE
            )
        while len(image) % 2 == 0 and len(image) // 2 % (shape[0] // shrink) == 0:  # halving is far faster
            image = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return cv2.resize(image, (shape[1] // shrink, shape[0] // shrink), interpolation=cv2.INTER_AREA)

    def read(self, image: np.ndarray, out: np.ndarray, margin: int = 0) -> None:
        """Write the image into the float32 `out`, from (margin, margin) on."""
        plain = self._linear and image.itemsize == 1
        _convert(read_only(image), (*self._window, margin), self._tables[image.itemsize], plain, out)
