"""The unknowns of a calibration, as arrays that a solver can change."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Device, lens

# One row per device: the cameras in order, then the projector. POSITION is its centre of projection, so that
# a device can turn without moving.
FOCAL, ASPECT, SKEW, CX, CY, K1, K2, P1, P2, K3 = range(10)
CENTRE, DISTORTION, ROTATION, POSITION = slice(3, 5), slice(5, 10), slice(10, 13), slice(13, 16)
DEVICE_TERMS = 16
# The board's own faults, relative to its half-width: three ways to bow, and a stretch of its height by the
# printer. The spacing is measured over its width, which therefore sets the scale.
BOW, STRETCH = slice(0, 3), 3
BOARD_TERMS = 4
MIN_DEPTH = 1e-6  # metres; a trial step may put a point behind a device, which must not divide by zero


@dataclass(frozen=True, eq=False)
class Model:
    """`shared` holds the devices' rows, then the board's terms; a pose is a rotation vector and a t."""

    shared: np.ndarray
    poses: np.ndarray  # (poses, 6), from the board to the primary camera

    @property
    def devices(self) -> np.ndarray:
        return self.shared[:-BOARD_TERMS].reshape(-1, DEVICE_TERMS)

    @property
    def board(self) -> np.ndarray:
        return self.shared[-BOARD_TERMS:]

    def board_shape(self, flat: np.ndarray) -> np.ndarray:
        """The board's real points (N, 3), from the nominal ones (N, 2)."""
        size = np.abs(flat).max()
        x, y = flat.T / size
        height = size * np.stack([x * x, y * y, x * y], axis=-1) @ self.board[BOW]
        return np.c_[flat * np.exp(self.board[STRETCH] * np.array([0, 1])), height]

    def points(self, flat: np.ndarray) -> np.ndarray:
        """(poses, N, 3) the board's points in the primary camera's frame."""
        rotations = Rotation.from_rotvec(self.poses[:, :3]).as_matrix()
        return self.board_shape(flat) @ rotations.transpose(0, 2, 1) + self.poses[:, None, 3:]


def camera_matrix(row: np.ndarray) -> np.ndarray:
    """K of a device's row."""
    focal = row[FOCAL]
    return np.array([[focal, focal * row[SKEW], row[CX]], [0, focal * row[ASPECT], row[CY]], [0, 0, 1]])


def device_row(matrix: np.ndarray, rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    """The row of a device with this K, R and t, and without skew or distortion."""
    row = np.zeros(DEVICE_TERMS)
    row[[FOCAL, ASPECT, CX, CY]] = matrix[0, 0], matrix[1, 1] / matrix[0, 0], *matrix[:2, 2]
    row[ROTATION] = Rotation.from_matrix(rotation.copy()).as_rotvec()  # SciPy 1.8 refuses read-only arrays
    row[POSITION] = -rotation.T @ translation
    return row


def project(row: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As `Device.project`, for rows that need not be a valid device yet."""
    local = (points - row[POSITION]) @ Rotation.from_rotvec(row[ROTATION]).as_matrix().T
    depth = np.maximum(local[..., 2], MIN_DEPTH)
    x, y = lens.distort(local[..., 0] / depth, local[..., 1] / depth, row[DISTORTION], lens.PINHOLE)
    return np.stack([x, y], axis=-1) @ camera_matrix(row)[:2, :2].T + row[CENTRE]


def to_device(row: np.ndarray, size: tuple[int, int]) -> Device:
    """The device of a row."""
    rotation = Rotation.from_rotvec(row[ROTATION]).as_matrix()
    return Device(size, camera_matrix(row), row[DISTORTION], rotation, -rotation @ row[POSITION])


def radius(row: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The distance of pixels (..., 2) from the principal point, in focal lengths."""
    return np.linalg.norm((pixels - row[CENTRE]) / np.diag(camera_matrix(row))[:2], axis=-1)


def corner_radius(row: np.ndarray, size: tuple[int, int]) -> float:
    """The `radius` of the image's farthest corner."""
    return float(radius(row, np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * size).max())


def folds(row: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether the distortion turns back within the image, which would leave its corners without rays."""
    reach = corner_radius(row, size)
    ideal = np.linspace(0, 2 * reach, 200)
    distorted = ideal * np.polyval([row[K3], row[K2], row[K1], 1], ideal**2)
    rising = np.logical_and.accumulate(np.diff(distorted) > 0)
    return bool(distorted[1:][rising].max(initial=0) < reach)
