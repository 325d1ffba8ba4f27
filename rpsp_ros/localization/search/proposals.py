"""Rough poses of one model's centre, in arrays (N, 4, 4)."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.localization.fitting.fitter import Fitter
from rpsp_ros.localization.models.sampling import thin
from rpsp_ros.localization.view import View

from .faces import FlatFaces
from .patches import Patch
from .snapping import SurfaceGrid
from .voting import PairTable

WIDE = (0.2, 0.2, 0.12, 0.12, 0.08, 0.05, 0.03, 0.03, 0.015, 0.015)  # ICP's reach at each step, in diameters
NARROW = (0.08, 0.05, 0.03, 0.02, 0.015, 0.01)
MAX_SCENE_POINTS = 12_000
REFERENCE_SHARE = 0.12  # of the scene's points: a copy in full view has about 200, and needs one good one
MIN_REFERENCES, MAX_REFERENCES = 100, 500
RIVAL_REFERENCES, RIVAL_POINTS = 16, 80  # to vote and to refine with, where every point lies on the part
MAX_VOTED = 200  # poses that are refined
SAME_VOTED, SAME_REFINED = 0.08, 0.03  # diameters within which poses would end at the same place
PROBES = 200  # points of the model that are looked up in the view
PROBE_FACING, PROBE_AGREEMENT = 0.3, 0.85  # cosines: toward the camera, and with the measured normal
EMPTY_WEIGHT = 0.3  # of a probe that finds no point: shadows and shiny faces give none
MAIN_PATCH_SHARE = 0.5  # of a pose's points: a flat patch that holds more decides where its rivals lie
MAX_FACE_LENGTH = 1.15  # diameters: the points of a longer flat patch lie on something else
MIN_EXPLAINED = 0.8  # of a pose's points, for another pose to be its rival


class Proposal(NamedTuple):
    pose: np.ndarray
    plausibility: float  # from 0 to 1: how much of the model's near side is met, and how little seen through
    cells: np.ndarray  # flat indices of the cells in which it is met


class Proposer:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self._model, self._symmetry = fitter, fitter.model, fitter.symmetry
        self._pairs, self._grid = PairTable(fitter.model), SurfaceGrid(fitter.model)
        self._faces = FlatFaces(fitter.model, fitter.tolerance)

    def anywhere(self, view: View, free: np.ndarray, patches: list[Patch], attempt: int) -> list[Proposal]:
        """Where copies might be among the `free` cells, with no guess. Each attempt has other voters."""
        voters = free.copy()
        for patch in patches:
            voters.ravel()[patch.cells] &= patch.length < MAX_FACE_LENGTH * self._model.diameter
        points, normals = self._thinned(view, voters, attempt)
        references = int(np.clip(REFERENCE_SHARE * len(points), MIN_REFERENCES, MAX_REFERENCES))
        poses = self._voted(points, normals, references)
        poses, overrun, _ = self._grid.snap(poses, points, normals, NARROW)
        for patch in patches:
            if not attempt and free.ravel()[patch.cells].mean() > 0.5:
                poses = np.concatenate([poses, self._faces.match(view, free, patch)])
        overrun = np.pad(overrun, (0, len(poses) - len(overrun)))
        plausibility, cells = self._plausibility(poses, view, free)
        plausibility /= 1 + overrun
        order = np.argsort(-plausibility)
        order = order[self._symmetry.distinct(poses[order], SAME_REFINED * self._model.diameter)]
        return [Proposal(poses[i], plausibility[i], cells[i][cells[i] >= 0]) for i in order]

    def near(self, view: View, free: np.ndarray, guess: np.ndarray, reaches: tuple[float, ...]) -> np.ndarray:
        """The guess, drawn to the surface in the `free` cells."""
        return self._grid.snap(guess[None], *self._thinned(view, free), reaches)[0][0]

    def rivals(
        self, view: View, matched: np.ndarray, patches: list[Patch], pose: np.ndarray | None
    ) -> np.ndarray:
        """Poses that explain the `matched` cells too. `pose` is the one that matched, if of this model."""
        points, normals = self._thinned(view, matched)
        poses = self._voted(points, normals, RIVAL_REFERENCES)
        if pose is not None:
            turned = np.tile(pose, (len(self._symmetry.near_turns), 1, 1))
            turned[:, :3, :3] = pose[:3, :3] @ self._symmetry.near_turns
            poses = np.concatenate([poses, turned])
        poses, _, explained = self._grid.snap(poses, points[:RIVAL_POINTS], normals[:RIVAL_POINTS], WIDE[2:])
        poses = poses[explained > MIN_EXPLAINED]
        for patch in patches:
            if len(patch.cells) > MAIN_PATCH_SHARE * np.count_nonzero(matched):
                others = poses[~self._faces.tried(poses, patch)]
                poses = np.concatenate([self._faces.match(view, matched, patch, whole=True), others])
        return poses[self._symmetry.distinct(poses, SAME_REFINED * self._model.diameter)]

    def _voted(self, points: np.ndarray, normals: np.ndarray, references: int) -> np.ndarray:
        if len(points) < 10:
            return np.empty((0, 4, 4))
        poses, votes = self._pairs.vote(points, normals, np.arange(min(len(points), references)))
        poses = poses[np.argsort(-votes)]
        return poses[self._symmetry.distinct(poses, SAME_VOTED * self._model.diameter, MAX_VOTED)]

    def _thinned(self, view: View, mask: np.ndarray, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Points and normals at the model's spacing, in random order."""
        random = np.random.default_rng(seed)
        cells = random.permutation(np.flatnonzero(mask & np.isfinite(view.normals[..., 0])))
        points, normals = view.points.reshape(-1, 3)[cells], view.normals.reshape(-1, 3)[cells]
        chosen = np.sort(thin(points, normals, self._model.spacing))[:MAX_SCENE_POINTS]
        return points[chosen].astype(np.float64), normals[chosen].astype(np.float64)

    def _plausibility(self, poses: np.ndarray, view: View, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """See `Proposal`. The cells are -1 for probes that are not met."""
        model, rotations = self._model, poses[:, :3, :3].transpose(0, 2, 1)
        points = model.surface[:PROBES] @ rotations + poses[:, None, :3, 3]
        normals = model.surface_normals[:PROBES] @ rotations
        facing = -np.einsum("nik,nik->ni", points, normals) > PROBE_FACING * np.linalg.norm(points, axis=-1)
        cells, slack = view.cells_of(points), self.fitter.tolerance + 0.005 * model.diameter
        heights = np.einsum("nik,nik->ni", view.points.reshape(-1, 3)[cells] - points, normals)
        agreement = np.einsum("nik,nik->ni", view.normals.reshape(-1, 3)[cells], normals)
        met = (
            (cells >= 0)
            & facing
            & free.ravel()[cells]
            & (np.abs(heights) < slack)
            & (agreement > PROBE_AGREEMENT)
        )
        nearest = cv2.erode(np.nan_to_num(view.points[..., 2]), np.ones((3, 3), np.uint8)).ravel()[cells]
        through = ((cells >= 0) & (nearest > points[..., 2] + 2 * slack)).sum(axis=1)
        count = met.sum(axis=1)
        expected = np.where(np.isnan(heights), EMPTY_WEIGHT * facing, facing).sum(axis=1)
        return count / (0.5 * (count + expected) + 2 * through + 3), np.where(met, cells, -1)
