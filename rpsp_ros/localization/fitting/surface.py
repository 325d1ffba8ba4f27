"""The exact pose: robust point-to-plane ICP against the mesh's own triangles, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from rpsp_ros.core.kernels.compiled import kernel

from .overlay import Overlay

MIN_CELLS = 30  # five for each unknown
MIN_STRENGTH = 1.0  # cells' worth of surface that must face a direction for ICP to move in it
FIRM_STRENGTH = 4.0  # the same for it to need no help from the outline: a cylinder's facets give less
WEAK_SHARE = 0.01  # of the greatest strength: less may come from slivers of faces, which lens blur bends
SLIVER_CELLS = 100  # a strength that is spread over more comes from a gentle curve, and is sound
SLIVER_SIGMA = 1e-3  # metres: the error of a direction that has just MIN_STRENGTH
CAUCHY_SCALE = 2.5  # sigmas: the usual width, which keeps 95% of the efficiency of least squares
CORRELATED_PIXELS = 12.0  # lens blur and optical flow give neighbouring pixels the same error
SYSTEMATIC = 2e-5  # metres: the error that averaging does not remove
MIN_SIGMA = 1e-5  # metres: keeps the weights finite on a perfect cloud


@dataclass(frozen=True, eq=False)
class Fit:
    """A pose, with the covariance of its step (see `stepped`), leaving out the part's symmetries."""

    overlay: Overlay
    covariance: np.ndarray
    loose: np.ndarray  # (N, 6): steps of 1 m at the part's rim that slide the visible surface within itself
    loose_information: np.ndarray  # (N,), 1 / m^2: the little that the surface says of them

    @property
    def pose(self) -> np.ndarray:
        return self.overlay.pose


def fit_surface(overlay: Overlay, free_axes: np.ndarray, iterations: int) -> Fit | None:
    """Refine a pose that is right to about the tolerance. None if too few points match it."""
    scale = np.repeat([1, 1 / overlay.model.radius], 3)
    for _ in range(iterations):
        if np.count_nonzero(overlay.steady) < MIN_CELLS:
            return None
        directions = _movable(overlay.pose, free_axes) * scale
        jacobian, hessian, gradient, sigma = _normal_equations(overlay)
        strengths, mixes = np.linalg.eigh(directions @ hessian @ directions.T)
        moving, directions = strengths > MIN_STRENGTH, mixes.T @ directions
        step = (directions[moving] @ gradient / strengths[moving]) @ directions[moving]
        overlay = overlay.moved(step)
        if (
            np.linalg.norm(step / scale) < sigma / 2
        ):  # the next step would be far smaller than the pose's error
            break
    squares = (jacobian @ directions.T) ** 2
    widespread = squares.sum(axis=0) ** 2 > SLIVER_CELLS * (squares**2).sum(axis=0)
    firm = (strengths > FIRM_STRENGTH) & (widespread | (strengths > WEAK_SHARE * strengths.max()))
    noise = sigma**2 * max(CORRELATED_PIXELS / overlay.view.stride**2, 1) / strengths[firm]
    variances = noise + SYSTEMATIC**2 * np.sqrt(strengths.max() / strengths[firm])
    information = (moving * strengths / (MIN_STRENGTH * SLIVER_SIGMA**2))[~firm]
    return Fit(overlay, directions[firm].T * variances @ directions[firm], directions[~firm], information)


def _normal_equations(overlay: Overlay) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """J, J'WJ and J'Wr for the heights of the points over the mesh, and the heights' robust sigma."""
    cells, points = np.flatnonzero(overlay.steady), overlay.view.points.reshape(-1, 3)
    jacobian = _jacobian(cells, points, overlay.normals.reshape(-1, 3), overlay.pose[:3, 3].copy())
    heights = overlay.height.ravel()[cells]
    sigma = max(1.48 * float(np.median(np.abs(heights))), MIN_SIGMA)
    weighted = jacobian.T / (1 + (heights / (CAUCHY_SCALE * sigma)) ** 2)
    return jacobian, weighted @ jacobian, weighted @ heights, sigma


@kernel
def _jacobian(cells: np.ndarray, points: np.ndarray, normals: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(N, 6): each cell's normal, and its moment about the centre."""
    rows = np.empty((len(cells), 6))
    for row, cell in enumerate(cells):
        for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            rows[row, a] = normals[cell, a]
            rows[row, 3 + a] = (points[cell, b] - centre[b]) * normals[cell, c]
            rows[row, 3 + a] -= (points[cell, c] - centre[c]) * normals[cell, b]
    return rows


def _movable(pose: np.ndarray, free_axes: np.ndarray) -> np.ndarray:
    """Orthonormal steps (N, 6) that span all but turns about the axes of symmetry."""
    if not len(free_axes):
        return np.eye(6)
    free = free_axes @ pose[:3, :3].T
    turns = np.linalg.eigh(free.T @ free)[1].T[: 3 - len(free)]
    return np.block([[np.eye(3), np.zeros((3, 3))], [np.zeros((len(turns), 3)), turns]])
