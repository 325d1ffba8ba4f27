"""The clouds that wait for the localizer."""

import math
import threading
from typing import Generic, TypeVar

Item = TypeVar("Item")
_SIZE = 24


class Backlog(Generic[Item]):
    """A search takes so long that a moving part is elsewhere by its end. So the clouds that came meanwhile
    are kept, thinned to a fixed number, and the tracker steps through them until it has caught up."""

    def __init__(self) -> None:
        self._items: list[tuple[float, Item]] = []
        self._changed = threading.Condition()
        self.dropped = 0

    def put(self, stamp: float, item: Item) -> None:
        with self._changed:
            if self._items and stamp < self._items[-1][0]:
                self._drop(slice(None))
            self._items.append((stamp, item))
            if len(self._items) > _SIZE:
                gaps = [
                    after[0] - before[0] for before, after in zip(self._items, self._items[2:], strict=False)
                ]
                densest = 1 + gaps.index(min(gaps))
                self._drop(slice(densest, densest + 1))
            self._changed.notify()

    def take(self, until: float, timeout: float, max_lag: float = math.inf) -> Item | None:
        """The newest item stamped up to `until`, else the oldest. Those before it are dropped.

        A backlog longer than `max_lag` is thinned too far to track through, so it gives its newest item.
        """
        with self._changed:
            if not self._changed.wait_for(lambda: self._items, timeout):
                return None
            if self._items[-1][0] - self._items[0][0] > max_lag:
                until = math.inf
            self._drop(slice(max(sum(stamp <= until for stamp, _ in self._items) - 1, 0)))
            return self._items.pop(0)[1]

    def _drop(self, which: slice) -> None:
        self.dropped += len(self._items[which])
        del self._items[which]
