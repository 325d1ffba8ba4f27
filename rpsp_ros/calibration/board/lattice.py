"""Which blobs are the circles of a grid. OpenCV's search misses asymmetric grids with an even row count."""

from itertools import product

import cv2
import numpy as np
from scipy.spatial import KDTree

from .target import ASYMMETRIC_CIRCLES, Board

SEEDS = 20  # blobs that a lattice is grown from; most blobs are the grid's, so one of them will be
TOLERANCE = 0.25  # of the distance to the nearest other blob; perspective moves the next circle by less
MIN_SINE = 0.5  # of the angle between the lattice's two axes; a board slanted by 60 degrees still has it
HOMOGRAPHY_BLOBS = 9  # a seed and its neighbours; fewer may lie in one line
Cell = tuple[int, int]

# Seen at a slant, the two shortest steps between blobs need not be the grid's own axes.
_BASES = [
    np.array([[a, b], [c, d]])
    for a, b, c, d in product((0, 1, -1, 2, -2), repeat=4)
    if abs(a * d - b * c) == 1
]


def find_grid(blobs: np.ndarray, board: Board) -> np.ndarray | None:
    """The blobs (M, 2) that are `board.points`, in order; None unless exactly that grid is among them."""
    if len(blobs) < len(board.points):
        return None
    tree = KDTree(blobs)
    cells = (board.points - board.points[0]) / board.spacing
    cells = np.rint(cells @ [[0.5, 0.5], [-0.5, 0.5]] if board.kind == ASYMMETRIC_CIRCLES else cells).astype(
        int
    )
    for seed in np.random.default_rng(0).permutation(len(blobs))[:SEEDS]:
        lattice = _grow(tree, seed)
        # A stray blob may lie in line with the grid, but a further row means another board.
        if 0 <= len(lattice) - len(cells) < min(board.corners):
            for basis, first in product(_BASES, lattice):
                wanted = cells @ basis + first
                if tuple(wanted[-1]) in lattice and all(tuple(cell) in lattice for cell in wanted):
                    return blobs[[lattice[tuple(cell)] for cell in wanted]]
    return None


def _local_axes(tree: KDTree, seed: int) -> np.ndarray:
    """The affine map from cells to pixels whose axes are the two shortest steps that are not in line."""
    steps = tree.data[tree.query(tree.data[seed], HOMOGRAPHY_BLOBS)[1][1:]] - tree.data[seed]
    lengths = np.linalg.norm(steps, axis=1)
    sines = np.abs(steps @ [steps[0, 1], -steps[0, 0]]) / (lengths * lengths[0])
    return np.vstack([np.c_[steps[0], steps[np.argmax(sines > MIN_SINE)], tree.data[seed]], [0, 0, 1]])


def _grow(tree: KDTree, seed: int) -> dict[Cell, int]:
    """The blobs that form a lattice around the seed, by their place in it."""
    blobs = tree.data
    mapping = _local_axes(tree, seed)
    spacing = tree.query(blobs, 2)[0][:, 1]
    lattice, count = {(0, 0): seed}, 0
    while len(lattice) > count and mapping is not None:
        count = len(lattice)
        frontier = list(
            {(x + dx, y + dy) for x, y in lattice for dx, dy in product((-1, 0, 1), repeat=2)} - {*lattice}
        )
        misses, nearest = tree.query(cv2.perspectiveTransform(np.array([frontier], float), mapping)[0])
        for cell, miss, blob in zip(frontier, misses, nearest, strict=True):
            if miss < TOLERANCE * spacing[blob] and blob not in lattice.values():
                lattice[cell] = blob
        if len(lattice) >= HOMOGRAPHY_BLOBS:
            mapping = cv2.findHomography(np.array(list(lattice), float), blobs[list(lattice.values())])[0]
    return lattice
