"""How far a cloud is from the truth. Lengths are in metres, and shares run from 0 to 1."""

import math
from dataclasses import dataclass

import numpy as np

from rpsp_ros.core import Cloud, Device
from rpsp_ros.simulation import Simulator

OUTLIER_DISTANCE = 0.003
NOTABLE_ERROR = 0.0003
PLANE_WINDOW = 70  # pixels


@dataclass(frozen=True)
class Accuracy:
    """A cloud's errors; NaN where it has no point to tell from."""

    rmse: float  # of the distance to the true surface, over the points within 3 mm of it
    median: float  # of the signed distance, over all points
    outliers: float  # share of the points that are beyond 3 mm
    kept: float  # share of the measurable pixels that have a point

    def __str__(self) -> str:
        return (
            f"RMSE {self.rmse * 1e3:.3f} mm, median {self.median * 1e3:+.3f} mm, "
            f"outliers {self.outliers:.2%}, kept {self.kept:.1%}"
        )


def accuracy(distance: np.ndarray, measurable: np.ndarray) -> Accuracy:
    """From each pixel's signed distance (NaN without a point). Every point counts, measurable or not."""
    valid = np.isfinite(distance)
    errors = distance[valid]
    inliers = errors[np.abs(errors) <= OUTLIER_DISTANCE]
    return Accuracy(
        rmse=float(np.sqrt(np.mean(inliers**2))) if inliers.size else math.nan,
        median=float(np.median(errors)) if errors.size else math.nan,
        outliers=1 - inliers.size / errors.size if errors.size else math.nan,
        kept=float(valid[measurable].mean()) if measurable.any() else math.nan,
    )


def understated_share(distance: np.ndarray, sigma: np.ndarray) -> float:
    """The share of the points that are off by more than both 0.3 mm and four times their `sigma`."""
    valid = np.isfinite(distance)
    off = np.abs(distance[valid]) > np.maximum(4 * sigma[valid], NOTABLE_ERROR)
    return float(off.mean()) if off.size else math.nan


def measure(cloud: Cloud, simulator: Simulator, camera: Device | None = None) -> Accuracy:
    """A cloud against the simulator's surface at its stamp. With roi or binning, pass `Scanner.camera`."""
    return accuracy(
        simulator.distance(cloud.xyz, cloud.stamp), simulator.truth(cloud.stamp, camera).measurable
    )


def plane_fit_error(xyz: np.ndarray, centre: tuple[int, int] | None = None) -> float:
    """The paper's measure: RMS distance from their own best plane of the points in a 70x70 window.

    `centre` is a column and row, by default the image's. NaN when under half of the window has points.
    """
    column, row = centre or (xyz.shape[1] // 2, xyz.shape[0] // 2)
    half = PLANE_WINDOW // 2
    window = xyz[max(row - half, 0) : row + half, max(column - half, 0) : column + half]
    points = window[np.isfinite(window).all(axis=-1)].astype(np.float64)
    if len(points) < PLANE_WINDOW**2 / 2:
        return math.nan
    return float(np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] / math.sqrt(len(points)))
