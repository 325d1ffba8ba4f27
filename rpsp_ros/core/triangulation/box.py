"""Cropping a cloud to a box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.reasons import Reason
from rpsp_ros.core.results import Cloud


@lean_kernel
def _inside(xyz: np.ndarray, pose: np.ndarray, corners: np.ndarray, out: np.ndarray) -> None:
    for row in range(xyz.shape[0]):
        for column in range(xyz.shape[1]):
            x, y, z = xyz[row, column, 0], xyz[row, column, 1], xyz[row, column, 2]
            inside = True
            for axis in range(3):
                place = pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z + pose[axis, 3]
                inside &= (corners[0, axis] <= place) & (place <= corners[1, axis])
            for axis in range(3):
                out[row, column, axis] = xyz[row, column, axis] if inside else np.nan


def keep_inside(cloud: Cloud, least: Sequence[float], greatest: Sequence[float], pose: np.ndarray) -> Cloud:
    """The cloud without the points outside the box. `pose` (4, 4) takes points into the box's frame."""
    xyz = np.empty(cloud.xyz.shape, np.float32)
    corners = np.array([least, greatest], np.float64)
    _inside(read_only(cloud.xyz), np.ascontiguousarray(pose, np.float64), corners, xyz)
    dropped = np.isnan(xyz[..., 2])
    nan = np.float32(np.nan)
    velocity = None if cloud.velocity is None else np.where(dropped[..., np.newaxis], nan, cloud.velocity)
    sigma = np.where(dropped, nan, cloud.sigma)
    reason = (
        cloud.reason
        if cloud.reason is None
        else np.where(dropped & (cloud.reason == 0), np.uint8(Reason.CROPPED), cloud.reason)
    )
    return replace(
        cloud, xyz=xyz, sigma=sigma, reason=reason, velocity=velocity, valid_share=1 - float(dropped.mean())
    )
