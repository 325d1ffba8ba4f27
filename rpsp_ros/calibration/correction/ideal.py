"""A known rig in the solver's terms. Its lenses are taken out of the measurements, so any model will do."""

from dataclasses import replace

import numpy as np

from rpsp_ros.calibration.solver.bundle import Observations
from rpsp_ros.calibration.solver.initial import board_pose
from rpsp_ros.calibration.solver.model import BOARD_TERMS, SKEW, Model, device_row
from rpsp_ros.core import Device


def undistorted(observed: Observations, cameras: list[Device], projector: Device | None) -> Observations:
    """As the devices would have measured without distortion. Without a projector, only the cameras count."""
    pixels = np.stack([_pinhole(camera, observed.pixels[:, n]) for n, camera in enumerate(cameras)], axis=1)
    if projector is None:
        return replace(observed, pixels=pixels, lit_by=np.full_like(pixels, np.nan))
    by_camera = np.stack(
        [_jacobian(camera, observed.pixels[:, n]) for n, camera in enumerate(cameras)], axis=1
    )
    slope = _jacobian(projector, observed.lit_by) @ observed.slope @ np.linalg.inv(by_camera)
    return replace(observed, pixels=pixels, lit_by=_pinhole(projector, observed.lit_by), slope=slope)


def _pinhole(device: Device, pixels: np.ndarray) -> np.ndarray:
    return (device.rays(pixels) @ device.K.T)[..., :2]


def _jacobian(device: Device, pixels: np.ndarray) -> np.ndarray:
    """(..., 2, 2) of `_pinhole`, over one pixel; the identity where it is not known."""
    slopes = [_pinhole(device, pixels + step / 2) - _pinhole(device, pixels - step / 2) for step in np.eye(2)]
    jacobian = np.stack(slopes, axis=-1)
    return np.where(np.isfinite(jacobian), jacobian, np.eye(2))


def model_of(devices: list[Device], observed: Observations) -> Model:
    """The devices where the rig has them, and each board where the primary camera sees it."""
    rows = [device_row(device.K, device.R, device.t) for device in devices]
    for row, device in zip(rows, devices, strict=True):
        row[SKEW] = device.K[0, 1] / device.K[0, 0]
    board = np.c_[observed.flat, np.zeros(len(observed.flat))]
    poses = np.array([board_pose(rows[0], board, pixels) for pixels in observed.pixels[:, 0]])
    return Model(np.r_[np.concatenate(rows), np.zeros(BOARD_TERMS)], poses)
