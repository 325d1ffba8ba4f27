"""ChArUco boards, whose markers tell which corners are in view. OpenCV only reads and draws the markers.

Its board classes changed their layout in 4.6 and their interface in 4.7, so the layout is worked out here.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import InputError

from .planemap import PlaneMap
from .target import DICTIONARIES, Board

MIN_MARKERS = 8  # twice what a homography needs, so that it can be checked
MIN_LINES = 3  # rows, and columns; any layout fits two
MAX_MISPLACEMENT = 0.1  # squares by which a marker's centre, or its side's direction, may miss the layout
MIN_AGREEING = 0.7  # share of the markers; the wrong one of the two layouts fits half of them
SEARCH_SIDE = 1400  # pixels; smaller images are enlarged, since a marker's bits need three pixels each
LENS_BLUR = 1.5  # pixels: a soft lens, under which a marker's single white bits turn grey
SHARPENING = 1.0  # times the detail finer than that which is added; more would raise the noise to markers
MARKER_SHARE = 0.75  # of a square, on the boards that are printed here
_LARGEST = [name for name in DICTIONARIES if name.endswith("1000") or "X" not in name]  # hold the smaller


class _Markers(NamedTuple):
    layout: np.ndarray  # the squares of all ids
    squares: np.ndarray  # (M, 2) column and row on the board
    centres: np.ndarray  # (M, 2) pixels
    side: float  # in squares


def _aruco() -> Any:
    if not hasattr(cv2, "aruco"):
        raise InputError(
            f"ChArUco boards need OpenCV's aruco module, which this OpenCV {cv2.__version__} lacks; "
            "install python3-opencv from Ubuntu, or opencv-contrib-python-headless"
        )
    return cv2.aruco


def _dictionary(name: str) -> Any:
    return _aruco().getPredefinedDictionary(getattr(_aruco(), f"DICT_{name}"))


def marker_squares(board: Board, black_first: bool = True) -> np.ndarray:
    """(markers, 2) the column and row of each id's square. Before OpenCV 4.6, a board could begin white."""
    row, column = np.indices((board.corners[1] + 1, board.corners[0] + 1)).reshape(2, -1)
    return np.stack([column, row], axis=-1)[(row + column) % 2 == black_first]


def marker_bits(board: Board) -> list[np.ndarray]:
    """Each marker with its border, one value to a bit: 1 for ink."""
    name = board.dictionary or _LARGEST[0]
    dictionary, count = _dictionary(name), len(marker_squares(board))
    if count > len(dictionary.bytesList):
        raise InputError(f"board: needs {count} markers, and {name} has {len(dictionary.bytesList)}")
    draw = getattr(_aruco(), "generateImageMarker", None) or _aruco().drawMarker
    return [1 - draw(dictionary, number, dictionary.markerSize + 2) // 255 for number in range(count)]


def find_corners(image: np.ndarray, board: Board) -> tuple[np.ndarray, float]:
    """Rough pixels (N, 2) of the corners between two markers, else NaN, and a marker's side in squares."""
    try:
        return _find_as_printed(image, board)
    except InputError:
        with suppress(InputError):  # light markers on a dark plate
            return _find_as_printed(cv2.bitwise_not(image), board)
        for mirrored in (cv2.flip(image, 1), cv2.bitwise_not(cv2.flip(image, 1))):
            with suppress(InputError):
                _find_as_printed(mirrored, board)
                break
        else:
            raise
    raise InputError(
        "the board appears mirrored; switch off the camera's mirror or flip setting, or print the board "
        "the right way round"
    )


def _find_as_printed(image: np.ndarray, board: Board) -> tuple[np.ndarray, float]:
    most = 0
    for name in [board.dictionary] if board.dictionary else _LARGEST:
        ids, outlines = _detect(image, name)
        most = max(most, len(ids))
        layouts = [marker_squares(board, black) for black in (True, False)[: 1 + board.corners[1] % 2]]
        if fits := [fit for layout in layouts if (fit := _agreeing(ids, outlines, layout))]:
            # On a board of odd width, the two layouts differ only in the markers of the outermost columns.
            markers = max(fits, key=lambda fit: len(fit.squares) - _missing(fit, image.shape))
            return _corners_between(markers, board), markers.side
    if most < 2 * MIN_MARKERS:
        raise InputError(
            f"only {most} markers of the {board} were found; at least four rows and columns of "
            "its squares must be in view, lit and sharp, and each 20 pixels wide or more"
        )
    raise InputError(f"{most} markers were found, but they do not form a {board}; check board in poses.yaml")


def _detect(image: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The markers' ids (M,) and their outlines (M, 4, 2)."""
    aruco, scale = _aruco(), max(1, round(SEARCH_SIDE / max(image.shape)))
    sharp = cv2.addWeighted(image, 1 + SHARPENING, cv2.GaussianBlur(image, (0, 0), LENS_BLUR), -SHARPENING, 0)
    large = cv2.resize(sharp, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    modern = hasattr(aruco, "ArucoDetector")
    options = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
    options.minMarkerPerimeterRate = 0.02  # of the image's side; the default misses a board's far end
    options.minMarkerDistanceRate = (
        0.02  # of the perimeter; the default takes the white square for the marker
    )
    if modern:
        outlines, ids, _ = aruco.ArucoDetector(_dictionary(name), options).detectMarkers(large)
    else:
        outlines, ids, _ = aruco.detectMarkers(large, _dictionary(name), parameters=options)
    if ids is None:
        return np.empty(0, int), np.empty((0, 4, 2))
    return ids.ravel(), (np.reshape(outlines, (-1, 4, 2)).astype(np.float64) + 0.5) / scale - 0.5


def _agreeing(ids: np.ndarray, outlines: np.ndarray, layout: np.ndarray) -> _Markers | None:
    """The markers that lie in this layout, upright and square; none unless most do."""
    squares, outlines = layout[ids[ids < len(layout)]], outlines[ids < len(layout)]
    centres = outlines.mean(axis=1)
    if len(squares) >= MIN_MARKERS:
        on_board = PlaneMap.fit(centres, squares + 0.5)(outlines)
        sides = np.abs(on_board - np.roll(on_board, 1, axis=1))
        agrees = np.linalg.norm(on_board.mean(axis=1) - squares - 0.5, axis=1) < MAX_MISPLACEMENT
        agrees &= (sides.min(axis=2).mean(axis=1) < MAX_MISPLACEMENT) & (sides.max(axis=(1, 2)) < 1)
        lines = min(len(set(line)) for line in squares[agrees].T)
        if agrees.sum() >= max(MIN_MARKERS, MIN_AGREEING * len(squares)) and lines >= MIN_LINES:
            return _Markers(
                layout, squares[agrees], centres[agrees], float(np.median(sides[agrees].max(axis=2)))
            )
    return None


def _missing(markers: _Markers, shape: tuple[int, ...]) -> int:
    """How many more markers the layout puts inside the image than were found."""
    expected = PlaneMap.fit(markers.squares + 0.5, markers.centres)(markers.layout + 0.5)
    return int(((expected > 0) & (expected < shape[::-1])).all(axis=1).sum()) - len(markers.squares)


def _corners_between(markers: _Markers, board: Board) -> np.ndarray:
    seen = np.zeros(np.add(board.corners[::-1], 1), int)
    seen[markers.squares[:, 1], markers.squares[:, 0]] = 1
    between_two = (seen[:-1, :-1] + seen[1:, :-1] + seen[:-1, 1:] + seen[1:, 1:]).ravel() == 2
    corners = (board.points - board.points[0]) / board.spacing + 1
    return np.where(
        between_two[:, None], PlaneMap.fit(markers.squares + 0.5, markers.centres)(corners), np.nan
    )
