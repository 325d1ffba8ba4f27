"""The board's ink, for a printer or for the simulator."""

import numpy as np

from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.io.reading import PathLike

from . import charuco
from .target import CHARUCO, CHESSBOARD, Board

MARGIN = 2  # spacings from the outermost point to the board's edge, which leaves a white square's width
CIRCLE_RADIUS = 0.28  # of the distance between neighbours: ink and paper then share a feature's window
PRINT_TEXELS = 192  # per spacing: the bits of markers with four or six to a side are then all equal
MAX_PRINT_SIDE = 6000  # texels, which bounds the memory for boards of many squares
PRINT_GREY = 0.25  # of white: the fringes must show on the ink too
METRES_PER_INCH = 0.0254


def board_size(board: Board) -> np.ndarray:
    """Width and height in metres, with the margin."""
    return np.ptp(board.points, axis=0) + 2 * MARGIN * board.spacing


def ink(board: Board, texels: int) -> np.ndarray:
    """(rows, columns) from 0 for paper to 1 for ink, with so many texels to a spacing."""
    x, y = (
        (np.arange(round(side / board.spacing) * texels) + 0.5) / texels - MARGIN
        for side in board_size(board)
    )
    y = y[:, None]
    if board.kind not in (CHESSBOARD, CHARUCO):
        return _circles(board, x, y, texels)
    inside = (x > -1) & (x < board.corners[0]) & (y > -1) & (y < board.corners[1])
    odd = (np.floor(x) % 2 == 1) ^ (np.floor(y) % 2 == 1)
    if board.kind == CHESSBOARD:
        return (inside & odd).astype(np.float32)
    return _with_markers((inside & ~odd).astype(np.float32), board, texels)


def _circles(board: Board, x: np.ndarray, y: np.ndarray, texels: int) -> np.ndarray:
    image = np.zeros((len(y), len(x)), np.float32)
    for column, row in (board.points - board.points.min(axis=0)) / board.spacing:
        near = slice(int((row + MARGIN - 1) * texels), int((row + MARGIN + 1) * texels))
        depth = CIRCLE_RADIUS * board.pitch / board.spacing - np.hypot(x - column, y[near] - row)
        image[near] += np.clip(depth * texels + 0.5, 0, 1)
    return image


def _with_markers(image: np.ndarray, board: Board, texels: int) -> np.ndarray:
    border = round(texels * (1 - charuco.MARKER_SHARE) / 2)
    side = texels - 2 * border
    for square, bits in zip(charuco.marker_squares(board), charuco.marker_bits(board), strict=True):
        left, top = (square + MARGIN - 1) * texels + border
        bit = ((np.arange(side) + 0.5) * len(bits) / side).astype(int)
        image[top : top + side, left : left + side] = bits[np.ix_(bit, bit)]
    return image


def write_printout(path: PathLike, board: Board, overwrite: bool = False) -> None:
    """A PDF whose page is the board at its true size."""
    from matplotlib.figure import Figure  # slow to import

    size = board_size(board)
    texels = min(PRINT_TEXELS, int(MAX_PRINT_SIDE * board.spacing / size.max()))
    grey = np.rint(255 * (1 - (1 - PRINT_GREY) * ink(board, texels))).astype(np.uint8)
    figure = Figure(figsize=tuple(size / METRES_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255, interpolation="none", aspect="auto")
    with atomic_path(path, overwrite) as partial:
        figure.savefig(partial, format="pdf")
