import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.board.lattice import find_grid
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.simulation import default_rig


def seen(board, seed):
    """The board's pixels at any roll and a slant of 55 degrees, and those shuffled among stray blobs."""
    random = np.random.default_rng(seed)
    turn = Rotation.from_euler("zxz", [random.uniform(0, 360), 55, random.uniform(0, 360)], degrees=True)
    points = turn.apply(np.c_[board.points, np.zeros(len(board.points))]) + np.array([0.05, 0, 0.45])
    pixels = default_rig().primary.project(points) + random.normal(0, 0.2, board.points.shape)
    strays = random.uniform(0, 800, (30, 2))
    strays = strays[np.linalg.norm(strays[:, None] - pixels, axis=-1).min(axis=1) > 25]
    return pixels, random.permutation(np.r_[pixels, strays])


@pytest.mark.parametrize(
    ("kind", "corners"),
    [
        ("circles", (11, 8)),
        ("circles", (4, 4)),
        ("asymmetric-circles", (4, 11)),
        ("asymmetric-circles", (5, 8)),
    ],
)
def test_grids_are_found_at_a_slant_among_strays(kind, corners):
    board = Board(kind, corners, 0.018)
    for seed in range(15):
        pixels, blobs = seen(board, seed)
        found = find_grid(blobs, board)
        assert any(np.array_equal(found, pixels[order]) for order in board.symmetries)


@pytest.mark.parametrize("corners", [(10, 8), (11, 9), (22, 4)])
def test_a_grid_of_another_size_is_not_taken(corners):
    _, blobs = seen(Board("circles", (11, 8), 0.018), 0)
    assert find_grid(blobs, Board("circles", corners, 0.018)) is None
