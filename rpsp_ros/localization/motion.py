"""The part's velocity, from its latest poses."""

from collections import deque

import numpy as np

from rpsp_ros.core.poses import step_between, stepped

MEMORY = 2.0  # seconds after which a pose says nothing about the next


class Motion:
    """Velocities are steps (see `stepped`) per second."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, np.ndarray, np.ndarray]] = deque(maxlen=3)

    def predict(self, stamp: float) -> np.ndarray | None:
        """The pose if the motion goes on. Stale history, or any from before a clock jump, is dropped."""
        if self._history and not 0 < stamp - self._history[-1][0] <= MEMORY:
            self._history.clear()
        if not self._history:
            return None
        then, pose, _ = self._history[-1]
        if len(self._history) == 1:
            return pose
        rate, span = self._rate(-2), then - self._history[0][0]
        if len(self._history) == 3 and stamp - then < 2 * span:  # an acceleration does not hold for longer
            rate = rate + (rate - self._rate(-3)) * (stamp - self._history[-2][0]) / span
        return stepped(pose, rate * (stamp - then))

    def add(self, stamp: float, pose: np.ndarray, covariance: np.ndarray) -> None:
        """Remember a measured pose."""
        self._history.append((stamp, pose, covariance))

    def forget(self) -> None:
        """Drop all poses."""
        self._history.clear()

    def velocity(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The velocity at the latest stamp, and its covariance; None until there are two poses."""
        if len(self._history) < 2:
            return None
        (before, _, earlier), (now, _, later) = self._history[-2], self._history[-1]
        rate, covariance = self._rate(-2), (earlier + later) / (now - before) ** 2
        if len(self._history) == 2:
            return rate, covariance
        # A difference gives the velocity half a step ago; the acceleration carries it to the stamp.
        change = (rate - self._rate(-3)) * (now - before) / (now - self._history[0][0])
        return rate + change, 3 * covariance + np.diag(change**2) / 4

    def _rate(self, index: int) -> np.ndarray:
        (start, first, _), (end, second, _) = self._history[index], self._history[index + 1]
        return step_between(first, second) / (end - start)
