"""Stages that share a process: each core takes a job through all of them.

Against a thread for each stage, the arrays stay in one core's cache, and no job waits in a queue.
"""

import threading
from collections.abc import Sequence

from rpsp_ros.core.kernels.threads import useful_workers
from rpsp_ros.nodes.messages.stages import Job

from .inbox import Inbox
from .stage import Stage
from .worker import Worker

_POLL = 0.1  # seconds


class Lanes:
    """A lane leaves a stage only once it holds the next, so that no job overtakes another."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages, self._locks = stages, [threading.Lock() for _ in stages]
        self._inbox: Inbox[Job] = Inbox(1)
        self.wanted, self.wait_for_room = stages[0].wanted, self._inbox.wait_for_taker
        for number in range(min(useful_workers(), len(stages))):
            worker = Worker(f"lane {number}", self._step, stages[0].health.warn)
            for stage in stages:  # whichever is destroyed first ends it
                stage.workers.append(worker)
            worker.start()

    def accept(self, job: Job) -> None:
        if self._inbox.put(job):
            self._stages[0].health.count("dropped_sets")

    def _step(self) -> None:
        held = self._locks[0]
        held.acquire()
        try:
            job = self._inbox.take(_POLL)
            for stage, lock in zip(self._stages, self._locks, strict=True):
                if job is None:
                    stage.note_idle()
                    continue
                if lock is not held:
                    lock.acquire()
                    held, left = lock, held
                    left.release()
                job = stage.attempt(job)
        finally:
            held.release()
