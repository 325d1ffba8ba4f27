"""A first estimate, in closed form, that needs no guess and that a few bad poses do not spoil."""

from itertools import combinations

import cv2
import numpy as np
from scipy.linalg import rq
from scipy.spatial.transform import Rotation

from rpsp_ros.core import InputError

from .bundle import Observations
from .model import BOARD_TERMS, K1, POSITION, ROTATION, Model, camera_matrix, device_row

MAX_PAIRS = 100  # of poses that are tried; with half of the poses bad, 25 of them are still sound
MAX_VIEWS = 25  # for OpenCV's calibration, whose time grows with the cube of their number
USUAL_FOCAL = 1.5  # image widths: where OpenCV starts
PLAUSIBLE_FOCALS = (0.2, 30)  # image widths: from the widest pinhole lens to a long telephoto
AGREEING_RATIO = 5  # times the majority's error, within which a pose agrees with it
MIN_THICKNESS = 0.01  # of the poses' extent; points in one plane cannot place a device
TOO_ALIKE = "the poses are too alike to solve; tilt the board by 20 to 30 degrees in several directions"


def initial_model(observed: Observations) -> Model:
    """Calibrates the primary camera alone, which places the boards, and resects the others from those."""
    board = np.c_[observed.flat, np.zeros(len(observed.flat))]
    rows = [_primary(board, observed.pixels[:, 0], observed.sizes[0])]
    poses = np.array([board_pose(rows[0], board, pixels) for pixels in observed.pixels[:, 0]])
    placed = np.isfinite(poses).all(axis=1)
    points = Model(np.zeros(BOARD_TERMS), poses[placed]).points(observed.flat)
    extent = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.reshape(-1, 3).T))))
    if extent[0] < MIN_THICKNESS * extent[2]:
        raise InputError(TOO_ALIKE)
    if observed.pixels.shape[1] == 2:
        rows.append(_resect(points, observed.pixels[placed, 1], "secondary camera"))
        for number in np.flatnonzero(~placed):
            poses[number] = board_pose(rows[1], board, observed.pixels[number, 1])
    rows.append(_resect(points, observed.lit_by[placed, 0], "projector"))
    return Model(np.r_[np.concatenate(rows), np.zeros(BOARD_TERMS)], poses)


def _primary(board: np.ndarray, pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    views = [(view, found) for view in pixels if (found := np.isfinite(view[:, 0])).any()]
    views = views[:: len(views) // MAX_VIEWS + 1]
    guess = np.array([[focal := USUAL_FOCAL * max(size), 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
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
    # Boards that all face the camera leave the focal length open.
    if not PLAUSIBLE_FOCALS[0] < matrix[0, 0] / max(size) < PLAUSIBLE_FOCALS[1]:
        return device_row(guess, np.eye(3), np.zeros(3))
    row = device_row(matrix, np.eye(3), np.zeros(3))
    row[K1] = distortion.flat[0]
    return row


def board_pose(row: np.ndarray, board: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The board's pose in the primary camera's frame, from one camera's view; NaN without the view."""
    found = np.isfinite(pixels[:, 0])
    if not found.any():
        return np.full(6, np.nan)
    _, rotation, translation = cv2.solvePnP(
        board[found], pixels[found], camera_matrix(row), np.r_[row[K1], 0, 0, 0]
    )
    back = Rotation.from_rotvec(row[ROTATION]).inv()
    return np.r_[
        (back * Rotation.from_rotvec(rotation.ravel())).as_rotvec(),
        back.apply(translation.ravel()) + row[POSITION],
    ]


def _linear_camera(points: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The 3x4 matrix that takes points (..., 3) to pixels (..., 2), with positive depth."""
    found = np.isfinite(pixels[..., 0])
    points, pixels = points[found], pixels[found]
    middle, extent, centre, scale = points.mean(axis=0), points.std(), pixels.mean(axis=0), pixels.std()
    lifted, image = np.c_[(points - middle) / extent, np.ones(len(points))], (pixels - centre) / scale
    equations = np.block(
        [[lifted, 0 * lifted, -image[:, :1] * lifted], [0 * lifted, lifted, -image[:, 1:] * lifted]]
    )
    matrix = np.linalg.eigh(equations.T @ equations)[1][:, 0].reshape(3, 4)
    from_image = np.array([[scale, 0, centre[0]], [0, scale, centre[1]], [0, 0, 1]])
    to_points = np.block([[np.eye(3) / extent, -middle[:, None] / extent], [np.array([0, 0, 0, 1])]])
    return from_image @ matrix @ to_points * np.sign(matrix[2, 3])


def _resect(points: np.ndarray, pixels: np.ndarray, name: str) -> np.ndarray:
    """A device's row, from the poses that agree with the best pair of poses."""
    shared = np.isfinite(pixels[..., 0]).any(axis=1)
    points, pixels = points[shared], pixels[shared]
    if len(points) < 2:
        raise InputError(f"the {name} shares fewer than two usable poses with the primary camera")

    def misses(poses: np.ndarray) -> np.ndarray:
        matrix = _linear_camera(points[poses], pixels[poses])
        mapped = points @ matrix[:, :3].T + matrix[:, 3]
        return np.nanmedian(np.linalg.norm(mapped[..., :2] / mapped[..., 2:] - pixels, axis=-1), axis=1)

    pairs = np.random.default_rng(0).permutation(list(combinations(range(len(points)), 2)))[:MAX_PAIRS]
    rank = min(len(points) // 2 + 1, len(points) - 1)  # a majority, beyond the pair itself
    best = min((misses(pair) for pair in pairs), key=lambda miss: np.sort(miss)[rank])
    agreeing = best <= AGREEING_RATIO * np.sort(best)[rank]
    matrix = _linear_camera(points[agreeing], pixels[agreeing])
    intrinsics, rotation = rq(matrix[:, :3])
    signs = np.sign(np.diag(intrinsics))
    intrinsics, rotation = intrinsics * signs, signs[:, None] * rotation
    if np.linalg.det(rotation) <= 0:
        raise InputError(
            f"the {name}'s image is mirrored: switch off its flip or rear projection, "
            "and check that columns and rows are not exchanged in poses.yaml"
        )
    return device_row(intrinsics / intrinsics[2, 2], rotation, np.linalg.solve(intrinsics, matrix[:, 3]))
