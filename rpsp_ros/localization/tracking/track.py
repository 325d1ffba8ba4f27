"""One copy's latest poses, and whether a new pose is of the same copy."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core.poses import step_between, stepped
from rpsp_ros.localization.fitting.checks import residual
from rpsp_ros.localization.fitting.fitter import Fitter
from rpsp_ros.localization.fitting.surface import Fit
from rpsp_ros.localization.tracking.location import Location, location_of

from .identity import was_already_there
from .prediction import Sample, Velocity

TRACKING_LENIENCY = 2.0  # by which the checks relax for a copy that is where it was expected
MEMORY = 2.0  # seconds after which a moving copy's poses say nothing about the next
LOYALTY = 0.5  # seconds for which a single part is waited for, before a neighbour takes its place
MAX_SAMPLES = 32  # most of a second at the sensor's rate
MAX_SPEED = 2.0  # m/s: the scanner's own limit
MAX_ACCELERATION = 10.0  # m/s^2: a fall, or a fast robot
USUAL_ACCELERATION = 2.0  # m/s^2
MAX_DRIFT = 0.25  # radii: further from its expected pose, a copy may as well be its neighbour


class Track:
    """`samples` is replaced and never changed, so that another thread may read it."""

    def __init__(self, fitter: Fitter, kind: int, stamp: float, fit: Fit) -> None:
        self.fitter, self.kind = fitter, kind
        self.samples: tuple[Sample, ...] = (Sample(stamp, fit.pose, fit.covariance),)
        self.fit: Fit | None = fit  # the latest; it holds its cloud
        self.missing = False
        self._rates: list[np.ndarray] = []  # steps per second, between the last three poses

    def add(self, stamp: float, fit: Fit) -> None:
        self._rates = [*self._rates[-1:], step_between(self.samples[-1].pose, fit.pose) / self.age(stamp)]
        self.samples = (*self.samples[1 - MAX_SAMPLES :], Sample(stamp, fit.pose, fit.covariance))
        self.fit, self.missing = fit, False

    def age(self, stamp: float) -> float:
        """Seconds since the latest pose; not positive after a jump of the clock."""
        return stamp - self.samples[-1].stamp

    def expected(self, stamp: float) -> np.ndarray:
        """The pose if the motion goes on."""
        then, pose, _ = self.samples[-1]
        if len(self.samples) == 1 or stamp - then > MEMORY:
            return pose
        rate, span = self._rates[-1], then - self.samples[-3:][0].stamp
        if len(self.samples) > 2 and stamp - then < 2 * span:  # an acceleration does not hold for longer
            rate = rate + (rate - self._rates[-2]) * (stamp - self.samples[-2].stamp) / span
        return stepped(pose, rate * (stamp - then))

    def velocity(self) -> Velocity | None:
        """At the latest stamp, from the last three poses; None until there are two."""
        if len(self.samples) < 2:
            return None
        (before, _, earlier), (now, _, later) = self.samples[-2:]
        rate, covariance = self._rates[-1], (earlier + later) / (now - before) ** 2
        if len(self.samples) == 2:
            return rate, covariance
        # A difference gives the velocity half a step ago; the acceleration carries it to the stamp.
        change = (rate - self._rates[-2]) * (now - before) / (now - self.samples[-3].stamp)
        return rate + change, 3 * covariance + np.diag(change**2) / 4

    def location(self) -> Location:
        found = location_of(self.fitter, self.samples[-1], self.velocity())
        return replace(found, residual=residual(self.fit.overlay) if self.fit else None)

    def surprise(self, stamp: float, pose: np.ndarray) -> float:
        """Metres between a pose and the expected one, at the part's rim."""
        return float(self.fitter.symmetry.distances(pose[None], self.expected(stamp))[0])

    def could_reach(self, stamp: float, pose: np.ndarray) -> bool:
        """Whether the copy could have got there in the time."""
        age = self.age(stamp)
        travel = MAX_SPEED * age if len(self.samples) == 1 else MAX_ACCELERATION * age**2 / 2
        return self.surprise(stamp, pose) < travel + MAX_DRIFT * self.fitter.model.radius

    def is_neighbour(self, stamp: float, pose: np.ndarray) -> bool:
        """Whether the pose is that of another copy, which lay beside or under this one."""
        age, drift = self.age(stamp), MAX_DRIFT * self.fitter.model.radius
        usual = drift if len(self.samples) == 1 else min(USUAL_ACCELERATION * age**2 / 2, drift)
        if self.fit is None or self.surprise(stamp, pose) < 1.5 * self.fitter.tolerance + usual:
            return False
        return was_already_there(self.fitter, self.fit, pose)
