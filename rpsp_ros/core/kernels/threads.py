"""Working on several items at once, in order and in bounded memory."""

import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_MAX_WORKERS = 4  # each holds a cloud's buffers, and four already outrun the sensor
Item = TypeVar("Item")
Result = TypeVar("Result")


def useful_workers() -> int:
    """How many clouds to work on at a time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MAX_WORKERS)


def items_ahead() -> int:
    """The most that `map_ahead` has begun and not yet handed on."""
    return useful_workers() + 1


def map_ahead(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. A thread of its own reads `items`, so no result waits for a slow next item."""
    pool, room = ThreadPoolExecutor(useful_workers(), "rpsp"), threading.Semaphore(items_ahead())
    pending: queue.SimpleQueue[Future[Result] | BaseException | None] = queue.SimpleQueue()
    abandoned = threading.Event()

    def feed() -> None:
        try:
            for item in items:
                pending.put(pool.submit(function, item))
                room.acquire()
                if abandoned.is_set():
                    break
            pending.put(None)
        except BaseException as error:
            pending.put(error)

    room.acquire()
    threading.Thread(target=feed, name="rpsp-feed", daemon=True).start()
    try:
        while (entry := pending.get()) is not None:
            if isinstance(entry, BaseException):
                raise entry
            result = entry.result()
            room.release()
            yield result
    finally:
        abandoned.set()
        room.release()
        pool.shutdown(cancel_futures=True)
