"""What a user is told of a part."""

from dataclasses import dataclass, field

import numpy as np

from rpsp_ros.core.poses import make_pose
from rpsp_ros.localization.fitting.fitter import Fitter

from .prediction import Sample, Velocity

UNKNOWN_ANGLE = np.pi**2 / 3  # the variance of an angle that could be anything
UNKNOWN_SPIN = 100.0  # (rad/s)^2


@dataclass(frozen=True, eq=False)
class Location:
    """The mesh's own frame at `stamp`, in the optical frame.

    Vectors of six and covariances run x, y, z, then turns about those axes of the optical frame.
    """

    stamp: float
    state: str  # tracking, lost (it was there a moment ago) or absent
    reason: str = ""  # why there is no pose
    pose: np.ndarray | None = None  # (4, 4): x_optical = pose @ x_mesh
    covariance: np.ndarray | None = None  # (6, 6)
    velocity: np.ndarray | None = None  # (6,), m/s and rad/s; None on the first pose
    velocity_covariance: np.ndarray | None = None
    residual: float | None = field(default=None, kw_only=True)  # metres RMS from the mesh to its points


@dataclass(frozen=True, eq=False, kw_only=True)
class Copy(Location):
    """One of several parts."""

    id: int  # from 1, and never given to another
    model: int  # the index of its model
    visible: float = 0.0  # the share of its silhouette on which the cloud has points
    covered: float = 0.0  # the share that lies behind something else


def location_of(fitter: Fitter, centre: Sample, velocity: Velocity | None) -> Location:
    """From the model's centre to the mesh's origin, with the symmetries added to the covariances."""
    pose, free_axes = centre.pose @ make_pose(np.eye(3), -fitter.model.centre), fitter.symmetry.free_axes
    outward, lever = pose[:3, 3] - centre.pose[:3, 3], np.eye(6)
    lever[:3, 3:] = np.cross(np.eye(3), outward).T
    free = np.hstack([np.zeros_like(free_axes), free_axes @ pose[:3, :3].T])
    covariance = lever @ (centre.covariance + UNKNOWN_ANGLE * free.T @ free) @ lever.T
    # An origin off the axis could be anywhere on a circle, not only along its tangent.
    if len(free) == 1:
        outward -= free[0, 3:] * (free[0, 3:] @ outward)
    covariance[:3, :3] += 1.5 * np.outer(outward, outward) * bool(len(free))
    if velocity is None:
        return Location(centre.stamp, "tracking", "", pose, covariance)
    spread = lever @ (velocity[1] + UNKNOWN_SPIN * free.T @ free) @ lever.T
    return Location(centre.stamp, "tracking", "", pose, covariance, lever @ velocity[0], spread)
