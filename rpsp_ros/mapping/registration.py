"""Lays a keyframe's points on a later cloud, by their shape and their texture together."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core.model.statistics import middle_value
from rpsp_ros.core.poses import carried, make_pose
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device
from rpsp_ros.localization.view import fitted_normals
from rpsp_ros.mapping.twist import firm_part, moments

FINE, COARSE = (1,), (8, 4, 2, 1)  # pixels each way in one, level by level
_SURROUND = 13  # pixels over which the light counts as even; it moves with the sensor, and a print does not
_SHAPE_SAMPLES, _TEXTURE_SAMPLES = 4000, 2400
_LEAST_GRADIENT = 0.02  # of the level, for each pixel: three times what noise gives a well lit surface
_SHAPE_SIGMA, _TEXTURE_SIGMA = 3e-5, 0.01  # the least that the misses count as: metres, and shares
_DARK = 2.0  # grey levels; keeps the noise of a black surface from passing for a print
_NOISY_NORMALS = 0.0015  # share of the strongest direction's information that they give a flat floor
_TIED = 4.0  # samples that count as one
_ITERATIONS = 6
_CONVERGED = 0.1  # pixels
_ON_SURFACE = 1.5  # pixel widths
_ALIKE = 0.6  # correlation of the textures; a wrong pose leaves none
_LEAST_AGREEING = 0.55  # share of the shape's samples that are in view


class Images:
    """A cloud, with its texture at each level."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud, self.xyz = cloud, np.require(cloud.xyz, np.float32, ["C", "W"])
        self.seen = cv2.compare(cloud.sigma, cloud.sigma, cv2.CMP_EQ)  # 255 at each point
        self._contrasts: dict[int, np.ndarray] = {}

    def contrast(self, level: int) -> np.ndarray:
        """The texture over its local mean, less 1; NaN near shadows, which move with the sensor too."""
        if level not in self._contrasts:
            self._contrasts[level] = self._fine() if level == 1 else self._coarse(level)
        return self._contrasts[level]

    def _shrunk(self, level: int) -> tuple[np.ndarray, ...]:
        images = self.cloud.intensity, self.seen
        return tuple(
            cv2.resize(each, None, fx=1 / level, fy=1 / level, interpolation=cv2.INTER_AREA).astype(
                np.float32
            )
            for each in images
        )

    def _fine(self) -> np.ndarray:
        around, seen = (cv2.blur(each, (_SURROUND // 2 | 1,) * 2) for each in self._shrunk(2))
        gain = np.where(seen < 245, np.float32(np.nan), 1 / (around + _DARK))
        grey = cv2.GaussianBlur(cv2.add(self.cloud.intensity, _DARK, dtype=cv2.CV_32F), (5, 5), 0.9)  # type: ignore[call-overload]
        cv2.multiply(grey, cv2.resize(gain, grey.shape[::-1]), grey)
        grey -= 1
        return np.asarray(grey)

    def _coarse(self, level: int) -> np.ndarray:
        """The surround is too wide to be free of shadows, so they are left out of it."""
        (grey, seen), window = self._shrunk(level), (_SURROUND, _SURROUND)
        whole = (seen > 190).astype(np.float32)
        around = cv2.blur(grey * whole, window) / (cv2.blur(whole, window) + np.float32(1e-6))
        grey[whole == 0] = np.nan
        return np.asarray((cv2.GaussianBlur(grey, (3, 3), 0.9) - around) / (around + _DARK))


class Registration(NamedTuple):
    pose: np.ndarray  # (4, 4): the keyframe's, in the cloud's optical frame
    covariance: np.ndarray  # (6, 6) of a shift and a turn of all its points there
    overlap: float  # the share of its points that the cloud shows
    holds: bool


def _sample(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    places = np.nan_to_num(pixels, nan=-9).astype(np.float32)[None]
    return cv2.remap(image, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_CONSTANT, (np.nan,) * 4)[0]  # type: ignore[call-overload]


def _equations(design: np.ndarray, misses: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The information and the gradient, with little say for what misses by far more than most."""
    if len(misses) < 20:
        return np.zeros((6, 6)), np.zeros(6)
    sigma = max(1.48 * middle_value(np.abs(misses)), least)
    weighted = design.T * ((1 + (misses / (4 * sigma)) ** 2) ** -2 / (_TIED * sigma**2))
    return weighted @ design, weighted @ misses


class Keyframe:
    """Samples of a cloud, without those that are `moving`."""

    def __init__(self, images: Images, camera: Device, moving: np.ndarray) -> None:
        self._images, self._camera, self._moving = images, camera, moving
        stride = max(round(math.sqrt(cv2.countNonZero(images.seen) / _SHAPE_SAMPLES)), 1)
        rows, columns = (np.arange(stride // 2, side, stride) for side in moving.shape)
        grid, normals = np.ix_(rows, columns), fitted_normals(images.xyz, rows, columns, 1 / camera.K[0, 0])
        chosen = np.isfinite(normals[..., 0]) & ~moving[grid]
        self._points, self._normals = images.xyz[grid][chosen].astype(float), normals[chosen].astype(float)
        self.distance = float(np.median(self._points[:, 2])) if len(self._points) else 1.0
        self._prints: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _print(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Points at which the texture changes, and its contrast there."""
        if level not in self._prints:
            contrast = self._images.contrast(level)
            slope = cv2.magnitude(cv2.Sobel(contrast, -1, 1, 0), cv2.Sobel(contrast, -1, 0, 1)) / 8
            rows, columns = np.divmod(np.flatnonzero(slope > _LEAST_GRADIENT), slope.shape[1])
            some = np.linspace(0, len(rows) - 1, min(len(rows), _TEXTURE_SAMPLES)).astype(int)
            pixels = (np.column_stack([columns[some], rows[some]]) + 0.5) * level - 0.5
            points = _sample(self._images.xyz, pixels) if len(some) else np.empty((0, 3))
            usable = np.isfinite(points[:, 2]) & ~self._moving[rows[some] * level, columns[some] * level]
            self._prints[level] = points[usable].astype(float), contrast[rows[some], columns[some]][usable]
        return self._prints[level]

    def register(
        self, images: Images, guess: np.ndarray, doubt: np.ndarray, levels: tuple[int, ...]
    ) -> Registration:
        """From a `guess` at the keyframe's pose, whose covariance is `doubt`. That fills what the scene
        leaves open."""
        pose, prior, moved = guess, np.linalg.inv(doubt), np.zeros(6)
        width = self.distance / self._camera.K[0, 0]
        for level in levels:
            for _ in range(_ITERATIONS if level == 1 else 2 * _ITERATIONS):
                shape, heights = self._shape(images, pose, _SHAPE_SIGMA * level**2)
                texture, likeness = self._texture(images, pose, level)
                information = shape[0] + texture[0] + prior
                step = -np.linalg.solve(information, shape[1] + texture[1] + prior @ moved)
                pose, moved = (
                    make_pose(Rotation.from_rotvec(step[3:]).as_matrix(), step[:3]) @ pose,
                    moved + step,
                )
                at_scene = step[:3] + np.cross(step[3:], (0, 0, self.distance))
                if (
                    np.linalg.norm(at_scene) + np.linalg.norm(step[3:]) * self.distance / 3
                    < _CONVERGED * level * width
                ):
                    break
        agrees = len(heights) > 100 and np.mean(np.abs(heights) < _ON_SURFACE * width) > _LEAST_AGREEING
        overlap = len(heights) / max(len(self._points), 1)
        return Registration(pose, np.linalg.inv(information), overlap, bool(agrees) and likeness > _ALIKE)

    def _shape(
        self, images: Images, pose: np.ndarray, least: float
    ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        if not len(self._points):
            return (np.zeros((6, 6)), np.zeros(6)), np.empty(0)
        points, normals = carried(pose, self._points), self._normals @ pose[:3, :3].T
        heights = np.einsum("ij,ij->i", normals, points - _sample(images.xyz, self._camera.project(points)))
        seen = np.isfinite(heights)
        information, gradient = _equations(moments(points[seen], normals[seen]), heights[seen], least)
        firm = firm_part(information, self.distance, _NOISY_NORMALS)
        return (firm @ information @ firm.T, firm @ gradient), heights[seen]

    def _texture(
        self, images: Images, pose: np.ndarray, level: int
    ) -> tuple[tuple[np.ndarray, np.ndarray], float]:
        """Also gives the textures' correlation; 1 if there is too little to compare."""
        points, known = self._print(level)
        if len(points) < _TEXTURE_SAMPLES / 10:
            return (np.zeros((6, 6)), np.zeros(6)), 1.0
        points = carried(pose, points)
        pixels = (self._camera.project(points) + 0.5) / level - 0.5
        around = (pixels + np.array([[0, 0], [0.5, 0], [-0.5, 0], [0, 0.5], [0, -0.5]])[:, None]).reshape(
            -1, 2
        )
        here, right, left, down, up = _sample(images.contrast(level), around).reshape(5, -1)
        seen = np.isfinite(right + left + down + up)
        points, here, known = points[seen], here[seen], known[seen]
        slope = (
            np.column_stack([right - left, down - up])[seen]
            * np.diag(self._camera.K)[:2]
            / (level * points[:, 2:])
        )
        along = np.column_stack([slope, -np.einsum("ij,ij->i", slope, points[:, :2]) / points[:, 2]])
        likeness = (
            float(here @ known / math.sqrt((here @ here) * (known @ known))) if len(here) > 100 else 1.0
        )
        return _equations(moments(points, along), here - known, _TEXTURE_SIGMA), likeness
