"""A scene as one camera sees it: packs it for the kernels, and runs them."""

import math
from dataclasses import astuple
from functools import lru_cache

import cv2
import numpy as np

from rpsp_ros.core import Device, lens

from . import layout as at
from .scene import Scene
from .trace import HIT_LENGTH, find_edges, survey, trace
from .transport import PATH_LENGTH, SAMPLES, average_edges, average_surfaces

_MAX_SMEAR = 32  # pixels


def _pack_projector(projector: Device, camera: Device) -> np.ndarray:
    rotation = projector.R @ camera.R.T
    translation = projector.t - rotation @ camera.t
    # Far outside the image a lens model can fold back into it.
    corners = projector.rays(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * projector.size - 0.5)
    widest = 1.1 * np.nan_to_num((corners[:, :2] ** 2).sum(axis=1), nan=1e3).max()
    optics = [*projector.K[:2].flat, *lens.padded(projector.D), *projector.size, widest]
    return np.array([*rotation.flat, *translation, *optics, *(-rotation.T @ translation)])


@lru_cache(maxsize=4)
def all_rays(camera: Device) -> np.ndarray:
    """`camera.rays()`, kept because undoing the lens distortion takes longer than rendering a frame."""
    return camera.rays()


class View:
    """The scene from `camera`, lit by `projector`."""

    def __init__(self, scene: Scene, camera: Device, projector: Device) -> None:
        self._scene, self.camera = scene, camera
        self.rays = np.nan_to_num(all_rays(camera)[..., :2], nan=1e6)
        self._projector = _pack_projector(projector, camera)
        self._to_primary = np.eye(4)
        self._to_primary[:3, :3], self._to_primary[:3, 3] = camera.R.T, camera.position
        self._rows = np.zeros((len(scene.bodies), at.COLUMNS))
        levels: list[tuple[float, ...]] = []
        texels: list[np.ndarray] = []
        for row, body in zip(self._rows, scene.bodies, strict=True):
            row[at.KIND], row[at.HALF_X : at.SLOPE + 1] = body.shape.kind, body.shape.dimensions()
            row[at.GLOSS : at.TRANSLUCENCY + 1] = astuple(body.material)
            row[at.FIRST_LEVEL], row[at.LAST_LEVEL] = len(levels), len(levels) + len(body.texture.levels) - 1
            for level in body.texture.levels:
                size = np.subtract(level.shape[:0:-1], 2 * at.MARGIN)
                levels.append(
                    (sum(item.shape[1] for item in texels), *size, *np.divide(size, body.texture.size))
                )
                texels.append(level.reshape(2, -1))
        self._levels, self._texels = np.array(levels), np.hstack(texels)
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def _bodies(self, time: float, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bodies' rows at each delay after `time`, and their geometry."""
        pieces = [body.shape.geometry(time) for body in self._scene.bodies]
        poses = np.linalg.inv([self._scene.poses(time + delay) for delay in delays]) @ self._to_primary
        rows = np.tile(self._rows, (len(delays), 1, 1))
        rows[..., :9], rows[..., 9:12] = poses[..., :3, :3].reshape(*rows.shape[:2], 9), poses[..., :3, 3]
        rows[..., at.GEOMETRY] = np.cumsum([0, *map(len, pieces[:-1])])
        rows[..., at.DELAY] = delays[:, None]
        rows[..., at.MOVES] = np.ptp(poses, axis=0).any(axis=(1, 2)) | (self._rows[:, at.KIND] == at.CLOTH)
        return rows, np.concatenate(pieces)

    def paths(self, time: float, exposure: float) -> np.ndarray:
        """The light paths of `transport` for an exposure around `time`; reused while nothing moves."""
        instants, geometry = self._bodies(time, np.append(SAMPLES[:, 2], [0, 0.5]) * exposure)
        last = self._last
        if last is not None and np.array_equal(last[0], instants):
            return last[1]
        middle, ending, shape = instants[-2], instants[-1], self.rays.shape[:2]
        pixel_angle = 1 / self.camera.K[0, 0]
        owners, edges = np.empty(shape, np.int32), np.empty(shape, np.uint8)
        hits = np.empty((*shape, HIT_LENGTH), np.float32)
        smear = trace(self.rays, middle, ending, geometry, self._projector, owners, hits) / pixel_angle
        find_edges(owners, hits, pixel_angle, edges)
        side = 2 * min(math.floor(smear + 0.6), _MAX_SMEAR) + 1
        edges |= cv2.dilate(edges & 1, np.ones((side, side), np.uint8))
        paths = np.zeros((*shape, PATH_LENGTH), np.float32)
        textures = self._levels, self._texels
        average_surfaces(owners, hits, edges, middle, *textures, paths)
        average_edges(self.rays, edges, instants, geometry, self._projector, *textures, pixel_angle, paths)
        self._last = None if middle[:, at.MOVES].any() else (instants, paths)
        return paths

    def survey(self, time: float, witness: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pixel's point, its body, and whether it is lit and has a clear line to `witness`."""
        (bodies,), geometry = self._bodies(time, np.zeros(1))
        shape = self.rays.shape[:2]
        owners, depths, clear = np.empty(shape, np.int32), np.empty(shape), np.empty(shape, bool)
        survey(self.rays, bodies, geometry, self._projector, witness, owners, depths, clear)
        depths[owners < 0] = np.nan
        return np.dstack([self.rays * depths[..., None], depths]), owners, clear
