"""From a cloud to a short list of poses that are worth an exact look."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Cloud

from .background import foreground
from .model import Model
from .sampling import thin
from .snapping import SurfaceGrid
from .view import Sensor, View
from .voting import PairTable

WIDE = (0.2, 0.2, 0.12, 0.12, 0.08, 0.05, 0.03, 0.03, 0.015, 0.015)  # ICP's reach, in diameters
NARROW = (0.08, 0.06, 0.04, 0.03, 0.02, 0.015, 0.01, 0.01)
MAX_SCENE_POINTS, REFERENCES, HYPOTHESES = 12_000, 500, 250


class Search:
    """Poses are those of the model's centre, in arrays (N, 4, 4), the likeliest first."""

    def __init__(self, model: Model, sensor: Sensor, tolerance: float) -> None:
        self._model, self._sensor, self._tolerance = model, sensor, tolerance
        self._pairs, self._grid = PairTable(model), SurfaceGrid(model)
        self._random = np.random.default_rng(0)

    def anywhere(self, cloud: Cloud) -> np.ndarray:
        """Where the part might be, with no guess."""
        model, depths = self._model, cloud.xyz[::8, ::8, 2]
        if not np.isfinite(depths).any():
            return np.empty((0, 4, 4))
        stride = model.spacing / (2.5 * self._sensor.pixel * np.nanmedian(depths))
        view = self._sensor.whole(cloud, max(int(stride), int(np.sqrt(cloud.xyz[..., 0].size / 120_000)), 1))
        mask = foreground(view, model.diameter, self._tolerance, self._random)
        points, normals = self._thinned(view, mask)
        if len(points) < 10:
            return np.empty((0, 4, 4))
        poses, votes = self._pairs.vote(points, normals, np.arange(min(len(points), REFERENCES)))
        poses = self._distinct(poses[np.argsort(-votes)], 0.1)[:HYPOTHESES]
        poses, overrun = self._grid.snap(poses, points, normals, NARROW)
        plausibility = self._plausibility(poses, view, mask) / (1 + 4 * overrun)
        return self._distinct(poses[np.argsort(-plausibility)], 0.03)

    def near(self, view: View, guesses: np.ndarray, reaches: tuple[float, ...]) -> np.ndarray:
        """The guesses, drawn to the surface in the view."""
        return self._grid.snap(guesses, *self._thinned(view, np.isfinite(view.normals[..., 0])), reaches)[0]

    def rivals(self, view: View, pose: np.ndarray, matched: np.ndarray) -> np.ndarray:
        """Other poses that might explain the same points: parts are often nearly symmetric."""
        model = self._model
        points, normals = self._thinned(view, matched & np.isfinite(view.normals[..., 0]))
        voted, _ = self._pairs.vote(points, normals, np.arange(min(len(points), 80)))
        axes = model.axes * np.linalg.det(model.axes)
        spins = Rotation.from_rotvec(np.outer(np.radians(np.arange(6, 360, 6)), axes[0])).as_matrix()
        cube = Rotation.create_group("O").as_matrix()
        turns = np.concatenate([cube, axes.T @ cube @ axes, spins])
        turned = np.tile(pose, (len(turns), 1, 1))
        turned[:, :3, :3] = pose[:3, :3] @ turns
        poses, _ = self._grid.snap(np.concatenate([voted, turned]), points, normals, WIDE[2:])
        plausibility = self._plausibility(np.concatenate([[pose], poses]), view, matched)
        order = np.argsort(-plausibility[1:])
        poses = poses[order[plausibility[1:][order] > plausibility[0] - 0.3]]
        return self._distinct(np.concatenate([[pose], poses]), 0.03)[1:]

    def _thinned(self, view: View, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points and normals at the model's spacing, in random order."""
        cells = self._random.permutation(np.flatnonzero(mask))
        points, normals = view.points.reshape(-1, 3)[cells], view.normals.reshape(-1, 3)[cells]
        chosen = np.sort(thin(points, normals, self._model.spacing))[:MAX_SCENE_POINTS]
        return points[chosen].astype(np.float64), normals[chosen].astype(np.float64)

    def _distinct(self, poses: np.ndarray, share: float) -> np.ndarray:
        """Without those that lie within a share of the diameter of an earlier one."""
        marks = np.hstack([poses[:, :3, :3].reshape(-1, 9) * self._model.radius / 2, poses[:, :3, 3]])
        keep = np.ones(len(poses), bool)
        for index, mark in enumerate(marks):
            if keep[index]:
                keep[index + 1 :] &= (
                    np.linalg.norm(marks[index + 1 :] - mark, axis=1) > share * self._model.diameter
                )
        return poses[keep]

    def _plausibility(self, poses: np.ndarray, view: View, mask: np.ndarray) -> np.ndarray:
        """From 0 to 1: how much of the model's near side is met, and how little is seen through."""
        model, rotations = self._model, poses[:, :3, :3].transpose(0, 2, 1)
        points, normals = (
            model.surface[:300] @ rotations + poses[:, None, :3, 3],
            model.surface_normals[:300] @ rotations,
        )
        facing = -np.einsum("nik,nik->ni", points, normals) > 0.3 * np.linalg.norm(points, axis=-1)
        camera = self._sensor.camera
        cells = np.rint((camera.project(points) - camera.project(view.rays[0, 0])) / view.stride)
        inside = ((cells >= 0) & (cells < mask.shape[::-1])).all(axis=-1)
        columns, rows = np.where(inside[..., None], cells, 0).astype(int).transpose(2, 0, 1)
        slack = self._tolerance + 0.005 * model.diameter
        heights = np.einsum("nik,nik->ni", view.points[rows, columns] - points, normals)
        agreement = np.einsum("nik,nik->ni", view.normals[rows, columns], normals)
        met = (inside & facing & mask[rows, columns] & (np.abs(heights) < slack) & (agreement > 0.85)).sum(
            axis=1
        )
        nearest = cv2.erode(np.nan_to_num(view.points[..., 2], nan=1e3), np.ones((3, 3), np.uint8))[
            rows, columns
        ]
        through = (inside & (nearest > points[..., 2] + 2 * slack) & (nearest < 1e3)).sum(axis=1)
        return met / (0.5 * (met + facing.sum(axis=1)) + 2 * through + 3)
