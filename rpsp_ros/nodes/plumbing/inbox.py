"""The short queue in front of a worker thread."""

import threading
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Inbox(Generic[Item]):
    """Holds the newest items, so that latency and memory stay bounded under overload."""

    def __init__(self, size: int) -> None:
        self._items: deque[Item] = deque(maxlen=size)
        self._changed = threading.Condition()
        self._takers = 0

    def put(self, item: Item) -> bool:
        """Returns whether the oldest item was dropped to make room."""
        with self._changed:
            full = len(self._items) == self._items.maxlen
            self._items.append(item)
            self._changed.notify_all()
        return full

    def take(self, timeout: float) -> Item | None:
        with self._changed:
            self._takers += 1
            self._changed.notify_all()
            found = self._changed.wait_for(lambda: self._items, timeout)
            self._takers -= 1
            if not found:
                return None
            self._changed.notify_all()
            return self._items.popleft()

    def wait_for_taker(self, timeout: float) -> bool:
        """Until an item that is put would be taken at once."""
        with self._changed:
            return self._changed.wait_for(lambda: self._takers > len(self._items), timeout)

    def wait_until_empty(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._items, timeout)
