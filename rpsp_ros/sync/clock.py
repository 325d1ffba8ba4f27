"""From a camera's clock to ours."""

from collections import deque

WINDOW = 2.0  # seconds; crystals drift apart by about 0.1 ms in that time
SETTLING = 0.15  # seconds of frames before the estimate is believed
SHARED = (-0.05, 1.0)  # seconds from stamp to arrival that mean the stamps are on our clock already


class ClockMap:
    """Frames can only be delayed, so the quickest recent one tells the offset between the clocks."""

    def __init__(self, may_be_shared: bool) -> None:
        self._may_be_shared = may_be_shared
        self._quickest: deque[tuple[float, float]] = deque()  # (stamp, offset), both rising
        self._first = (0.0, 0.0)
        self._settled = False

    def add(self, stamp: float, arrival: float) -> None:
        """Takes note of one frame. Stamps must rise."""
        while self._quickest and self._quickest[0][0] < stamp - WINDOW:
            self._quickest.popleft()
        if not self._quickest:
            self._first, self._settled = (stamp, arrival), False
        while self._quickest and self._quickest[-1][1] >= arrival - stamp:
            self._quickest.pop()
        self._quickest.append((stamp, arrival - stamp))
        self._settled |= min(stamp - self._first[0], abs(arrival - self._first[1])) >= SETTLING

    def clear(self) -> None:
        """Forgets the past, after the camera's clock has jumped."""
        self._quickest.clear()

    @property
    def settled(self) -> bool:
        """Whether `offset` can be believed."""
        return bool(self._quickest) and (self._settled or self._shared)

    @property
    def offset(self) -> float:
        """What to add to a stamp."""
        return 0.0 if self._shared else self._quickest[0][1]

    @property
    def _shared(self) -> bool:
        return self._may_be_shared and SHARED[0] < self._quickest[0][1] < SHARED[1]
