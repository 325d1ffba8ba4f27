"""Many clouds as one surface, for a map, a part's model or its inspection.

Each point gives the eight lattice nodes around it their distance from its tangent plane. Only nodes beside
the surface exist, so memory follows the surface that was seen, and not the time.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

_BITS = 20  # of each axis in a node's key: a kilometre, in steps of a millimetre
_CENTRE, _STEPS = 1 << (_BITS - 1), 1 << (_BITS * np.arange(3))
_FULLEST = 0.6  # share of the table's slots; searches get long beyond it
_BYTES_PER_SLOT = 32
_LONGEST_EDGE = 1.5  # voxels between the distances at an edge's ends; more is a jump between two surfaces
_WEIGHT, _DISTANCE, _VALUE, _POINTS, _CLOUDS, _LATEST = range(6)


class Surface(NamedTuple):
    """A mesh, with what was fused at each vertex."""

    vertices: np.ndarray  # (N, 3) metres
    triangles: np.ndarray  # (M, 3)
    values: np.ndarray  # (N,) such as grey levels
    weights: np.ndarray  # (N,) the sum of its points' inverse variances
    points: np.ndarray  # (N,) how many points' worth that is

    @property
    def greys(self) -> np.ndarray:
        """The values as RGB bytes (N, 3)."""
        return np.repeat(self.values.clip(0, 255).astype(np.uint8)[:, None], 3, axis=1)


@inlined
def _slot(keys: np.ndarray, key: int) -> int:
    """The key's own, or the empty one that it would take. Nodes along x stay together, for the cache."""
    slot = (((key >> 2) * 0x2545F4914F6CDD1D >> 24) + (key & 3)) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 5) & (len(keys) - 1)  # an odd step reaches every slot
    return slot


@lean_kernel
def _add(keys: np.ndarray, sums: np.ndarray, rows: np.ndarray, cloud: float, room: int) -> tuple[int, int]:
    """`rows` hold a place in voxels, a normal, a weight and a value. Gives the rows done, and the room
    left."""
    for done in range(len(rows)):
        if room < 8:
            return done, room
        x, y, z = rows[done, 0], rows[done, 1], rows[done, 2]
        for corner in range(8):
            i, j, k = (
                math.floor(x) + (corner & 1),
                math.floor(y) + (corner >> 1 & 1),
                math.floor(z) + (corner >> 2),
            )
            key = i + _CENTRE + (j + _CENTRE << _BITS) + (k + _CENTRE << 2 * _BITS)
            slot, share = _slot(keys, key), (1.05 - abs(i - x)) * (1.05 - abs(j - y)) * (1.05 - abs(k - z))
            room, keys[slot], weight = room - (keys[slot] == 0), key, share * rows[done, 6]
            sums[slot, _WEIGHT] += weight
            sums[slot, _DISTANCE] += weight * (
                (i - x) * rows[done, 3] + (j - y) * rows[done, 4] + (k - z) * rows[done, 5]
            )
            sums[slot, _VALUE] += weight * rows[done, 7]
            sums[slot, _POINTS] += share
            sums[slot, _CLOUDS] += sums[slot, _LATEST] != cloud
            sums[slot, _LATEST] = cloud
    return len(rows), room


@lean_kernel
def _slots(keys: np.ndarray, wanted: np.ndarray, claim: bool, out: np.ndarray) -> None:
    for index in range(len(wanted)):
        out[index] = _slot(keys, wanted[index])
        if claim:
            keys[out[index]] = wanted[index]


class Fusion:
    """`voxel` is in metres, and should span two pixels. Once it is `full`, further points are left out."""

    def __init__(self, voxel: float, megabytes: float = 1024) -> None:
        self.voxel, self.clouds, self.full = voxel, 0, False
        self._most_slots = megabytes * 2**20 / _BYTES_PER_SLOT
        self._keys, self._sums = np.zeros(1 << 12, np.int64), np.zeros((1 << 12, 6), np.float32)
        self._room = int(_FULLEST * len(self._keys))

    @property
    def megabytes(self) -> float:
        return len(self._keys) * _BYTES_PER_SLOT / 2**20

    def add(self, points: np.ndarray, normals: np.ndarray, sigma: np.ndarray, values: np.ndarray) -> None:
        """One cloud's points (N, 3), with their outward normals. Those that hold a NaN are passed over."""
        rows = np.column_stack([points / self.voxel, normals, np.asarray(sigma, float) ** -2, values])
        rows = rows[
            np.isfinite(rows).all(axis=1) & (np.abs(rows[:, :3]).max(axis=1, initial=0) < _CENTRE - 3)
        ]
        self.clouds += 1
        while len(rows) and not self.full:
            done, self._room = _add(self._keys, self._sums, rows, float(self.clouds % 2**24), self._room)
            if len(rows := rows[done:]):
                self._grow()

    def _grow(self) -> None:
        if 2 * len(self._keys) > self._most_slots:
            self.full = True
            return
        keys, sums = self._keys[self._keys != 0], self._sums[self._keys != 0]
        self._keys = np.zeros(2 * len(self._keys), np.int64)
        self._sums, self._room = (
            np.zeros((len(self._keys), 6), np.float32),
            int(_FULLEST * len(self._keys)) - len(keys),
        )
        self._sums[self._find(keys, claim=True)] = sums

    def _find(self, keys: np.ndarray, claim: bool = False) -> np.ndarray:
        slots = np.empty(len(keys), np.int64)
        _slots(self._keys, keys, claim, slots)
        return slots

    def surface(self, least_clouds: int = 1, least_points: float = 0.0) -> Surface:
        """Where so many clouds and points have shown it, by surface nets: a quad around each crossed edge."""
        crossings, quads = zip(*(self._crossings(axis, least_clouds) for axis in range(3)), strict=True)
        cells, corners = np.unique(np.concatenate(quads), return_inverse=True)
        corners, values = corners.reshape(-1, 4), np.concatenate(crossings)
        counts = np.bincount(corners.ravel(), minlength=len(cells))
        means = [
            np.bincount(corners.ravel(), np.repeat(column, 4), len(cells)) / counts for column in values.T
        ]
        triangles = corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        sure = (counts > 1) & (means[-1] > least_points)  # a vertex with one edge is only a guess
        triangles = triangles[sure[triangles].all(axis=1)]
        used, triangles = np.unique(triangles, return_inverse=True)
        x, y, z, *rest = (column[used] for column in means)
        return Surface(np.column_stack([x, y, z]) * self.voxel, triangles.reshape(-1, 3), *rest)

    def _crossings(self, axis: int, least_clouds: int) -> tuple[np.ndarray, np.ndarray]:
        """For each crossed edge along the axis: the place and the values there, and the four cells' keys."""
        slots = np.flatnonzero(self._sums[:, _CLOUDS] >= least_clouds)
        keys, start = self._keys[slots], self._sums[slots]
        end = self._sums[self._find(keys + _STEPS[axis])]
        here, there = (each[:, _DISTANCE] / (each[:, _WEIGHT] + 1e-30) for each in (start, end))
        crossed = (end[:, _CLOUDS] >= least_clouds) & ((here < 0) != (there < 0))
        crossed &= np.abs(here - there) < _LONGEST_EDGE
        keys, start, end, here, there = (each[crossed] for each in (keys, start, end, here, there))
        share = (here / (here - there))[:, None]
        places = (keys[:, None] // _STEPS % (1 << _BITS) - _CENTRE) + share * np.eye(3)[axis]
        sums = start * (1 - share) + end * share
        first, second = _STEPS[(axis + 1) % 3], _STEPS[(axis + 2) % 3]
        around = np.array([0, first, first + second, second])
        cells = keys[:, None] - np.where(here[:, None] < 0, around, around[::-1])
        return np.column_stack(
            [places, sums[:, _VALUE] / sums[:, _WEIGHT], sums[:, [_WEIGHT, _POINTS]]]
        ), cells
