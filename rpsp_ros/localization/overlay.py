"""The mesh at one pose, ray-cast into a view and compared with it pixel by pixel."""

from collections.abc import Iterator
from functools import cached_property

import cv2
import numpy as np

from rpsp_ros.core.poses import stepped

from .model import Model
from .view import Sensor, View

_SQUARE = np.ones((3, 3), np.uint8)


class Overlay:
    """Masks are (h, w), like the view. `tolerance` is how far a point of the part may be from the mesh."""

    def __init__(self, model: Model, view: View, pose: np.ndarray, tolerance: float) -> None:
        self.model, self.view, self.pose, self.tolerance = model, view, pose, tolerance
        rotation = pose[:3, :3].astype(np.float32)
        depth, normals = model.cast(-pose[:3, 3] @ pose[:3, :3], view.rays.reshape(-1, 3) @ rotation)
        depth = depth.reshape(view.rays.shape[:2])
        self.hit = np.isfinite(depth)
        self.depth = np.where(self.hit, depth, np.nan)
        self.normals = (normals @ rotation.T).reshape(view.rays.shape)
        self.facing = -np.einsum("ijk,ijk->ij", self.normals, view.rays)
        nearer = self.depth - view.points[..., 2]
        self.height = nearer * self.facing  # of the measured point over the mesh
        off = np.maximum(np.abs(self.height), 0.2 * np.abs(nearer))
        self.matched = off <= tolerance
        self.through = (off > tolerance) & (nearer < 0)  # the sensor saw past where the mesh would be
        self.covered = (off > tolerance) & (nearer > 0)

    def moved(self, step: np.ndarray) -> "Overlay":
        return Overlay(self.model, self.view, stepped(self.pose, step), self.tolerance)

    @cached_property
    def steady(self) -> np.ndarray:
        """Matched points away from creases and grazing angles, where lens blur bends the cloud."""
        agreement = np.einsum("ijk,ijk->ij", self.normals, self.view.normals)
        return self.matched & (agreement > 0.94) & (self.facing > 0.25)

    @cached_property
    def score(self) -> float:
        """In pixels: closeness counts for the pose, and seeing through it against."""
        closeness = 1 - (self.height[self.matched] / self.tolerance) ** 2
        return float(closeness.sum()) - 2.0 * np.count_nonzero(self.through)

    def doubt(self, sensor: Sensor, leniency: float = 1.0) -> str:
        """Why the part cannot be at this pose; empty if it can. Tracking, which knows more, is lenient."""
        matched = np.count_nonzero(self.matched)
        if np.count_nonzero(self.steady) < 100:
            return "too little of it is in view"
        # Lines one cell wide are chamfers, burrs and the outline itself.
        through = cv2.erode(self.through.astype(np.uint8), _SQUARE[:2, :2])
        through[cv2.erode(self.hit.astype(np.uint8), _SQUARE) == 0] = 0
        if np.count_nonzero(through) > 0.012 * leniency * matched:
            return "the sensor sees through where it would be"
        if np.sqrt(np.mean(self.height[self.steady] ** 2)) > 0.3 * self.tolerance:
            return "the surface differs from the mesh"
        silhouette, empty = self._silhouette(), np.count_nonzero(self.hit & np.isnan(self.height))
        if matched * leniency < max(0.45 * (silhouette - empty), 0.2 * silhouette):
            return "too little of it is in view"
        if self.overrun() > 0.06 * leniency or self._overhang() > 0.05 * leniency:
            return "the surface goes on beyond the mesh's edge"
        if self._missing(sensor) > 0.045 * leniency**2 * matched:
            return "there are no points where it would be"
        return ""

    def whole(self) -> bool:
        """Whether the faces toward the camera are measured all the way to their edges."""
        faces = self.hit & (self.facing > 0.6)
        return bool(self._inner(faces & ~self.matched).sum() < 0.01 * faces.sum())

    def _inner(self, mask: np.ndarray) -> np.ndarray:
        """Without strips as narrow as those that the scanner drops at every edge."""
        side = 2 * -(-3 // self.view.stride) + 1
        return cv2.erode(mask.astype(np.uint8), np.ones((side, side), np.uint8)) > 0

    def _silhouette(self) -> float:
        """The cells that the part would fill squarely enough to be measured, were the image boundless."""
        inside = int(np.count_nonzero(self.hit & (self.facing > 0.35)))
        if not (self.hit[[0, -1]].any() or self.hit[:, [0, -1]].any()):
            return inside
        centre, reach = self.pose[:3, 3], 1.2 * self.model.radius
        side = np.linspace(-reach, reach, 50)
        targets = centre + np.stack([*np.meshgrid(side, side), np.zeros((50, 50))], axis=-1).reshape(-1, 3)
        hits = np.isfinite(self.model.cast(-centre @ self.pose[:3, :3], targets @ self.pose[:3, :3])[0]).sum()
        return max(inside, 0.85 * hits * ((side[1] - side[0]) / (self.view.cell * centre[2])) ** 2)

    def overrun(self) -> float:
        """The share of the outline at which the surface just carries on, as a larger object's does."""
        cells = max(1, round(self.tolerance / (self.view.cell * self.pose[2, 3])))
        near = cv2.dilate(self.matched.astype(np.uint8), _SQUARE, iterations=cells)
        found = list(self._continuations(cv2.dilate(near, _SQUARE) > near, cells + 2))
        return sum(int(goes_on.sum()) for _, goes_on in found) / max(sum(len(at) for at, _ in found), 1)

    def _overhang(self) -> float:
        """The same for an exact pose, in cells per cell of the outline. It sees a few millimetres."""
        found = (each for reach in range(1, 5) for each in self._continuations(~self.hit, reach))
        beyond = np.unique(np.concatenate([at[goes_on] for at, goes_on in found]))
        if not len(beyond):
            return 0.0
        points = (self.view.points.reshape(-1, 3)[beyond] - self.pose[:3, 3]) @ self.pose[:3, :3]
        outline = int(np.count_nonzero(cv2.dilate(self.hit.astype(np.uint8), _SQUARE) > self.hit))
        return int(np.count_nonzero(self.model.distance(points) > self.tolerance)) / max(outline, 1)

    def _continuations(self, among: np.ndarray, reach: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each direction: the cells of a mask that are `reach` from a steady one, as flat indices, and
        whether their points lie in that one's face."""
        points, normals = self.view.points.reshape(-1, 3), self.view.normals.reshape(-1, 3)
        faces, index = self.normals.reshape(-1, 3), np.arange(among.size).reshape(among.shape)
        start, end = slice(None, -reach), slice(reach, None)
        for here, there in (
            (np.s_[start], np.s_[end]), (np.s_[end], np.s_[start]),
            (np.s_[:, start], np.s_[:, end]), (np.s_[:, end], np.s_[:, start]),
        ):  # fmt: skip
            pairs = self.steady[here] & among[there]
            on, off = index[here][pairs], index[there][pairs]
            level = np.abs(np.einsum("ij,ij->i", faces[on], points[off] - points[on])) < 0.5 * self.tolerance
            yield off, level & (np.einsum("ij,ij->i", faces[on], normals[off]) > 0.97)

    def _missing(self, sensor: Sensor) -> float:
        """Cells without a point, although nothing would shade them or hide them from a camera."""
        empty = self.hit & np.isnan(self.view.points[..., 2]) & (self.facing > 0.5)
        rotation, position = self.pose[:3, :3], self.pose[:3, 3]
        for viewpoint in sensor.viewpoints:
            points = self.view.rays[empty] * self.depth[empty][:, None]
            if not len(points):
                return 0
            rays = points - viewpoint
            clear = self.model.cast((viewpoint - position) @ rotation, rays @ rotation)[0] > 0.999
            square = -np.einsum("ij,ij->i", rays, self.normals[empty]) > 0.4 * np.linalg.norm(rays, axis=1)
            empty[empty] = clear & square & ~self._shaded(points, viewpoint)
        empty = self._inner(empty)
        # Where the image is bright, something is there, and the scanner may only have doubted its motion.
        bright = self.view.intensity[empty] > 0.15 * np.median(self.view.intensity[self.matched])
        return float(np.where(bright, 0.12, 1).sum())

    def _shaded(self, points: np.ndarray, viewpoint: np.ndarray) -> np.ndarray:
        """Whether the line from each point to the viewpoint passes just behind a measured point."""
        path = points[:, None] + np.linspace(0.03, 0.3, 10)[:, None] * (viewpoint - points)[:, None]
        pixels = np.clip(self.view.camera.project(path), 0, np.subtract(self.view.camera.size, 1)).astype(int)
        behind = path[..., 2] - self.view.cloud.xyz[pixels[..., 1], pixels[..., 0], 2]
        return ((behind > 0) & (behind < 0.06 * points[:, 2:])).any(axis=1)
