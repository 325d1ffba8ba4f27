"""A node that turns each job into a result, on a thread of its own."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from rclpy.node import Node

import rpsp_ros.msg as msg
from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.core.coded.trial_frames import trial_frames
from rpsp_ros.core.frames import blank_set
from rpsp_ros.nodes.messages.calibration import Calibration, CalibrationReader
from rpsp_ros.nodes.messages.stages import Channel, Job

from .health import Health
from .inbox import Inbox
from .links import Consumer, Inlet, Outlet
from .memory import release_free_blocks
from .qos import LATCHED, NAMESPACE
from .shortcut import SharedJob
from .worker import Worker

_POLL = 0.1  # seconds
_BACKLOG = 4  # room for the answers to repeated requests


class Stage(Node, ABC):
    """Jobs come from the topic of `INPUT` or, when `local`, from a node of this process through `inbox`."""

    INPUT: Channel
    READS_AHEAD = True  # whether the next job may wait here while one is at work

    def __init__(self, name: str, local: bool) -> None:
        super().__init__(name, namespace=NAMESPACE)
        self._worker = Worker(name, self._step, self._refuse, self._report_bug)
        self.inbox: Inbox[Any] = Inbox(_BACKLOG)
        self.health = Health(self, ("published", "dropped_sets", "refused_messages", "errors"))
        self._read_calibration = CalibrationReader()
        self._announced: Inbox[msg.Calibration] = Inbox(1)
        self._inlet, self._answered, self._failed = None, False, False
        if not local:
            self._inlet = Inlet(self, self.INPUT, self._receive, self.wanted)
            self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)

    @abstractmethod
    def wanted(self) -> bool:
        """Whether anyone reads what this stage leads to."""

    @abstractmethod
    def process(self, job: Job) -> None:
        """Does the stage's work and publishes the result."""

    def warm_up(self, scanner: Scanner, earlier: Scanner, frames: FrameSet) -> None:
        """Runs this stage of `scanner` once, and no later stage."""
        earlier.warm_up()
        scanner.triangulate(earlier.phase(earlier.align(frames)))

    def wait_for_room(self, timeout: float) -> bool:
        """Whether the next stage could take a result."""
        return True

    def wait_until_ready(self, timeout: float) -> bool:
        """Whether this stage could take a job."""
        return (self.inbox.wait_until_empty if self.READS_AHEAD else self.inbox.wait_for_taker)(timeout)

    def begin(self) -> None:
        """Starts the thread, once the subclass is complete."""
        self._worker.start()

    def destroy_node(self) -> None:
        self._worker.close()
        super().destroy_node()

    def _receive(self, message: Any) -> None:
        if message is None and self._inlet:
            self._inlet.request()
        if message is None or self.inbox.put(message):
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
        if self._inlet and self.inbox.wait_until_empty(0):
            self._inlet.request(again=not self._answered)
            self._answered = False

    def _job(self, item: Any) -> Job:
        if isinstance(item, SharedJob):
            return item.job(self.INPUT, self._read_calibration(item.message.calibration))
        return (
            item if isinstance(item, Job) else self.INPUT.read(item, self._read_calibration(item.calibration))
        )

    def _step(self) -> None:
        if not self.wait_for_room(_POLL):
            return
        if not self.READS_AHEAD:
            self._request()
        item = self.inbox.take(_POLL)
        self._answered |= item is not None
        if self.READS_AHEAD:
            self._request()
        if item is not None:
            self.process(self._job(item))
            if self._failed:
                self._failed = False
                self.health.set_error("")
        else:
            self.health.idle = (
                f"waiting for {self.INPUT.topic}" if self.wanted() else "nobody reads the output"
            )
            if announced := self._announced.take(0):
                self._prepare(self._read_calibration(announced))

    def _prepare(self, calibration: Calibration) -> None:
        """Time without work goes into making the first job quick."""
        if self.wanted():
            return
        # Earlier stages only make its input, on a scanner whose buffers and tables go when it does.
        rig, sequence, settings = calibration.rig, calibration.sequence, calibration.settings
        earlier = Scanner(rig, sequence, settings)
        frames = trial_frames(rig, sequence, 1) if sequence.coded else blank_set(rig, sequence, settings)
        self.warm_up(calibration.scanner, earlier, frames)
        del earlier
        release_free_blocks()


class MiddleStage(Stage):
    """A stage whose result goes to another: through the topic of `OUTPUT`, or straight to `consumer`."""

    OUTPUT: Channel

    def __init__(self, name: str, consumer: Consumer | None) -> None:
        super().__init__(name, local=consumer is not None)
        self._outlet = Outlet(self, self.OUTPUT, consumer)
        self.begin()

    @abstractmethod
    def compute(self, scanner: Scanner, content: Any) -> Any:
        """The one call into the core."""

    def wanted(self) -> bool:
        return self._outlet.wanted()

    def wait_for_room(self, timeout: float) -> bool:
        return self._outlet.wait_for_room(timeout)

    def process(self, job: Job) -> None:
        result = self.compute(job.calibration.scanner, job.content)
        self._outlet.send(replace(job, content=result))
        self.health.done(job.last_exposure)
        self.health.values["saturated_share"] = float(result.saturated_share)
        if result.problem:
            self.health.warn(result.problem)
