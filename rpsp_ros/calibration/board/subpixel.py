"""Each feature's centre of symmetry: turned about it by 180 degrees, the board looks the same face on.

That holds at a corner and at a circle's true centre, which perspective moves away from the centre of its
ellipse. It depends on neither blur, the camera's response nor the circles' size.
"""

import cv2
import numpy as np
from scipy import ndimage

from .features import Detection, board_to_image, pitch_in_pixels
from .target import CHARUCO, CHESSBOARD, Board

CORNER_WINDOW = 0.6  # pitches; the window's radius, which must not reach the board's rim from any corner
CIRCLE_WINDOW = 0.5  # pitches: halfway to the next circle
MARKER_BORDER = 0.05  # of a marker's side: about half of its black border, which is symmetric too
SAMPLES_RANGE = (6, 16)  # across the window's radius: one to a pixel, within these
MIN_BLUR = 0.8  # pixels, for which cubic interpolation is exact enough
BLUR_PER_SAMPLE = 0.6  # of the samples' spacing, so that every pixel counts
MAX_STEP = 0.1  # pitches in one iteration, within which the image is about linear
MAX_SHIFT = 0.15  # pitches from the rough position; farther, another symmetry has been found
MAX_ASYMMETRY = 0.35  # of the contrast; beyond it, something covers or outshines the feature


def refine(image: np.ndarray, board: Board, rough: Detection, iterations: int = 4) -> np.ndarray:
    """The features' pixels (N, 2), by Gauss-Newton steps from the rough ones. NaN where it fails."""
    known = np.isfinite(rough.pixels[:, 0])
    to_image, pitch = board_to_image(board, rough.pixels), pitch_in_pixels(board, rough.pixels)[known]
    offsets, blur = _window(board, float(np.median(pitch)), rough.marker_share)
    splines = ndimage.spline_filter(cv2.GaussianBlur(image, (0, 0), blur), output=np.float32)
    gradients = [cv2.Sobel(splines, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0)]
    points = board.points[known]
    start = to_image(points)
    opposites = np.stack([to_image(points[:, None] + sign * offsets) for sign in (1, -1)]) - start[:, None]
    centres = start.copy()
    for _ in range(iterations):
        step, symmetric = _step(splines, gradients, opposites + centres[:, None], offsets / board.pitch)
        centres += np.clip(step, -MAX_STEP * pitch[:, None], MAX_STEP * pitch[:, None])
    sound = symmetric & (np.linalg.norm(centres - start, axis=1) < MAX_SHIFT * pitch)
    pixels = np.full_like(rough.pixels, np.nan)
    pixels[known] = np.where(sound[:, None], centres, np.nan)
    return pixels


def _window(board: Board, pitch: float, marker_share: float) -> tuple[np.ndarray, float]:
    """Offsets (M, 2) in metres that fill half of the window, and the blur in pixels that suits them."""
    radius = CORNER_WINDOW if board.kind in (CHESSBOARD, CHARUCO) else CIRCLE_WINDOW
    count = int(np.clip(radius * pitch, *SAMPLES_RANGE))
    y, x = (np.mgrid[0:count, -count:count] + 0.5) * radius / count
    inside = np.hypot(x, y) <= radius
    if marker_share:  # the markers' bits are not symmetric, so only a cross along the edges is left
        inside &= np.minimum(np.abs(x), y) <= (1 - marker_share) / 2 + MARKER_BORDER * marker_share
    blur = max(MIN_BLUR, BLUR_PER_SAMPLE * radius * pitch / count)
    return np.stack([x[inside], y[inside]], axis=-1) * board.pitch, blur


def _step(
    splines: np.ndarray, gradients: list[np.ndarray], opposites: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shifts (N, 2) that make opposite pixels (2, N, M, 2) equal, and where they then are so."""
    at = np.moveaxis(opposites[..., ::-1], -1, 0)
    one_side, other_side = ndimage.map_coordinates(splines, at, prefilter=False, cval=np.nan)
    columns = [np.subtract(*ndimage.map_coordinates(gradient, at, order=1)) for gradient in gradients]
    columns += [(one_side + other_side) * offset for offset in offsets.T]  # uneven lighting
    jacobian, residual = np.stack(columns, axis=-1), np.nan_to_num(other_side - one_side)
    jacobian[np.isnan(one_side + other_side)] = 0
    transposed = jacobian.transpose(0, 2, 1)
    step = np.linalg.solve(transposed @ jacobian + 1e-6 * np.eye(4), transposed @ residual[..., None])
    asymmetry = np.std(residual - (jacobian @ step)[..., 0], axis=1)
    contrast = np.ma.masked_invalid(one_side).std(axis=1).filled(0)
    return step[:, :2, 0], asymmetry < MAX_ASYMMETRY * contrast
