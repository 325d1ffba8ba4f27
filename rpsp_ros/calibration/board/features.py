"""Finding the board's corners or circles in an image, to a small fraction of a pixel."""

import cv2
import numpy as np
from scipy import ndimage

from rpsp_ros.core import InputError

from .lattice import find_grid
from .planemap import PlaneMap
from .target import CHESSBOARD, Board

SEARCH_SIDE = 1400  # larger images are searched at this size, and refined at their own
MAX_ASYMMETRY = 0.35  # of the contrast; beyond it, something covers or outshines the feature
MIN_SHARE = 0.5  # of the board's features


def _eight_bit(image: np.ndarray) -> np.ndarray:
    return np.clip(image * (255 / max(float(np.percentile(image, 99.5)), 1.0)), 0, 255).astype(np.uint8)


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
    blobs.minThreshold, blobs.maxThreshold, blobs.minDistBetweenBlobs = 15, 245, 4
    blobs.minArea, blobs.maxArea, blobs.minConvexity = 10, image.size / len(board.points), 0.85
    detector = cv2.SimpleBlobDetector_create(blobs)  # type: ignore[attr-defined]
    for dark_circles in (image, 255 - image):
        centres = np.array([blob.pt for blob in detector.detect(cv2.GaussianBlur(dark_circles, (0, 0), 0.8))])
        if (grid := find_grid(centres, board)) is not None:
            return grid
    return None


def _is_grid(board: Board, pixels: np.ndarray) -> bool:
    to_image = PlaneMap.fit(board.points, pixels)
    miss = np.linalg.norm(to_image(board.points) - pixels, axis=1)
    return bool(np.percentile(miss, 90) < 0.1 * pitch_in_pixels(board, to_image).min())


def pitch_in_pixels(board: Board, to_image: PlaneMap) -> np.ndarray:
    """(N,) the size of one pitch at each feature, as the square root of its area."""
    return board.pitch * np.sqrt(np.abs(np.linalg.det(to_image.jacobian(board.points))))


def find(image: np.ndarray, board: Board) -> np.ndarray | None:
    """Rough pixels (N, 2) of `board.points`, in any of the board's symmetric orders; None without a board."""
    scale = min(1.0, SEARCH_SIDE / max(image.shape))
    small = _eight_bit(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
    found = (_find_corners if board.kind == CHESSBOARD else _find_circles)(small, board)
    if found is None:
        return None
    pixels = (found.reshape(-1, 2).astype(np.float64) + 0.5) / scale - 0.5
    if not _is_grid(board, pixels):
        return None
    # A mirrored order would show the board from behind, and so its bow the other way round.
    from_front = (pixels[order] for order in board.symmetries if _handedness(board, pixels[order]) > 0)
    return next(from_front, pixels)


def _handedness(board: Board, pixels: np.ndarray) -> float:
    return float(np.linalg.det(board.points.T @ (pixels - pixels.mean(axis=0))))


def _half_disc(radius: float, samples_per_radius: int) -> np.ndarray:
    y, x = np.mgrid[0:samples_per_radius, -samples_per_radius:samples_per_radius] + 0.5
    inside = np.hypot(x, y) <= samples_per_radius
    return np.stack([x[inside], y[inside]], axis=-1) * radius / samples_per_radius


def refine(image: np.ndarray, board: Board, rough: np.ndarray, iterations: int = 4) -> np.ndarray:
    """The pixels (N, 2) about which the board, seen face on, looks the same when turned by 180 degrees.

    That holds at a corner and at a circle's true centre, which perspective moves away from the centre of its
    ellipse. It depends on neither blur, the camera's response nor the circles' size. NaN where it fails.
    """
    to_image = PlaneMap.fit(board.points, rough)
    pitch = pitch_in_pixels(board, to_image)
    reach = 0.6 if board.kind == CHESSBOARD else 0.5
    samples = int(np.clip(reach * np.median(pitch), 6, 16))
    offsets = _half_disc(reach * board.pitch, samples)
    # Blur to the samples' spacing, so that every pixel counts and interpolation is exact enough.
    blur = max(0.8, 0.6 * reach * float(np.median(pitch)) / samples)
    smooth = ndimage.spline_filter(cv2.GaussianBlur(image, (0, 0), blur), output=np.float32)
    slopes = [cv2.Sobel(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0)]
    start = to_image(board.points)
    around = np.stack([to_image(board.points[:, None] + sign * offsets) for sign in (1, -1)]) - start[:, None]
    centres = start.copy()
    for _ in range(iterations):
        at = np.moveaxis((around + centres[:, None])[..., ::-1], -1, 0)
        ahead, behind = ndimage.map_coordinates(smooth, at, prefilter=False, cval=np.nan)
        terms = [np.subtract(*ndimage.map_coordinates(slope, at, order=1)) for slope in slopes]
        terms += [(ahead + behind) * offset / board.pitch for offset in offsets.T]  # uneven lighting
        design, difference = np.stack(terms, axis=-1), np.nan_to_num(behind - ahead)
        design[np.isnan(ahead + behind)] = 0
        normal = design.transpose(0, 2, 1) @ design + 1e-6 * np.eye(4)
        step = np.linalg.solve(normal, design.transpose(0, 2, 1) @ difference[..., None])
        centres += np.clip(step[:, :2, 0], -0.1 * pitch[:, None], 0.1 * pitch[:, None])
    asymmetry = np.std(difference - (design @ step)[..., 0], axis=1)
    contrast = np.ma.masked_invalid(ahead).std(axis=1).filled(0)
    sound = (asymmetry < MAX_ASYMMETRY * contrast) & (np.linalg.norm(centres - start, axis=1) < 0.15 * pitch)
    return np.where(sound[:, None], centres, np.nan)


def need_most(good: np.ndarray, quality: str) -> None:
    """Refuses a view in which too few of the features (N,) have this quality."""
    if good.sum() < max(MIN_SHARE * len(good), 6):
        raise InputError(f"only {good.sum()} of the board's {len(good)} points {quality}")
