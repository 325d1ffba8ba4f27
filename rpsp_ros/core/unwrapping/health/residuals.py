"""How far the secondary camera sees some patches from where the calibration puts them.

Across the epipolar lines the speckle tells. Along them the fringes do, because the speckle frame comes later,
and a surface that accelerates would pass for a rig that has drifted.
"""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.unwrapping.stereo.secondary_fringes import SecondaryFringes
from rpsp_ros.core.unwrapping.stereo.views import Samples, Views, look_up

_ORDER_STEP = 0.05  # periods, for derivatives: short enough to be linear, and long enough for float32
_DAMPING = 1e-6  # keeps the normal equations of a blank patch solvable


class Residuals(NamedTuple):
    """One row for each patch."""

    pixels: np.ndarray  # (N, 2) in the primary camera
    depth: np.ndarray  # (N,) metres
    depth_per_period: np.ndarray  # (N,) metres
    epipolar: np.ndarray  # (N, 2) how the secondary's pixel moves with the phase, in pixels per period
    sensitivity: np.ndarray  # (N,) the cameras' difference in phase per error of the projector's phase
    directions: np.ndarray  # (N, 2, 2): turns a displacement in the secondary into `offsets`
    offsets: (
        np.ndarray
    )  # (N, 2): along the epipolar line in periods of the projector, and across it in pixels


def _regress(inputs: np.ndarray, output: np.ndarray) -> np.ndarray:
    """Each patch's slopes (N, K) of its samples' output (N, S) on their inputs (N, K, S)."""
    inputs = inputs - inputs.mean(axis=2, keepdims=True)
    normal = np.nan_to_num(inputs @ inputs.swapaxes(1, 2)) + _DAMPING * np.eye(inputs.shape[1])
    return np.linalg.solve(normal, inputs @ (output - output.mean(axis=1, keepdims=True))[..., None])[..., 0]


def _speckle_displacement(image: np.ndarray, seen: Samples) -> np.ndarray:
    """(N, 2) pixels: one step of Lucas-Kanade, with a free gain."""
    x, y = np.nan_to_num(seen.x), np.nan_to_num(seen.y)
    right, left, below, above = (
        cv2.remap(image, x + dx, y + dy, cv2.INTER_LINEAR)
        for dx, dy in ((0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
    )
    slopes = _regress(np.stack([seen.theirs, right - left, below - above], axis=1), seen.ours)
    return slopes[:, 1:] / slopes[:, :1]


def from_speckle(
    views: Views, fringes: SecondaryFringes, samples: np.ndarray, orders: np.ndarray
) -> Residuals:
    """For one or more patches (N, 3, SAMPLES) at their orders (N,), in a cycle that has a speckle frame."""
    products, later = fringes.products(views, samples, orders)
    product = products.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        displacement = _speckle_displacement(views.second[0], later)
    return from_differences(
        views, samples, orders, np.where(product != 0, np.angle(product), np.nan), displacement
    )


def from_differences(
    views: Views, samples: np.ndarray, orders: np.ndarray, phase: np.ndarray, displacement: np.ndarray
) -> Residuals:
    """From the cameras' difference in `phase` (N,), and the speckle's `displacement` (N, 2) in pixels.

    Patches that are not wholly seen are left out.
    """
    seen, stepped = (look_up(views.at_stamp(), samples, orders + step) for step in (0, _ORDER_STEP))
    slopes = np.array([stepped.x - seen.x, stepped.y - seen.y, stepped.depth - seen.depth]).mean(axis=2).T
    epipolar, depth_per_period = slopes[:, :2] / _ORDER_STEP, slopes[:, 2] / _ORDER_STEP
    phase_gradient = _regress(np.stack([seen.x, seen.y], axis=1), seen.periods)
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = (phase_gradient * epipolar).sum(axis=1)
        normal = epipolar[:, ::-1] * [-1, 1] / np.hypot(*epipolar.T)[:, None]
        directions = np.stack([-phase_gradient / sensitivity[:, None], normal], axis=1)
        offsets = np.column_stack([phase / TURN / sensitivity, (normal * displacement).sum(axis=1)])
    place = samples[:, :2].mean(axis=2), seen.depth.mean(axis=1), depth_per_period
    measured = np.isfinite(offsets).all(axis=1)
    return Residuals(*(rows[measured] for rows in (*place, epipolar, sensitivity, directions, offsets)))
