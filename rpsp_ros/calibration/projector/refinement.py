"""The projector's row with its lens distortion, by robust least squares, and how well it is known."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.solver.bundle import MIN_SIGMA, OUTLIER_SIGMAS, SIGMA_PER_MEDIAN, covariance
from rpsp_ros.calibration.solver.model import (
    ASPECT,
    CX,
    DEVICE_TERMS,
    FOCAL,
    K1,
    K2,
    P1,
    P2,
    POSITION,
    ROTATION,
    project,
)

from .scans import LitPoints

# Standard deviations among projectors' lenses. What the scan does not cover is as uncertain as they make it.
LENS_PRIOR = {K1: 0.1, K2: 0.2, P1: 0.003, P2: 0.003}
LEVEL_PRIOR = 0.1  # metres off the cameras' level; one axis shows that only through the distortion
TILE_BIAS = 0.03  # camera pixels that blur shifts a tile by on slopes, even where the fit hides it
PASSES = 3  # of weighting and fitting; the first weights come from a fit without distortion
MAX_EVALUATIONS = 25  # in a pass; a scan that fixes the projector takes under ten


class Refined(NamedTuple):
    row: np.ndarray
    free: np.ndarray  # mask of the row's terms
    covariance: np.ndarray  # of the free terms
    noise: np.ndarray  # (axes,) the typical point's residual, in projector pixels


def refine(start: np.ndarray, points: LitPoints, axes: list[int], camera_focal: float) -> Refined:
    """Fits the coordinates on `axes`. With one axis, the other's focal length stays equal to its own."""
    free = np.zeros(DEVICE_TERMS, bool)
    free[[FOCAL, *LENS_PRIOR, *(CX + axis for axis in axes)]] = free[ROTATION] = free[POSITION] = True
    free[ASPECT] = len(axes) == 2
    bias = TILE_BIAS * start[FOCAL] / camera_focal
    line = Rotation.from_rotvec(start[ROTATION]).as_matrix()[1 - axes[0]]

    def row_of(values: np.ndarray) -> np.ndarray:
        row = start.copy()
        row[free] = values
        return row

    def misses(row: np.ndarray) -> np.ndarray:
        return (project(row, points.xyz) - points.lit_by)[:, axes]

    def residuals(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        row = row_of(values)
        lens = [row[term] / sigma for term, sigma in LENS_PRIOR.items()]
        level = line @ (row - start)[POSITION] / LEVEL_PRIOR
        return np.r_[(misses(row) * weights).ravel(), lens, level]

    values = start[free]
    for _ in range(PASSES):
        weights, noise = _weights(misses(row_of(values)), points, bias)
        fit = least_squares(residuals, values, args=(weights,), x_scale="jac", max_nfev=MAX_EVALUATIONS)
        values = fit.x
    return Refined(row_of(values), free, covariance(fit.jac.T @ fit.jac), noise)


def _weights(misses: np.ndarray, points: LitPoints, bias: float) -> tuple[np.ndarray, np.ndarray]:
    """One over each miss's standard deviation; less for outliers, and where neighbours share errors."""
    relative = (points.sigma / np.median(points.sigma))[:, None]
    noise = np.maximum(SIGMA_PER_MEDIAN * np.median(np.abs(misses / relative), axis=0), MIN_SIGMA)
    weights = 1 / np.hypot(noise * relative, misses / OUTLIER_SIGMAS)
    # Independent residuals add up in a tile to the root of their count. The excess is their correlation.
    sums = np.array([np.bincount(points.tile, column) for column in (misses * weights).T])
    least = 1 + np.mean(np.bincount(points.tile)[points.tile]) * (bias / noise) ** 2
    correlation = np.maximum(np.sum(sums**2, axis=1) / len(misses), least)
    return weights / np.sqrt(correlation), noise
