"""Stamps on our clock for a stream's frames, whose arrivals jitter and come in bursts."""

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np

_AHEAD = 5  # frames that are waited for; one of them is hardly ever late
_MEMORY = 120  # frames
_PULL = 0.1  # of a frame's distance from the beat
_ON_BEAT = 0.3  # frame intervals

Item = TypeVar("Item")


class Stamper(Generic[Item]):
    """A frame is never early, so the promptest ones show the camera's beat."""

    def __init__(self) -> None:
        self._arrivals: deque[float] = deque(maxlen=_MEMORY)
        self._offsets: deque[float] = deque(maxlen=_MEMORY)
        self._waiting: deque[tuple[float, Item]] = deque()
        self._last = -math.inf

    @property
    def interval(self) -> float:
        """Seconds between frames; NaN until a few have come."""
        arrivals, span = np.array(self._arrivals), min(max(len(self._arrivals) // 4, 1), 8)
        return (
            float(np.median(arrivals[span:] - arrivals[:-span]) / span)
            if len(arrivals) > _AHEAD
            else math.nan
        )

    def add(self, item: Item, arrival: float, own_time: float | None) -> list[tuple[float, Item]]:
        """The items that now have their stamps. `own_time` is the camera's, where the stream carries it."""
        self._arrivals.append(arrival)
        if own_time is not None:
            if self._offsets and abs(arrival - own_time - self._offsets[-1]) > 2.0:  # its clock has jumped
                self._offsets.clear()
            self._offsets.append(arrival - own_time)
            # A sudden change of the offset would pass for a lost frame.
            self._last = min(self._offsets) if len(self._offsets) < _MEMORY // 8 else self._last
            self._last += _PULL**2 * (min(self._offsets) - self._last)
            return [(own_time + self._last, item)]
        self._waiting.append((arrival, item))
        if len(self._waiting) <= _AHEAD:
            return []
        interval = max(self.interval, 1e-4)
        latest = min(time - n * interval for n, (time, _) in enumerate(self._waiting))
        beats = min((latest - self._last) / interval, 1e6)
        miss = beats - max(round(beats), 1)
        on_beat = abs(miss) < _ON_BEAT and beats < _AHEAD
        self._last = max(latest - on_beat * (1 - _PULL) * miss * interval, self._last + interval / 10)
        return [(self._last, self._waiting.popleft()[1])]
