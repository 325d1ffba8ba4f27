"""How fast the rig's geometry lets a moving point cross the fringes."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence

_DEEPEST_RANGE = 4.0  # far over near; no lens is sharp over more, so a nearer limit says nothing of the scene


class Crossing(NamedTuple):
    """For each cell, in the middle of the depth range."""

    per_pixel: np.ndarray  # (h, w, 2) radians for each pixel that a point moves, at constant depth
    per_depth: np.ndarray  # (h, w) radians for a change of depth by its own size, along the ray

    def rate(self, motion: np.ndarray) -> np.ndarray:
        """(h, w) radians per frame, from (h, w, 2) pixels per frame. The surface's slope plays no part."""
        return self.per_pixel[..., 0] * motion[..., 0] + self.per_pixel[..., 1] * motion[..., 1]

    def acceleration(self, motion: np.ndarray) -> np.ndarray:
        """(h, w) radians per frame squared, which perspective gives to such a motion if it is steady."""
        along_x, along_y = (
            Crossing(np.gradient(self.per_pixel, CELL, axis=axis), self.per_depth) for axis in (1, 0)
        )
        return along_x.rate(motion) * motion[..., 0] + along_y.rate(motion) * motion[..., 1]


def crossing(rig: Rig, camera: Device, sequence: Sequence) -> Crossing:
    height, width = grid_shape(camera)
    pixels = np.stack(np.meshgrid(np.arange(0, width, CELL), np.arange(0, height, CELL)), axis=-1) + CELL / 2
    near, far = sequence.depth_range
    depth = float(np.sqrt(max(near, far / _DEEPEST_RANGE) * far))

    def phase(offset: tuple[int, int], scale: float = 1.0) -> np.ndarray:
        points = camera.rays(pixels + offset) * depth * scale
        return rig.known_projector.project(points)[..., 0] * (2 * np.pi / sequence.period)

    here = phase((0, 0))
    per_pixel, per_depth = (
        np.dstack([phase((1, 0)) - here, phase((0, 1)) - here]),
        (phase((0, 0), 1.01) - here) / 0.01,
    )
    return Crossing(*(np.nan_to_num(table).astype(np.float32) for table in (per_pixel, per_depth)))
