"""Poses from one flat face, by matching its shape with a flat patch of the cloud, at every turn and shift.

Pairs of points on a plane all look alike, so voting cannot place a sheet that shows nothing else.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from rpsp_ros.core.poses import make_pose
from rpsp_ros.localization.models.model import Model
from rpsp_ros.localization.view import View

from .background import MIN_EXTENT
from .patches import Patch
from .voting import normal_frames

SIDE = 72  # cells across the rasters
SPAN = 3.2  # radii across them: the face, wherever it is within MAX_SHIFT of the patch's middle
MAX_SHIFT = 0.6  # radii
TURNS = 90  # a half step then moves the rim by less than a cell
MAX_FACES, SEEDS, VOTERS = 6, 80, 4000  # faces to keep, points tried as one, and points that weigh them
MIN_SURFACE_SHARE = 0.06  # of the whole surface: a smaller face never shows alone
MIN_SILHOUETTE_SHARE = 0.5  # of what is seen straight on: otherwise other faces show too, and voting works
MIN_PATCH_SHARE = 0.2  # of a face: less of it passes no check
MAX_PATCH_SHARE = 4.0  # of a face: a few parts may lie flush, and more is a wall
MAX_WHOLE_SHARE = 1.1  # the same for one part, with room for the error of the areas
MIN_COVERED = 0.7  # of the patch, by the face
MIN_PEAK_SHARE = 0.93  # of the best score: the rasters' coarseness accounts for no more
PEAKS = 4  # for each face
PARALLEL = 0.98  # cosine between the normals of one face
_FINE = 2  # samples along each side of a cell
_COORDINATES = (np.arange(SIDE * _FINE) - (SIDE * _FINE - 1) / 2) / _FINE  # of those samples, in cells


class _Face(NamedTuple):
    frame: np.ndarray  # (4, 4) in the model, with z along the normal
    area: float  # m^2
    spectra: np.ndarray  # (TURNS, SIDE, SIDE // 2 + 1), conjugated


class FlatFaces:
    """The model's large flat faces, each as a raster at every turn."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._tolerance, self._cell = tolerance, SPAN * model.radius / SIDE
        self._grid = np.stack([*np.meshgrid(_COORDINATES, _COORDINATES)], axis=-1) * self._cell
        faces = (self._face(model, frame) for frame in _planes(model, 0.5 * tolerance))
        self._faces = [face for face in faces if face is not None]
        self._max_length = MIN_EXTENT * model.diameter

    def match(self, view: View, free: np.ndarray, patch: Patch, whole: bool = False) -> np.ndarray:
        """Poses (N, 4, 4) that lay a face on the patch, or the `whole` of it, and on other `free` cells."""
        poses: list[np.ndarray] = []
        area, frame = patch.area, make_pose(normal_frames(patch.normal[None])[0].T, patch.middle)
        most = MAX_WHOLE_SHARE if whole else MAX_PATCH_SHARE
        faces = [face for face in self._faces if MIN_PATCH_SHARE * face.area < area < most * face.area]
        if not faces or patch.length > self._max_length:
            return np.empty((0, 4, 4))
        spectrum = fft.rfft2(self._evidence(view, free, frame))
        shifts = np.arange(-int(MAX_SHIFT * SIDE / SPAN), int(MAX_SHIFT * SIDE / SPAN) + 1)
        for face in faces:
            totals = fft.irfft(fft.ifft(face.spectra * spectrum, axis=1)[:, shifts], SIDE)[:, :, shifts]
            least = max(MIN_COVERED * min(area, face.area) / self._cell**2, MIN_PEAK_SHARE * totals.max())
            for turn, row, column in _peaks(totals, least):
                placed = make_pose(_spin(turn), (shifts[column] * self._cell, shifts[row] * self._cell, 0))
                poses.append(frame @ placed @ np.linalg.inv(face.frame))
        return np.reshape(poses, (-1, 4, 4))

    def tried(self, poses: np.ndarray, patch: Patch) -> np.ndarray:
        """Whether each pose turns one of the faces toward the patch, so that `match` has weighed it."""
        normals = np.reshape([face.frame[:3, 2] for face in self._faces], (-1, 3))
        return (patch.normal @ poses[:, :3, :3] @ normals.T > PARALLEL).any(axis=1)

    def _evidence(self, view: View, free: np.ndarray, frame: np.ndarray) -> np.ndarray:
        """Over the plane: 1 where a free point lies in it, and -2 where the sensor saw past it."""
        cells = view.cells_of(self._grid @ frame[:3, :2].T + frame[:3, 3])
        heights = (view.points.reshape(-1, 3)[cells] - frame[:3, 3]) @ frame[:3, 2]
        level = np.abs(heights) < 0.5 * self._tolerance
        votes = np.where(level, np.where(free.ravel()[cells], 1.0, -1.0), -2.0 * (heights < -self._tolerance))
        return _binned(votes * (cells >= 0))

    def _face(self, model: Model, frame: np.ndarray) -> _Face | None:
        above = 2 * model.radius
        origins = self._grid.reshape(-1, 2) @ frame[:3, :2].T + frame[:3, 3] + above * frame[:3, 2]
        reach = model.cast(origins, np.broadcast_to(-frame[:3, 2], origins.shape))[0].reshape(
            self._grid.shape[:2]
        )
        mask = (np.abs(reach - above) < 0.5 * self._tolerance).astype(np.float32)
        if mask.sum() <= MIN_SILHOUETTE_SHARE * np.isfinite(reach).sum():
            return None
        middle = ((len(mask) - 1) / 2,) * 2
        turned = [
            _binned(cv2.warpAffine(mask, cv2.getRotationMatrix2D(middle, -360 * turn / TURNS, 1), mask.shape))
            for turn in range(TURNS)
        ]
        return _Face(frame, float(mask.sum()) * (self._cell / _FINE) ** 2, fft.rfft2(np.array(turned)).conj())


def _planes(model: Model, flatness: float) -> list[np.ndarray]:
    """Frames on the planes that hold most of the surface."""
    points, normals = model.surface[:VOTERS], model.surface_normals[:VOTERS]
    heights = points @ normals[:SEEDS].T - np.einsum("ij,ij->i", points[:SEEDS], normals[:SEEDS])
    members = (np.abs(heights) < flatness) & (normals @ normals[:SEEDS].T > PARALLEL)
    frames: list[np.ndarray] = []
    while len(frames) < MAX_FACES and members.mean(axis=0).max() > MIN_SURFACE_SHARE:
        face = members[:, members.sum(axis=0).argmax()].copy()
        normal = normals[face].mean(axis=0)
        frames.append(
            make_pose(normal_frames(normal[None] / np.linalg.norm(normal))[0].T, points[face].mean(0))
        )
        members[face] = False
    return frames


def _peaks(totals: np.ndarray, least: float) -> list[tuple[int, ...]]:
    """The highest, each more than three steps from those before it."""
    peaks: list[tuple[int, ...]] = []
    while len(peaks) < PEAKS and totals.max() > least:
        turn, row, column = (int(index) for index in np.unravel_index(totals.argmax(), totals.shape))
        totals[
            np.arange(turn - 3, turn + 4) % TURNS, max(row - 3, 0) : row + 4, max(column - 3, 0) : column + 4
        ] = 0
        peaks.append((turn, row, column))
    return peaks


def _spin(turn: int) -> np.ndarray:
    return cv2.Rodrigues(np.array([0, 0, 2 * np.pi * turn / TURNS]))[0]


def _binned(samples: np.ndarray) -> np.ndarray:
    return cv2.resize(samples.astype(np.float32), (SIDE, SIDE), interpolation=cv2.INTER_AREA)
