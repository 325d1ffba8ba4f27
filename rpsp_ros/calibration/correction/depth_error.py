"""What a change of calibration does to the points, in metres, across the volume around the boards."""

import numpy as np

from rpsp_ros.calibration.solver.bundle import DERIVATIVE_STEP
from rpsp_ros.calibration.solver.model import FOCAL, Model, project
from rpsp_ros.core import Device

DEPTH_FACTORS = (0.8, 1.0, 1.25)  # times the boards' distance: about the depth of field of a scanner's lenses
GRID = 9  # rays each way, which sample an error as smooth as this well


def probe_points(primary: Device, partner: Device, distance: float) -> np.ndarray:
    """(N, 3) points throughout the part of the working volume that both devices see."""
    shares = (np.indices((GRID, GRID)).reshape(2, -1).T + 0.5) / GRID
    points = np.concatenate([primary.rays(shares * primary.size) * distance * f for f in DEPTH_FACTORS])
    pixels = partner.project(points)
    return points[((pixels >= 0) & (pixels < partner.size)).all(axis=1)]


def depth_errors(true: Model, assumed: Model, partner: int, points: np.ndarray) -> np.ndarray:
    """(N,) how far along its ray each point lands when it is triangulated with the assumed partner device."""
    pixels = project(true.devices[partner], points)
    farther = points * (1 + DERIVATIVE_STEP / np.linalg.norm(points, axis=1, keepdims=True))
    per_metre = (project(true.devices[partner], farther) - pixels) / DERIVATIVE_STEP
    axis = int(np.abs(per_metre).mean(axis=0).argmax())  # the one along the baseline carries the depth
    return (pixels - project(assumed.devices[partner], points))[:, axis] / per_metre[:, axis]


def displacement(one: Model, other: Model, device: int, points: np.ndarray) -> float:
    """The RMS distance at the points between a device's rays in the two models."""
    row = one.devices[device]
    pixels = np.linalg.norm(project(row, points) - project(other.devices[device], points), axis=1)
    return float(np.sqrt(np.mean((pixels / row[FOCAL] * points[:, 2]) ** 2)))


def depth_uncertainty(
    model: Model, free: np.ndarray, covariance: np.ndarray, partner: int, points: np.ndarray
) -> float:
    """The RMS of the points' standard deviations, from the covariance of the model's free terms."""
    steps = DERIVATIVE_STEP * np.eye(len(free))[free]
    changed = [Model(model.shared + step, model.poses) for step in steps]
    jacobian = np.array([depth_errors(model, other, partner, points) for other in changed]) / DERIVATIVE_STEP
    return float(np.sqrt(np.mean(np.sum(jacobian * (covariance @ jacobian), axis=0))))
