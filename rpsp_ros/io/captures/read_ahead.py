"""Reading in a thread, a bounded distance ahead of the reader."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterator[Item], depth: int) -> Iterator[Item]:
    """The same items, none of which may be None, and the same exception at the same place."""
    worker = ThreadPoolExecutor(1, "rpsp-read")

    def following() -> Item | None:
        return next(items, None)

    try:
        pending = deque(worker.submit(following) for _ in range(depth))
        while (item := pending.popleft().result()) is not None:
            pending.append(worker.submit(following))
            yield item
    finally:
        worker.shutdown(wait=False, cancel_futures=True)
