"""A first estimate, in closed form, that needs no guess and that a few bad poses do not spoil."""

from itertools import combinations

import cv2
import numpy as np
from scipy.linalg import rq
from scipy.spatial.transform import Rotation

from rpsp_ros.core import InputError

from .bundle import Observations
from .model import BOARD_TERMS, K1, SHIFT, TURN, Model, camera_matrix, device_row

MAX_PAIRS = 100
MIN_THICKNESS = 0.01  # of the poses' extent; points in one plane cannot place a device
TOO_ALIKE = "the poses are too alike to solve; tilt the board by 20 to 30 degrees in several directions"


def initial_model(seen: Observations) -> Model:
    """Calibrates the primary camera alone, which places the boards, and resects the others from those."""
    board = np.c_[seen.flat, np.zeros(len(seen.flat))]
    rows = [_primary(board, seen.pixels[:, 0], seen.sizes[0])]
    poses = np.array([_board_pose(rows[0], board, pixels) for pixels in seen.pixels[:, 0]])
    placed = np.isfinite(poses).all(axis=1)
    points = Model(np.zeros(BOARD_TERMS), poses[placed]).points(seen.flat)
    extent = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.reshape(-1, 3).T))))
    if extent[0] < MIN_THICKNESS * extent[2]:
        raise InputError(TOO_ALIKE)
    if seen.pixels.shape[1] == 2:
        rows.append(_resect(points, seen.pixels[placed, 1], "secondary camera"))
        for number in np.flatnonzero(~placed):
            poses[number] = _board_pose(rows[1], board, seen.pixels[number, 1])
    rows.append(_resect(points, seen.lit_by[placed, 0], "projector"))
    return Model(np.r_[np.concatenate(rows), np.zeros(BOARD_TERMS)], poses)


def _primary(board: np.ndarray, pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    views = [(view, found) for view in pixels if (found := np.isfinite(view[:, 0])).any()]
    views = views[:: len(views) // 25 + 1]  # OpenCV's time grows with the cube of their number
    guess = np.array([[1.5 * max(size), 0, size[0] / 2], [0, 1.5 * max(size), size[1] / 2], [0, 0, 1]])
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_PRINCIPAL_POINT | cv2.CALIB_FIX_ASPECT_RATIO
    flags |= cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K2 | cv2.CALIB_FIX_K3
    _, matrix, distortion, _, _ = cv2.calibrateCamera(
        [board[found].astype(np.float32) for _, found in views],
        [view[found].astype(np.float32) for view, found in views],
        size,
        guess,
        np.zeros(5),
        flags=flags,
    )
    if not 0.2 * max(size) < matrix[0, 0] < 30 * max(size):  # boards that all face the camera leave it open
        return device_row(guess, np.eye(3), np.zeros(3))
    row = device_row(matrix, np.eye(3), np.zeros(3))
    row[K1] = distortion.flat[0]
    return row


def _board_pose(row: np.ndarray, board: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The board's pose in the primary camera's frame, from one camera's view; NaN without the view."""
    found = np.isfinite(pixels[:, 0])
    if not found.any():
        return np.full(6, np.nan)
    _, turn, shift = cv2.solvePnP(board[found], pixels[found], camera_matrix(row), np.r_[row[K1], 0, 0, 0])
    back = Rotation.from_rotvec(row[TURN]).inv()
    return np.r_[
        (back * Rotation.from_rotvec(turn.ravel())).as_rotvec(), back.apply(shift.ravel() - row[SHIFT])
    ]


def _linear_camera(points: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The 3x4 matrix that takes points (..., 3) to pixels (..., 2), with positive depth."""
    found = np.isfinite(pixels[..., 0])
    points, pixels = points[found], pixels[found]
    middle, spread, centre, scale = points.mean(axis=0), points.std(), pixels.mean(axis=0), pixels.std()
    lifted, image = np.c_[(points - middle) / spread, np.ones(len(points))], (pixels - centre) / scale
    equations = np.block(
        [[lifted, 0 * lifted, -image[:, :1] * lifted], [0 * lifted, lifted, -image[:, 1:] * lifted]]
    )
    matrix = np.linalg.eigh(equations.T @ equations)[1][:, 0].reshape(3, 4)
    from_image = np.array([[scale, 0, centre[0]], [0, scale, centre[1]], [0, 0, 1]])
    to_points = np.block([[np.eye(3) / spread, -middle[:, None] / spread], [np.array([0, 0, 0, 1])]])
    return from_image @ matrix @ to_points * np.sign(matrix[2, 3])


def _resect(points: np.ndarray, pixels: np.ndarray, name: str) -> np.ndarray:
    """A device's row, from the poses that agree with the best pair of poses."""
    seen = np.isfinite(pixels[..., 0]).any(axis=1)
    points, pixels = points[seen], pixels[seen]
    if len(points) < 2:
        raise InputError(f"the {name} shares fewer than two usable poses with the primary camera")

    def misses(poses: np.ndarray) -> np.ndarray:
        matrix = _linear_camera(points[poses], pixels[poses])
        mapped = points @ matrix[:, :3].T + matrix[:, 3]
        return np.nanmedian(np.linalg.norm(mapped[..., :2] / mapped[..., 2:] - pixels, axis=-1), axis=1)

    pairs = np.random.default_rng(0).permutation(list(combinations(range(len(points)), 2)))[:MAX_PAIRS]
    rank = min(len(points) // 2 + 1, len(points) - 1)  # a majority, beyond the pair itself
    best = min((misses(pair) for pair in pairs), key=lambda miss: np.sort(miss)[rank])
    agreeing = best <= 5 * np.sort(best)[rank]
    matrix = _linear_camera(points[agreeing], pixels[agreeing])
    inner, turn = rq(matrix[:, :3])
    signs = np.sign(np.diag(inner))
    inner, turn = inner * signs, signs[:, None] * turn
    if np.linalg.det(turn) <= 0:
        raise InputError(
            f"the {name}'s image is mirrored: switch off its flip or rear projection, "
            "and check that columns and rows are not exchanged in poses.yaml"
        )
    return device_row(inner / inner[2, 2], turn, np.linalg.solve(inner, matrix[:, 3]))
