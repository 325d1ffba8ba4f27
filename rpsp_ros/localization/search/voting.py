"""Pose hypotheses with no guess, by voting with pairs of oriented points (Drost et al., CVPR 2010).

A pair is described by its length and three angles. Unlike descriptors of a neighbourhood, this tells the
faces of a machined part apart, although each of them is flat.
"""

import numpy as np

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.localization.models.model import Model

ANGLES, TURNS = 13, 30  # bins over half a turn and a whole one
CROWDED = 150  # pairs of one description; more, as on flat faces, and only some scene pairs vote
_BORDERS = np.cos(np.arange(1, ANGLES) * np.pi / ANGLES)  # between the bins; comparing is faster than arccos


class PairTable:
    """All pairs of the model's points, sorted by their description."""

    def __init__(self, model: Model) -> None:
        self._model, self._frames = model, normal_frames(model.normals)
        self._lengths = int(model.diameter / model.spacing) + 2
        keys, turns = _describe(
            model.points,
            model.normals,
            self._frames,
            np.arange(len(model.points)),
            model.spacing,
            self._lengths,
        )
        firsts, seconds = np.nonzero(keys >= 0)
        keys, turns = keys[firsts, seconds], turns[firsts, seconds]
        order = np.argsort(keys, kind="stable")
        self._starts = np.searchsorted(keys[order], np.arange(self._lengths * ANGLES**3 + 1))
        self._firsts, self._turns = firsts[order].astype(np.int32), turns[order]

    def vote(
        self, points: np.ndarray, normals: np.ndarray, references: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each reference point, the likeliest pose (4, 4) if it lies on the part, and its votes."""
        model, frames = self._model, normal_frames(normals[references])
        keys, turns = _describe(points, normals, frames, references, model.spacing, self._lengths)
        first, turn, votes = _count(keys, turns, self._starts, self._firsts, self._turns, len(model.points))
        spin = np.zeros((len(references), 3, 3))
        spin[:, 0, 0] = spin[:, 1, 1] = np.cos(turn)
        spin[:, 1, 0], spin[:, 0, 1], spin[:, 2, 2] = np.sin(turn), -np.sin(turn), 1
        poses = np.tile(np.eye(4), (len(references), 1, 1))
        poses[:, :3, :3] = frames.transpose(0, 2, 1) @ spin @ self._frames[first]
        poses[:, :3, 3] = points[references] - np.einsum("nij,nj->ni", poses[:, :3, :3], model.points[first])
        return poses, votes


def normal_frames(normals: np.ndarray) -> np.ndarray:
    """Rotations (N, 3, 3) that take each normal to z."""
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([across, np.cross(normals, across), normals], axis=1)


@kernel
def _angle_bin(cosine: float) -> int:
    passed = 0
    for border in _BORDERS:
        passed += cosine <= border
    return passed


@kernel
def _describe(
    points: np.ndarray,
    normals: np.ndarray,
    frames: np.ndarray,
    firsts: np.ndarray,
    spacing: float,
    lengths: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's description (-1 if too long or short), and its bearing about the first normal in 256ths."""
    keys = np.full((len(firsts), len(points)), -1, np.int32)
    turns = np.zeros((len(firsts), len(points)), np.uint8)
    for row, i in enumerate(firsts):
        f = frames[row]
        for j in range(len(points)):
            x, y, z = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            squared = x * x + y * y + z * z
            if not spacing**2 < squared < (spacing * (lengths - 1)) ** 2:
                continue
            length = np.sqrt(squared)
            nx, ny, nz = normals[j, 0], normals[j, 1], normals[j, 2]
            key = int(length / spacing) * ANGLES + _angle_bin(
                (f[2, 0] * x + f[2, 1] * y + f[2, 2] * z) / length
            )
            key = key * ANGLES + _angle_bin((nx * x + ny * y + nz * z) / length)
            keys[row, j] = key * ANGLES + _angle_bin(f[2, 0] * nx + f[2, 1] * ny + f[2, 2] * nz)
            bearing = np.arctan2(
                f[1, 0] * x + f[1, 1] * y + f[1, 2] * z, f[0, 0] * x + f[0, 1] * y + f[0, 2] * z
            )
            turns[row, j] = int(bearing * (128 / np.pi) + 256.5) & 255
    return keys, turns


@kernel
def _count(
    keys: np.ndarray,
    turns: np.ndarray,
    starts: np.ndarray,
    firsts: np.ndarray,
    bearings: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    best_first, best_turn, best_votes = (
        np.zeros(len(keys), np.int64),
        np.zeros(len(keys)),
        np.zeros(len(keys)),
    )
    votes = np.zeros(size * TURNS, np.int32)
    for row in range(len(keys)):
        votes[:] = 0
        credit = 0.0
        for j in range(keys.shape[1]):
            key = keys[row, j]
            if key < 0 or starts[key + 1] == starts[key]:
                continue
            share = CROWDED / (starts[key + 1] - starts[key])
            if share < 1:
                credit += share
                if credit < 1:
                    continue
                credit -= 1
            bearing = np.int64(turns[row, j])
            for entry in range(np.uintp(starts[key]), np.uintp(starts[key + 1])):
                turn = (bearing - np.int64(bearings[entry])) & 255
                votes[np.uintp(firsts[entry] * TURNS + (turn * TURNS >> 8))] += 1
        peak = votes.argmax()
        best_first[row], best_votes[row] = peak // TURNS, votes[peak]
        best_turn[row] = (peak % TURNS + 0.5) * (2 * np.pi / TURNS)
    return best_first, best_turn, best_votes
