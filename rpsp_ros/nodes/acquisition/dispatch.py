"""The trigger node's queue of frame sets: the one place where overload drops them."""

from rclpy.node import Node
from sensor_msgs.msg import TimeReference

from rpsp_ros.core import FrameSet
from rpsp_ros.core.frames import middle_stamp
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.messages.basics import header, time_message
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.stages import FRAME_SETS, Job
from rpsp_ros.nodes.outputs.colour import ColourSender
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.plumbing.inbox import Inbox
from rpsp_ros.nodes.plumbing.lanes import Lanes
from rpsp_ros.nodes.plumbing.links import Outlet
from rpsp_ros.nodes.plumbing.worker import Worker
from rpsp_ros.nodes.sources.playback import Playback

_POLL = 0.1  # seconds


class Dispatch:
    """Sends the oldest waiting set whenever the alignment stage has room, on a thread of its own."""

    def __init__(self, node: Node, lanes: Lanes | None, health: Health, frame_id: str, size: int) -> None:
        self._node, self._health, self._frame_id = node, health, frame_id
        self._lanes, self._outlet = lanes, Outlet(node, FRAME_SETS, local=lanes is not None)
        self._source_time = node.create_publisher(TimeReference, "source_time", 100)
        self._colour = ColourSender(node)
        self._promised: Job | None = None  # a waiting set whose stamp the scan service has given out
        self._waiting: Inbox[tuple[Job, float | None]] = Inbox(size)
        self.wait_until_empty = self._waiting.wait_until_empty
        self._worker = Worker("dispatch", self._step, health.warn)
        self._worker.start()

    def close(self) -> None:
        self._worker.close()
        self._outlet.close()

    def wanted(self) -> bool:
        return bool(self._lanes and self._lanes.wanted()) or self._outlet.wanted()

    def put(
        self, frame_set: FrameSet, calibration: Calibration, source: FrameSource, promised: bool = False
    ) -> float:
        """Queues the set, and returns the stamp that its cloud will have. None displaces a `promised` one."""
        stamp = middle_stamp(frame_set, calibration.sequence, calibration.settings)
        job = Job(calibration, self._frame_id, stamp, frame_set.frames[-1].stamp, frame_set)
        if self._promised and not promised:
            self._health.count("dropped_sets")
            return stamp
        self._promised = job if promised else None
        if self._waiting.put((job, source.source_time(stamp) if isinstance(source, Playback) else None)):
            self._health.count("dropped_sets")
        return stamp

    def announce_end(self) -> None:
        self._node.get_logger().info("the capture has ended; the start service plays it again")

    def _step(self) -> None:
        if (self._lanes or self._outlet).wait_for_room(_POLL) and (waiting := self._waiting.take(_POLL)):
            job, source_time = waiting
            if job is self._promised:
                self._promised = None
            if source_time is not None and self._source_time.get_subscription_count():
                stamped = header(job.stamp, job.frame_id)
                self._source_time.publish(TimeReference(header=stamped, time_ref=time_message(source_time)))
            self._colour.send(job)
            if self._lanes and self._lanes.wanted():
                self._lanes.accept(job)
            self._outlet.send(job)
            self._health.done(job.last_exposure)
