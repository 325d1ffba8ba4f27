"""A pose at any time near the measured ones, from a steady velocity fitted to the latest of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core.poses import stepped

WINDOW = 0.3  # seconds of poses: about as long as a gripper takes to arrive
MAX_RESIDUAL = 2.0  # sigmas: a pose that lies further from the line shows that the motion has changed
_LEAST_SIGMAS = np.repeat([3e-5, 5e-4], 3)  # metres and radians: no pose repeats better
# Random acceleration, in m^2/s^3 and rad^2/s^3: 0.3 mm and 0.1 degrees after 0.2 s, as on a smooth belt.
_WANDER = np.diag(np.repeat([3.4e-5, 1.1e-3], 3))
_UNKNOWN_VELOCITY = np.diag(np.repeat([0.5, 2.0], 3) ** 2)  # m/s and rad/s, squared


class Sample(NamedTuple):
    """A pose of the model's centre, with the covariance of its step (see `stepped`)."""

    stamp: float
    pose: np.ndarray
    covariance: np.ndarray

    def seen_from(self, parent: np.ndarray) -> "Sample":
        """In the frame in which this one's has the pose `parent`."""
        axes = np.kron(np.eye(2), parent[:3, :3])
        return Sample(self.stamp, parent @ self.pose, axes @ self.covariance @ axes.T)


Velocity = tuple[np.ndarray, np.ndarray]  # steps per second, and their covariance


def predicted(samples: Sequence[Sample], stamp: float) -> tuple[Sample, Velocity | None]:
    """The pose at the stamp. Its covariance grows with the time from the last sample."""
    last = samples[-1]
    ahead = stamp - last.stamp
    covariance = last.covariance + _WANDER * abs(ahead) ** 3 / 3
    if len(samples) == 1:
        return Sample(stamp, last.pose, covariance + _UNKNOWN_VELOCITY * ahead**2), None
    velocity, velocity_covariance, acceleration = _steady_velocity(samples)
    covariance += velocity_covariance * ahead**2 + np.diag((acceleration * ahead**2 / 2) ** 2)
    return Sample(stamp, stepped(last.pose, velocity * ahead), covariance), (velocity, velocity_covariance)


def _steady_velocity(samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope of the longest line that fits, its covariance, and the acceleration that cut it short."""
    stamps, poses, covariances = (np.array(each) for each in zip(*samples, strict=True))
    times = stamps - stamps[-1]
    turns = Rotation.from_matrix(poses[:, :3, :3] @ poses[-1, :3, :3].T).as_rotvec()
    steps = np.hstack([poses[:, :3, 3] - poses[-1, :3, 3], turns])
    limits = MAX_RESIDUAL * np.maximum(np.sqrt(np.einsum("nii->ni", covariances)), _LEAST_SIGMAS)
    count, acceleration = max(int(np.count_nonzero(times >= -WINDOW)), 2), np.zeros(6)
    while True:
        offsets, recent = times[-count:] - times[-count:].mean(), steps[-count:]
        gains = offsets / (offsets @ offsets)
        residuals = recent - recent.mean(axis=0) - np.outer(offsets, gains @ recent)
        if count == 2 or (np.abs(residuals) <= limits[-count:]).all():
            break
        acceleration = 2 * np.polyfit(offsets, recent, 2)[0]
        count = max(2 * count // 3, 2)
    lag = np.diag((acceleration * offsets[-1]) ** 2)  # the slope is the velocity in the middle of the line
    return gains @ recent, np.einsum("n,nij->ij", gains**2, covariances[-count:]) + lag, acceleration
