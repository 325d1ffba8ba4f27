"""One camera's frames as float32 grey levels with a margin of NaN, which the searches can read freely."""

import numpy as np

from rpsp_ros.core.geometry.cells import MARGIN, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.levels import LevelReader, keep_saturated
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .warp import count_usable

_SATURATION_LINE_STEP = 8  # lines; a sample is enough for a share


class WorkingImages:
    def __init__(self, camera: Device, settings: Settings, pool: BufferPool) -> None:
        self.camera, self.pool = camera.windowed(settings.roi, settings.binning), pool
        self.shape, self._reader = (
            grid_shape(self.camera),
            LevelReader(camera, settings.roi, settings.binning),
        )

    def levels(self, name: str, images: list[np.ndarray]) -> np.ndarray:
        """(N, H + 2 MARGIN, W + 2 MARGIN), with NaN where saturated."""
        shape = (len(images), *(side + 2 * MARGIN for side in self.shape))
        levels = self.pool.take(f"{name} of {self.camera.size}", shape, border=np.nan)
        for image, plane in zip(images, levels, strict=True):
            self._reader.read(image, plane, MARGIN)
        return levels

    def shrunk(self, images: list[np.ndarray], shrink: int) -> np.ndarray:
        """uint8, without a margin, and with this many pixels each way in one."""
        return np.array([self._reader.shrunk(image, shrink, self.shape) for image in images])

    def speckle(self, image: np.ndarray) -> np.ndarray:
        """(H, W), without a margin."""
        speckle = self.pool.take("speckle", self.shape, border=np.nan)
        self._reader.read(image, speckle)
        keep_saturated(speckle[: self.camera.size[1], : self.camera.size[0]])
        return speckle

    def keep_saturated(self, image: np.ndarray, levels: np.ndarray) -> None:
        """Gives them the top level in the image's working image."""
        if image.max() >= 255 * 256 ** (image.itemsize - 1):
            keep_saturated(
                levels[MARGIN : MARGIN + self.camera.size[1], MARGIN : MARGIN + self.camera.size[0]]
            )

    def saturated_share(self, levels: np.ndarray) -> float:
        """Of the pixels, in any of these working images."""
        width, height = self.camera.size
        lines = len(range(0, height, _SATURATION_LINE_STEP))
        return float(1 - count_usable(levels, _SATURATION_LINE_STEP) / (lines * width))
