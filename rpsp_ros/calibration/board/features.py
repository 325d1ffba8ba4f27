"""Finding the board's corners or circles in an image, roughly."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import InputError

from . import charuco
from .lattice import find_grid
from .planemap import PlaneMap
from .target import CHARUCO, CHESSBOARD, Board

SEARCH_SIDE = 1400  # pixels; larger images are searched at this size, and refined at their own
WHITE_PERCENTILE = 99.5  # of the image, so that a highlight does not set its scale
MAX_GRID_MISS = 0.1  # pitches by which nine points in ten may miss a smooth map of the board
MIN_SHARE = 0.5  # of the features of a board that is found only as a whole
MIN_FEATURES = 6  # of such a board: a homography needs four
MIN_PARTIAL_FEATURES = 12  # of a ChArUco board; fewer span too little to fix its tilt
BLOB_THRESHOLDS = (15, 245)  # grey levels between which circles are sought: nearly all, for uneven light
MIN_BLOB_AREA = 10  # pixels; smaller blobs are noise
MIN_BLOB_DISTANCE = 4  # pixels; nearer blobs are one circle at two thresholds
MIN_BLOB_CONVEXITY = 0.85  # OpenCV's 0.95 refuses small circles for their ragged outlines
BLOB_BLUR = 0.8  # pixels, against noise at the outline


class Detection(NamedTuple):
    pixels: np.ndarray  # (N, 2) of `board.points`, in any of its symmetric orders; NaN where out of view
    marker_share: float = 0.0  # the side of a ChArUco board's markers, in squares


def find(image: np.ndarray, board: Board) -> Detection:
    """The board in an image of it under even light; InputError says why not."""
    scale = min(1.0, SEARCH_SIDE / max(image.shape)) if board.kind != CHARUCO else 1.0
    small = _eight_bit(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
    if board.kind == CHARUCO:
        return Detection(*charuco.find_corners(small, board))
    found = (_find_corners if board.kind == CHESSBOARD else _find_circles)(small, board)
    pixels = None if found is None else (found.reshape(-1, 2).astype(np.float64) + 0.5) / scale - 0.5
    if pixels is None or not _is_grid(board, pixels):
        raise InputError(f"no {board} was found; all of it must be in view, lit and still")
    # A mirrored order would show the board from behind, and so its bow the other way round.
    from_front = (pixels[order] for order in board.symmetries if _handedness(board, pixels[order]) > 0)
    return Detection(next(from_front, pixels))


def _eight_bit(image: np.ndarray) -> np.ndarray:
    white = max(float(np.percentile(image, WHITE_PERCENTILE)), 1.0)
    return np.clip(image * (255 / white), 0, 255).astype(np.uint8)


def _find_corners(image: np.ndarray, board: Board) -> np.ndarray | None:
    for flags in (cv2.CALIB_CB_EXHAUSTIVE, cv2.CALIB_CB_EXHAUSTIVE | cv2.CALIB_CB_NORMALIZE_IMAGE):
        found, corners = cv2.findChessboardCornersSB(image, board.corners, flags=flags)
        if found:
            return corners
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
    found, corners = cv2.findChessboardCorners(image, board.corners, flags=flags)
    return corners if found else None


def _find_circles(image: np.ndarray, board: Board) -> np.ndarray | None:
    blobs = cv2.SimpleBlobDetector_Params()  # type: ignore[attr-defined]
    blobs.minThreshold, blobs.maxThreshold = BLOB_THRESHOLDS
    blobs.minArea, blobs.maxArea = MIN_BLOB_AREA, image.size / len(board.points)
    blobs.minDistBetweenBlobs, blobs.minConvexity = MIN_BLOB_DISTANCE, MIN_BLOB_CONVEXITY
    detector = cv2.SimpleBlobDetector_create(blobs)  # type: ignore[attr-defined]
    for dark_circles in (image, 255 - image):
        found = detector.detect(cv2.GaussianBlur(dark_circles, (0, 0), BLOB_BLUR))
        if (grid := find_grid(np.array([blob.pt for blob in found]), board)) is not None:
            return grid
    return None


def _is_grid(board: Board, pixels: np.ndarray) -> bool:
    misses = np.linalg.norm(board_to_image(board, pixels)(board.points) - pixels, axis=1)
    return bool(np.percentile(misses, 90) < MAX_GRID_MISS * pitch_in_pixels(board, pixels).min())


def _handedness(board: Board, pixels: np.ndarray) -> float:
    return float(np.linalg.det(board.points.T @ (pixels - pixels.mean(axis=0))))


def board_to_image(board: Board, pixels: np.ndarray) -> PlaneMap:
    """The map through those of the features' pixels (N, 2) that are known."""
    known = np.isfinite(pixels[:, 0])
    return PlaneMap.fit(board.points[known], pixels[known])


def pitch_in_pixels(board: Board, pixels: np.ndarray) -> np.ndarray:
    """(N,) the size of one pitch at each of the features' pixels, as the square root of its area."""
    areas = np.abs(np.linalg.det(board_to_image(board, pixels).jacobian(board.points)))
    return np.where(np.isfinite(pixels[:, 0]), board.pitch * np.sqrt(areas), np.nan)


def need_most(good: np.ndarray, board: Board, quality: str) -> None:
    """Refuses a view in which too few of the features (N,) have this quality."""
    least = max(MIN_SHARE * len(good), MIN_FEATURES)
    if good.sum() < (min(MIN_PARTIAL_FEATURES, least) if board.kind == CHARUCO else least):
        raise InputError(f"only {good.sum()} of the board's {len(good)} points {quality}")
