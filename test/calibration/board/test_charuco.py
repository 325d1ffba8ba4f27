"""ChArUco boards as OpenCV itself draws them, seen in perspective."""

import re

import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.board import features
from rpsp_ros.calibration.board.printout import ink, write_printout
from rpsp_ros.calibration.board.subpixel import refine
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.core import InputError

pytestmark = pytest.mark.skipif(not hasattr(cv2, "aruco"), reason="this OpenCV has no aruco module")
SQUARE = 96  # texels
# The board's right part leaves the image.
TO_IMAGE = np.array([[0.42, 0.1, 250], [-0.08, 0.4, 70], [1e-4, 1.5e-4, 1]])


def drawn(squares, dictionary, marker=0.75, legacy=False):
    markers = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{dictionary}"))
    size = tuple(SQUARE * count for count in squares)
    if not hasattr(cv2.aruco, "ArucoDetector"):
        return cv2.aruco.CharucoBoard_create(*squares, 1, marker, markers).draw(size)
    board = cv2.aruco.CharucoBoard(squares, 1, marker, markers)
    board.setLegacyPattern(legacy)
    return board.generateImage(size)


def seen(print_):
    sharp = cv2.GaussianBlur(print_.astype(np.float32), (0, 0), 2)
    return 30 + 0.6 * cv2.warpPerspective(sharp, TO_IMAGE, (560, 420), borderValue=255)


@pytest.mark.parametrize(
    ("squares", "dictionary", "marker", "legacy"),
    [((11, 8), "4X4_50", 0.75, False), ((11, 8), "5X5_100", 0.75, True), ((12, 7), "6X6_250", 0.8125, False)],
)
def test_the_corners_in_view_are_found_without_naming_the_dictionary(squares, dictionary, marker, legacy):
    board, image = (
        Board("charuco", np.subtract(squares, 1), 1e-2),
        seen(drawn(squares, dictionary, marker, legacy)),
    )
    pixels = refine(image, board, features.find(image, board))
    texels = ((board.points - board.points[0]) / board.spacing + 1) * SQUARE - 0.5
    true, found = cv2.perspectiveTransform(texels[None], TO_IMAGE)[0], np.isfinite(pixels[:, 0])
    assert 0.8 * np.sum(true[:, 0] < 520) < found.sum() < len(found)
    assert np.abs(pixels - true)[found].max() < 0.15


@pytest.mark.parametrize(
    ("board", "cause"),
    [
        (Board("charuco", (11, 8), 0.01), "do not form a ChArUco board of 12x9"),
        (Board("charuco", (12, 7), 0.01), "do not form"),
        (Board("charuco", (7, 10), 0.01), "do not form"),
        (Board("charuco", (10, 7), 0.01, "DICT_6X6_50"), "only 0 markers"),
    ],
)
def test_another_board_is_not_taken(board, cause):
    with pytest.raises(InputError, match=cause):
        features.find(seen(drawn((11, 8), "4X4_50")), board)


def test_the_printout_is_opencvs_board_at_its_true_size(tmp_path):
    board = Board("charuco", (9, 6), 0.0254, "4X4_50")
    ours = ink(board, SQUARE)[SQUARE:-SQUARE, SQUARE:-SQUARE]
    assert np.mean(ours != (drawn((10, 7), "4X4_50") == 0)) < 0.01
    write_printout(tmp_path / "board.pdf", board)
    page = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", (tmp_path / "board.pdf").read_bytes())
    assert [float(points) / 72 for points in page.groups()] == pytest.approx([12, 9])


def test_a_mirrored_board_is_refused_with_its_cause():
    with pytest.raises(InputError, match="appears mirrored"):
        features.find(seen(np.fliplr(drawn((11, 8), "4X4_50"))), Board("charuco", (10, 7), 1e-2))


def test_a_board_that_is_light_on_dark_is_found():
    board, image = Board("charuco", (10, 7), 1e-2), seen(255 - drawn((11, 8), "4X4_50"))
    pixels = refine(image, board, features.find(image, board))
    found = np.isfinite(pixels[:, 0])
    corners = cv2.perspectiveTransform(pixels[None, found], np.linalg.inv(TO_IMAGE))[0]
    assert found.sum() > 40 and (corners + 0.5) / SQUARE == pytest.approx(
        np.rint((corners + 0.5) / SQUARE), abs=0.01
    )
