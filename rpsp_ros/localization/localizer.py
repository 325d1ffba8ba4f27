"""Find the part with no guess, track it, and search again when it is lost."""

from dataclasses import dataclass

import numpy as np

from rpsp_ros.core import Cloud, Device, InputError, Rig
from rpsp_ros.core.poses import make_pose

from .finder import Finder
from .fitting import Fit
from .model import Model
from .motion import Motion
from .view import Sensor

TRACKING_LENIENCY = 2.0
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


class Localizer:
    """Locates one part in successive clouds.

    `camera` is the clouds' grid (`Scanner.camera`), `tolerance` how far in metres the surface may lie
    from the mesh, and `initial` a rough pose (4, 4) in the first cloud.
    """

    def __init__(
        self,
        model: Model,
        rig: Rig,
        camera: Device | None = None,
        *,
        tolerance: float = 0.001,
        initial: np.ndarray | None = None,
    ) -> None:
        if not 0.0001 <= tolerance <= 0.02:
            raise InputError(f"tolerance is {tolerance:g}, and must be from 0.0001 to 0.02 metres")
        self._sensor = Sensor(camera or rig.primary, rig)
        self._finder = Finder(model, self._sensor, tolerance)
        self._from_centre = make_pose(np.eye(3), -model.centre)
        self._initial = None if initial is None else initial @ make_pose(np.eye(3), model.centre)
        self._motion = Motion()

    def reset(self) -> None:
        """Forget where the part was, so that the next cloud is searched with no guess."""
        self._initial = None
        self._motion.forget()

    def locate(self, cloud: Cloud) -> Location:
        """Where the part is in this cloud, or why that cannot be said."""
        self._sensor.check(cloud)
        expected = self._motion.predict(cloud.stamp)
        guess = self._initial if expected is None else expected
        result: Fit | str = cloud.problem
        if not result and guess is not None:
            result = self._finder.follow(cloud, guess, 1.0 if expected is None else TRACKING_LENIENCY)
        if not isinstance(result, Fit) and not cloud.problem:
            result = self._found(cloud, guess)
        if not isinstance(result, Fit):
            return Location(cloud.stamp, "absent" if expected is None else "lost", result)
        self._initial = None
        self._motion.add(cloud.stamp, result.overlay.pose, result.covariance)
        return self._location(cloud.stamp, result)

    def _found(self, cloud: Cloud, guess: np.ndarray | None) -> Fit | str:
        result = self._finder.find(cloud, guess)
        if not isinstance(result, Fit):
            return result
        self._motion.forget()
        if guess is not None:  # a symmetric part should come back facing as it did
            again = self._finder.follow(cloud, make_pose(guess[:3, :3], result.overlay.pose[:3, 3]), 1.0)
            if isinstance(again, Fit) and self._finder.same(again.overlay.pose, result.overlay.pose):
                return again
        return result

    def _location(self, stamp: float, result: Fit) -> Location:
        """From the model's centre to the mesh's origin, with the symmetries added to the covariances."""
        centre = result.overlay.pose
        pose = centre @ self._from_centre
        lever = np.eye(6)
        lever[:3, 3:] = np.cross(np.eye(3), pose[:3, 3] - centre[:3, 3]).T
        free = np.hstack([np.zeros_like(self._finder.free_axes), self._finder.free_axes @ centre[:3, :3].T])
        covariance = lever @ (result.covariance + UNKNOWN_ANGLE * free.T @ free) @ lever.T
        # An origin off the axis could be anywhere on a circle, not only along its tangent.
        outward = pose[:3, 3] - centre[:3, 3]
        if len(free) == 1:
            outward -= free[0, 3:] * (free[0, 3:] @ outward)
        covariance[:3, :3] += 1.5 * np.outer(outward, outward) * bool(len(free))
        if (moving := self._motion.velocity()) is None:
            return Location(stamp, "tracking", "", pose, covariance)
        spread = lever @ (moving[1] + UNKNOWN_SPIN * free.T @ free) @ lever.T
        return Location(stamp, "tracking", "", pose, covariance, lever @ moving[0], spread)
