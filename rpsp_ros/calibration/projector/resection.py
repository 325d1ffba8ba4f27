"""A first, linear estimate of the projector, from points and one of their projector coordinates.

Each column is a plane through the projector's centre. All of them share a line, and that line, the optical
axis, the focal length and the principal column follow from points that do not lie in one plane.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.board.planemap import inliers
from rpsp_ros.calibration.solver.model import ASPECT, CX, FOCAL, POSITION, ROTATION, device_row

TRIMMINGS = 4  # rounds of leaving outliers out; scans have under 1% of them


def resect(xyz: np.ndarray, coordinate: np.ndarray, axis: int, beside: np.ndarray) -> np.ndarray:
    """The projector's row. Along the shared line, it is put level with the point `beside`."""
    numerator, denominator = _pencil(xyz, coordinate)
    forward = denominator[:3]
    centre = numerator[:3] @ forward
    focal = np.linalg.norm(numerator[:3] - centre * forward)
    across = (numerator[:3] - centre * forward) / focal
    line = np.cross(forward, across)
    position = np.linalg.solve(
        [numerator[:3], forward, line], [-numerator[3], -denominator[3], line @ beside]
    )
    rotation = np.array([[across, line, forward], [-line, across, forward]][axis])
    matrix = np.diag([focal, focal, 1.0])
    matrix[axis, 2] = centre
    return device_row(matrix, rotation, -rotation @ position)


def _pencil(xyz: np.ndarray, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(4,) a and c with coordinate = a.X / c.X, scaled so that c.X is the depth before the projector."""
    middle, extent = xyz.mean(axis=0), xyz.std(axis=0).max()
    points = np.c_[(xyz - middle) / extent, np.ones(len(xyz))]
    values = (coordinate - coordinate.mean()) / coordinate.std()
    equations, kept = np.c_[points, -values[:, None] * points], np.ones(len(xyz), bool)
    for _ in range(TRIMMINGS):
        solution = np.linalg.eigh(equations[kept].T @ equations[kept])[1][:, 0]
        kept = inliers(np.abs(equations @ solution / (points @ solution[4:])) * coordinate.std())
    to_points = np.block([[np.eye(3) / extent, -middle[:, None] / extent], [np.array([0, 0, 0, 1])]])
    a, c = (solution.reshape(2, 4) * np.sign(solution[7])) @ to_points
    scale = np.linalg.norm(c[:3])
    return (coordinate.std() * a + coordinate.mean() * c) / scale, c / scale


def with_other_axis(row: np.ndarray, xyz: np.ndarray, coordinate: np.ndarray, axis: int) -> np.ndarray:
    """The row with the focal length, the principal point and the position that this further axis shows."""
    rotation = Rotation.from_rotvec(row[ROTATION]).as_matrix()
    local = (xyz - row[POSITION]) @ rotation.T
    terms, kept = (
        np.c_[local[:, axis] / local[:, 2], -1 / local[:, 2], np.ones(len(xyz))],
        np.ones(len(xyz), bool),
    )
    for _ in range(TRIMMINGS):
        solution = np.linalg.lstsq(terms[kept], coordinate[kept], rcond=None)[0]
        kept = inliers(np.abs(terms @ solution - coordinate))
    focals, placed = [row[FOCAL], row[FOCAL]], row.copy()
    focals[axis], moment, placed[CX + axis] = solution
    placed[FOCAL], placed[ASPECT] = focals[0], focals[1] / focals[0]
    placed[POSITION] += moment / focals[axis] * rotation[axis]
    return placed
