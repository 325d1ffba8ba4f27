"""A node that turns each job into a result."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import cv2
from rclpy.node import Node

import rpsp_ros.msg as msg
from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.core.diagnosis import first_problem
from rpsp_ros.core.memory import Memory
from rpsp_ros.core.scanner import warm_up_sets
from rpsp_ros.nodes.messages.calibration import Calibration, CalibrationReader
from rpsp_ros.nodes.messages.stages import Channel, Job

from .health import Health
from .inbox import Inbox
from .links import Inlet, Outlet
from .memory import release_free_blocks
from .qos import LATCHED, NAMESPACE
from .shortcut import SharedJob
from .worker import Worker, close_all, report

_POLL = 0.1  # seconds
_BACKLOG = 4  # room for the answers to repeated requests


class Stage(Node, ABC):
    """Jobs come from the topic of `INPUT`, to a thread of its own. A `local` stage gets them from `Lanes`."""

    INPUT: Channel
    READS_AHEAD = True  # whether the next job may wait here while one is at work

    def __init__(self, name: str, local: bool) -> None:
        super().__init__(name, namespace=NAMESPACE)
        cv2.setNumThreads(1)  # the stages fill the cores, and its idle threads would spin on them
        self.workers = [] if local else [Worker(name, self._step, self._refuse, self._report_bug)]
        self.health = Health(self, ("published", "dropped_sets", "refused_messages", "errors"))
        self._inbox: Inbox[Any] = Inbox(_BACKLOG)
        self._read_calibration = CalibrationReader()
        self._announced: Inbox[msg.Calibration] = Inbox(1)
        self._links, self._memory = ExitStack(), Memory()
        self._inlet, self._answered, self._failed = None, False, False
        if not local:
            self._inlet = Inlet(self, self.INPUT, self._receive, self.wanted)
            self._links.callback(self._inlet.close)
            self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)

    @abstractmethod
    def wanted(self) -> bool:
        """Whether anyone reads what this stage leads to."""

    @abstractmethod
    def process(self, job: Job) -> Job | None:
        """Does the work and publishes the result. Returns any job for the next stage of this process."""

    @abstractmethod
    def warm_up(self, scanner: Scanner, earlier: Scanner, frames: FrameSet) -> None:
        """Runs this stage of `scanner` once, and no later stage."""

    def wait_for_room(self, timeout: float) -> bool:
        """Whether the next stage could take a result."""
        return True

    def needs_flow(self) -> bool:
        """Whether anyone may want velocity from what this stage leads to."""
        return True

    def prepared(self, job: Job) -> Job:
        return job

    def begin(self) -> None:
        """Starts the thread, once the subclass is complete."""
        for worker in self.workers:
            worker.start()

    def attempt(self, job: Job) -> Job | None:
        """`process`, with whatever it raises reported as this stage's."""
        try:
            job = self.prepared(job)
            with self._memory.applied(job.stamp, job.has_flow):
                result = self.process(job)
        except Exception as error:
            if not any(worker.closing for worker in self.workers):
                report(error, self._refuse, self._report_bug)
            return None
        if self._failed:
            self._failed = False
            self.health.set_error("")
        return result

    def note_idle(self) -> None:
        self.health.idle = f"waiting for {self.INPUT.topic}" if self.wanted() else "nobody reads the output"

    def destroy_node(self) -> None:
        close_all(self.workers)
        self._links.close()
        super().destroy_node()

    def _receive(self, message: Any) -> None:
        if message is None and self._inlet:
            self._inlet.request()
        if message is None or self._inbox.put(message):
            self.health.count("dropped_sets")

    def _on_calibration(self, message: msg.Calibration) -> None:
        self._announced.put(message)

    def _refuse(self, cause: str) -> None:
        self.health.count("refused_messages")
        self.health.warn(f"refused a message of {self.INPUT.topic}: {cause}")

    def _report_bug(self, trace: str) -> None:
        self.health.count("errors")
        self.health.set_error(trace)
        self._failed = True

    def _request(self) -> None:
        if self._inlet and self._inbox.wait_until_empty(0):
            self._inlet.request(again=not self._answered)
            self._answered = False

    def _job(self, item: Any) -> Job:
        if isinstance(item, SharedJob):
            return item.job(self.INPUT, self._read_calibration(item.message.calibration))
        return self.INPUT.read(item, self._read_calibration(item.calibration))

    def _step(self) -> None:
        if not self.wait_for_room(_POLL):
            return
        if not self.READS_AHEAD:
            self._request()
        item = self._inbox.take(_POLL)
        self._answered |= item is not None
        if self.READS_AHEAD:
            self._request()
        if item is not None:
            self.attempt(self._job(item))
            return
        self.note_idle()
        if announced := self._announced.take(0):
            self._prepare(self._read_calibration(announced))

    def _prepare(self, calibration: Calibration) -> None:
        """Time without work goes into making the first job quick."""
        if self.wanted():
            return
        # Earlier stages only make its input, on a scanner whose buffers and tables go when it does.
        earlier = Scanner(calibration.rig, calibration.sequence, calibration.settings)
        for frames in warm_up_sets(earlier):
            self.warm_up(calibration.scanner, earlier, frames)
        del earlier
        release_free_blocks()


class MiddleStage(Stage):
    """A stage whose result goes to another: through the topic of `OUTPUT`, or to the `following` one here."""

    OUTPUT: Channel

    def __init__(self, name: str, following: Stage | None) -> None:
        super().__init__(name, local=following is not None)
        self._following, self._outlet = following, Outlet(self, self.OUTPUT, local=following is not None)
        self._links.callback(self._outlet.close)
        self.begin()

    @abstractmethod
    def compute(self, scanner: Scanner, content: Any) -> Any:
        """The one call into the core."""

    def wanted(self) -> bool:
        return bool(self._following and self._following.wanted()) or self._outlet.wanted()

    def needs_flow(self) -> bool:
        return self._following is None or self._following.needs_flow() or self._outlet.wanted()

    def wait_for_room(self, timeout: float) -> bool:
        return self._outlet.wait_for_room(timeout)

    def process(self, job: Job) -> Job | None:
        result = self.compute(job.calibration.scanner, job.content)
        job = replace(job, content=result)
        self._outlet.send(job)
        self.health.done(job.last_exposure)
        self.health.values["saturated_share"] = float(result.saturated_share)
        if problem := first_problem(result.findings):
            self.health.warn(problem)
        return job if self._following and self._following.wanted() else None
