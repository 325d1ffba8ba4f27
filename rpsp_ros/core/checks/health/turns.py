"""Which device has turned: least-squares fits of small rotations to the residuals.

A camera that has turned along the baseline looks almost like a projector that has. Only the perspective of
the turn, towards the corners of the image, tells them apart.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.rig import Device

from .residuals import Residuals

# The unknowns. A camera's pan moves its image along the baseline, and its tilt and roll move it across.
CAMERA, PAN, PROJECTOR, PERIOD = [0, 1, 2], 2, [3, 4, 5], 6
TILT_AND_ROLL = CAMERA[:PAN]
EVERYTHING = [*CAMERA, *PROJECTOR, PERIOD]
_PRIOR = 0.01  # radians, or share of the period; only keeps what the residuals cannot show from growing
_STEP = 1e-5  # radians, for derivatives
_MAX_DEVIATIONS = 5  # median misfits; a patch beyond has a wrong order, an edge or a reflection in it
_REGIONS = 6  # each way. Errors of a lens model are alike within one, so its patches count as one measurement
_MIN_NOISE = np.array([2e-4, 2e-3])  # periods and pixels; interpolation alone biases a region by this much


class Fit(NamedTuple):
    unknowns: np.ndarray  # (7,)
    chi_square: float


def turned(device: Device, rotation: np.ndarray) -> Device:
    """The device turned about its own centre, by a rotation vector in its own axes."""
    matrix = cv2.Rodrigues(np.array(rotation, float))[0]
    return replace(device, R=matrix @ device.R, t=matrix @ device.t)


def camera_axes(camera: Device) -> np.ndarray:
    """Rows: the axes of tilt, roll and pan."""
    baseline = camera.t / np.linalg.norm(camera.t)
    pan = np.cross((0, 0, 1), baseline)
    pan = pan / np.linalg.norm(pan) if pan.any() else np.array([0.0, 1, 0])
    return np.array([baseline, np.cross(baseline, pan), pan])


def _pixels_per_radian(device: Device, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """(N, 2, 3): how the points' pixels move as the device turns about each of the axes."""
    moves = np.cross((axes @ device.R)[:, None], points - device.position) * _STEP
    return np.moveaxis(device.project(points + moves) - device.project(points), 0, -1) / _STEP


def displacements(
    primary: Device, secondary: Device, projector: Device, period: float, residuals: Residuals
) -> np.ndarray:
    """(N, 2, 7): where the secondary camera then sees each patch, in pixels per unit of each unknown."""
    points = primary.rays(residuals.pixels) * residuals.depth[:, None]
    columns = np.column_stack(
        [_pixels_per_radian(projector, points, np.eye(3))[:, 0], projector.project(points)[:, 0]]
    )
    by_projector = -residuals.epipolar[..., None] * columns[:, None] / period
    return np.nan_to_num(
        np.dstack([_pixels_per_radian(secondary, points, camera_axes(secondary)), by_projector])
    )


def _solve(jacobian: np.ndarray, offsets: np.ndarray, noise: np.ndarray, free: list[int]) -> Fit:
    design, observed = (
        (jacobian[..., free] / noise[:, None]).reshape(-1, len(free)),
        (offsets / noise).ravel(),
    )
    unknowns = np.zeros(len(EVERYTHING))
    unknowns[free] = np.linalg.solve(design.T @ design + np.eye(len(free)) / _PRIOR**2, design.T @ observed)
    return Fit(unknowns, float(np.sum((observed - design @ unknowns[free]) ** 2)))


def inliers(jacobian: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(N,) bool: the patches whose offsets (N, 2) some values of the unknowns explain."""
    misfit = np.abs(offsets - np.median(offsets, axis=0))
    for _ in range(2):
        noise = np.maximum(np.median(misfit, axis=0), _MIN_NOISE)
        kept = (misfit < _MAX_DEVIATIONS * noise).all(axis=1)
        misfit = np.abs(
            offsets - jacobian @ _solve(jacobian[kept], offsets[kept], noise, EVERYTHING).unknowns
        )
    return (misfit < _MAX_DEVIATIONS * np.maximum(np.median(misfit, axis=0), _MIN_NOISE)).all(axis=1)


def _region_means(pixels: np.ndarray) -> np.ndarray:
    """(R, N): averages the patches over regions that hold equally many."""
    side = min(_REGIONS, math.isqrt(len(pixels)))
    strips = np.array_split(np.argsort(pixels[:, 0], kind="stable"), side)
    regions = [part for strip in strips for part in np.array_split(strip[np.argsort(pixels[strip, 1])], side)]
    means = np.zeros((len(regions), len(pixels)))
    for row, region in zip(means, regions, strict=True):
        row[region] = 1 / len(region)
    return means


class TurnFitter:
    """Fits any of the unknowns to one set of offsets. What all together leave unexplained is the noise."""

    def __init__(self, pixels: np.ndarray, jacobian: np.ndarray, offsets: np.ndarray) -> None:
        kept = inliers(jacobian, offsets)
        means = _region_means(pixels[kept])
        self._jacobian, self._offsets = np.tensordot(means, jacobian[kept], 1), means @ offsets[kept]
        self._noise, freedom = _MIN_NOISE, max(len(means) - len(EVERYTHING) / 2, 1)
        for _ in range(2):
            squares = np.sum(self.misfit(self.fit(EVERYTHING)) ** 2, axis=0)
            self._noise = np.maximum(np.sqrt(squares / freedom), _MIN_NOISE)

    def fit(self, free: list[int]) -> Fit:
        return _solve(self._jacobian, self._offsets, self._noise, free)

    @property
    def projector_error(self) -> float:
        """The standard error, in periods, of the columns that a fitted turn of the projector gives."""
        return float(self._noise[0]) * math.sqrt(len(PROJECTOR) / len(self._offsets))

    def misfit(self, fit: Fit) -> np.ndarray:
        """(R, 2): what the fit leaves of each region's offsets."""
        return self._offsets - self._jacobian @ fit.unknowns
