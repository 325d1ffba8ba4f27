"""The sensor's pose, cloud by cloud. Its velocity predicts it, and a keyframe then fixes it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core.poses import make_pose, step_between
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device
from rpsp_ros.mapping.registration import COARSE, FINE, Images, Keyframe, Registration
from rpsp_ros.mapping.twist import UNKNOWN, Twist, measure_twist

_LEAST_OVERLAP = 0.72  # of the keyframe; with less, the cloud takes its place
_ACCELERATION = np.repeat([2.0, 6.0], 3)  # m/s^2 and rad/s^2 that two clouds' velocities do not show
_NEAR = 3.0  # pixels of doubt, in the worst direction, within which the fine level alone finds the pose
_SYSTEMATIC = np.repeat([3e-5, 7e-5], 3)  # metres and radians that averaging leaves in a registration
_PATIENCE = 3  # clouds that fit no keyframe, after which tracking goes on from one of them
_LONGEST_COAST = 1.0  # seconds for which a velocity is taken to hold


@dataclass(frozen=True, eq=False)
class SensorPose:
    """The optical frame at `stamp`, in that of the first cloud."""

    stamp: float
    state: str  # tracking, or lost: the pose then only follows the velocity
    pose: np.ndarray  # (4, 4)
    covariance: np.ndarray  # (6, 6) along the first cloud's x, y and z, then about them
    twist: Twist
    reason: str = ""  # why it is lost

    def of_body(self, mount: np.ndarray, origin: np.ndarray) -> "SensorPose":
        """That of a body on which the optical frame has the pose `mount`, where the first cloud's is
        `origin`."""
        pose = origin @ self.pose @ np.linalg.inv(mount)
        outward = _lever(pose[:3, 3] - (origin @ self.pose)[:3, 3]) @ np.kron(np.eye(2), origin[:3, :3])
        inward = _lever(-mount[:3, 3]) @ np.kron(np.eye(2), mount[:3, :3])
        twist = self.twist._replace(
            value=inward @ self.twist.value, covariance=inward @ self.twist.covariance @ inward.T
        )
        return replace(self, pose=pose, covariance=outward @ self.covariance @ outward.T, twist=twist)


def _lever(offset: np.ndarray) -> np.ndarray:
    """Takes a shift and a turn to those of a place `offset` further on."""
    lever = np.eye(6)
    lever[:3, 3:] = np.cross(np.eye(3), offset).T
    return lever


def _composed(start: SensorPose, pose: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The covariance of a `pose` that was reached from `start`, with its `own` on its own axes."""
    lever, turn = _lever(pose[:3, 3] - start.pose[:3, 3]), np.kron(np.eye(2), pose[:3, :3])
    return np.asarray(lever @ start.covariance @ lever.T + turn @ own @ turn.T)


class Odometer:
    """`camera` is the clouds' grid. They should have their `velocity`, and may come in any order of time."""

    def __init__(self, camera: Device) -> None:
        self._camera, self._failures = camera, 0
        self._last: SensorPose | None = None
        self._key: tuple[Keyframe, SensorPose] | None = None
        self._since_key = np.zeros((6, 6))  # the covariance of the latest pose against the keyframe
        self._mean_twist = np.zeros(6)  # between the last two poses

    def track(self, cloud: Cloud) -> SensorPose:
        if cloud.problem:
            unknown = Twist(np.zeros(6), UNKNOWN, np.zeros(cloud.intensity.shape, bool))
            twist = unknown._replace(value=self._last.twist.value) if self._last else unknown
            return self._predicted(cloud.stamp, twist, cloud.problem)[0]
        images = Images(cloud)
        twist = measure_twist(cloud, images.contrast(1))
        guess, doubt = self._predicted(cloud.stamp, twist, "the cloud does not fit those before it")
        if self._key is None or self._last is None:
            return self._keep(replace(guess, state="tracking", reason=""), images)
        found = self._registered(images, guess, doubt + self._since_key)
        if found is None:
            self._failures, self._since_key = self._failures + 1, self._since_key + doubt
            return self._keep(guess, images if self._failures >= _PATIENCE else None)
        key = self._key[1]
        pose, self._since_key = key.pose @ np.linalg.inv(found.pose), found.covariance
        covariance = _composed(key, pose, found.covariance + np.diag(_SYSTEMATIC**2))
        if elapsed := cloud.stamp - self._last.stamp:
            self._mean_twist = step_between(np.eye(4), np.linalg.inv(self._last.pose) @ pose) / elapsed
        self._failures, result = 0, SensorPose(cloud.stamp, "tracking", pose, covariance, twist)
        return self._keep(result, images if found.overlap < _LEAST_OVERLAP else None)

    def _keep(self, result: SensorPose, new_key: Images | None) -> SensorPose:
        if new_key is not None:
            self._key = Keyframe(new_key, self._camera, result.twist.moving), result
            self._since_key, self._failures = np.zeros((6, 6)), 0
        self._last = result
        return result

    def _predicted(self, stamp: float, twist: Twist, reason: str) -> tuple[SensorPose, np.ndarray]:
        """With the covariance of its step from the last pose."""
        if (last := self._last) is None:
            return SensorPose(stamp, "lost", np.eye(4), np.diag(_SYSTEMATIC**2), twist, reason), np.zeros(
                (6, 6)
            )
        elapsed = abs(stamp - last.stamp)
        pose = self._coasted(stamp, (last.twist.value + twist.value) / 2)
        unseen = np.minimum(_ACCELERATION * elapsed / 2, 1.0) * elapsed + _SYSTEMATIC
        # An open direction may hide a steady motion, whose steps add up and do not cancel.
        hidden = (last.twist.covariance + twist.covariance) / 2 * elapsed
        run = abs(last.stamp - self._key[1].stamp) if self._key else 0.0
        doubt = hidden * (elapsed + 2 * min(run, _LONGEST_COAST)) + np.diag(unseen**2)
        return SensorPose(stamp, "lost", pose, _composed(last, pose, doubt), twist, reason), doubt

    def _coasted(self, stamp: float, velocity: np.ndarray) -> np.ndarray:
        assert self._last is not None
        step = velocity * np.clip(stamp - self._last.stamp, -_LONGEST_COAST, _LONGEST_COAST)
        half = Rotation.from_rotvec(step[3:] / 2).as_matrix()
        return np.asarray(self._last.pose @ make_pose(half @ half, half @ step[:3]))

    def _registered(self, images: Images, guess: SensorPose, doubt: np.ndarray) -> Registration | None:
        assert self._key is not None and self._last is not None
        keyframe, key = self._key
        at_scene = _lever(np.array([0, 0, keyframe.distance]))[:3]
        widest = math.sqrt(np.linalg.eigvalsh(at_scene @ doubt @ at_scene.T)[-1])
        near = widest < _NEAR * keyframe.distance / self._camera.K[0, 0]
        attempts = [(guess.pose, FINE)] * bool(near and not self._failures) + [(guess.pose, COARSE)]
        attempts += [
            (self._coasted(guess.stamp, self._mean_twist), COARSE),
            (self._last.pose, COARSE),
            (key.pose, COARSE),
        ]
        for number, (pose, levels) in enumerate(attempts):
            wide = doubt + (number > 0) * 1e-4 * UNKNOWN
            if (found := keyframe.register(images, np.linalg.inv(pose) @ key.pose, wide, levels)).holds:
                return found
        return None
