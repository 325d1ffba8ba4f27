"""Find one part with no guess, track it, and search again when it is lost."""

import numpy as np

from rpsp_ros.core import Cloud, Device, Rig
from rpsp_ros.core.poses import make_pose

from .finder import Finder
from .fitting.surface import Fit
from .models.model import Model
from .tracking.location import Location
from .tracking.track import LOYALTY, MEMORY, TRACKING_LENIENCY, Track
from .view import Sensor

MAX_SIGMA = 3.0  # pixels that the outline may leave open; the covariance tells the user
GONE = "it has gone, and the copy in view is another one"


class Localizer:
    """Locates one part in successive clouds. It never changes to another copy without reporting a loss.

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
        self._sensor = Sensor(camera or rig.primary, rig)
        self._finder = Finder([model], self._sensor, tolerance, MAX_SIGMA)
        self._fitter = self._finder.fitters[0]
        self._initial = None if initial is None else initial @ make_pose(np.eye(3), model.centre)
        self._track: Track | None = None

    def reset(self) -> None:
        """Forget where the part was, so that the next cloud is searched with no guess."""
        self._initial = self._track = None

    def locate(self, cloud: Cloud) -> Location:
        """Where the part is in this cloud, or why that cannot be said."""
        self._sensor.check(cloud)
        if self._track is not None and not 0 < self._track.age(cloud.stamp) <= MEMORY:
            self._track = None
        result = cloud.problem or self._followed(cloud) or self._found(cloud)
        if isinstance(result, Track):
            self._initial, self._track = None, result
            return result.location()
        if self._track is None:
            return Location(cloud.stamp, "absent", result)
        self._track.missing = True
        return Location(cloud.stamp, "lost", result)

    def _guess(self, stamp: float) -> np.ndarray | None:
        return self._initial if self._track is None else self._track.expected(stamp)

    def _followed(self, cloud: Cloud) -> Track | None:
        if (guess := self._guess(cloud.stamp)) is None:
            return None
        fit = self._finder.follow(cloud, 0, guess, 1.0 if self._track is None else TRACKING_LENIENCY)
        if not isinstance(fit, Fit) or (self._track and self._track.is_neighbour(cloud.stamp, fit.pose)):
            return None
        if self._track is None:
            return Track(self._fitter, 0, cloud.stamp, fit)
        self._track.add(cloud.stamp, fit)
        return self._track

    def _found(self, cloud: Cloud) -> Track | str:
        guess = self._guess(cloud.stamp)
        if (sighting := next(self._finder.search(cloud, hint=guess), None)) is None:
            return self._finder.reason
        if self._is_another_copy(cloud.stamp, sighting.fit.pose):
            return GONE
        fit = sighting.fit if guess is None else self._fitter.facing_like(sighting.fit, guess)
        return Track(self._fitter, 0, cloud.stamp, fit)

    def _is_another_copy(self, stamp: float, pose: np.ndarray) -> bool:
        if (track := self._track) is None:
            return False
        if track.missing:
            return track.age(stamp) < LOYALTY and track.is_neighbour(stamp, pose)
        return track.is_neighbour(stamp, pose) or not track.could_reach(stamp, pose)
