"""Counts a camera's triggers from the spacing of its stamps, since drivers publish no frame number."""

from collections import deque
from itertools import pairwise
from statistics import median

MAX_GAP = 1.0  # seconds; a longer silence is a pause, through which triggers cannot be counted
MAX_BEHIND = 24  # frames in a row from the past, after which the clock must have been set back


class TriggerCounter:
    """Gives each stamp the number of its trigger: a lost frame leaves a gap."""

    def __init__(self, frame_rate: float) -> None:
        self.lost = 0  # frames that were lost, doubled or late, each counted once
        self.restarted = False  # whether the count lost its thread at the latest frame
        self._period = 1 / frame_rate
        self._tick = -2
        self._expected: float | None = None  # the latest trigger's time, without the stamps' jitter
        self._behind = 0
        self._missing: deque[int] = deque(maxlen=64)
        self._stamps: deque[float] = deque(maxlen=16)

    def count(self, stamp: float) -> int | None:
        """The trigger's number, or None for a frame that is doubled or comes after a later one."""
        self._stamps.append(stamp)
        self.restarted = (
            self._expected is None
            or stamp - self._expected > max(MAX_GAP, 16 * self._period)
            or self._behind >= MAX_BEHIND
        )
        if self.restarted or self._expected is None:
            steps, self._expected = 2, stamp
        else:
            steps = round((stamp - self._expected) / self._period)
            if steps <= 0:
                self._behind += 1
                self.lost += self._tick + steps not in self._missing
                return None
            self._expected += steps * self._period
            self._expected += 0.3 * (stamp - self._expected)
            self._missing.extend(range(self._tick + 1, self._tick + steps))
            self.lost += steps - 1
        self._behind = 0
        self._tick += steps
        return self._tick

    @property
    def spacing(self) -> float:
        """The usual time between recent stamps."""
        return median([after - before for before, after in pairwise(self._stamps)] or [0.0])
