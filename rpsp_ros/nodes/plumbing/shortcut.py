"""The way round the middleware between two stages of one machine: hidden topics that name shared memory.

The publisher offers a small block on TOPIC/_offer. A stage that can open it says so by a publisher on
TOPIC/_accepted, and reads TOPIC/_shared too. While any other reader subscribes to TOPIC, such as a bag
recorder or a stage on another machine, everything goes through TOPIC as ever.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Empty, String

import rpsp_ros.msg as msg
from rpsp_ros.core import InputError
from rpsp_ros.nodes.messages.arrays import array_message, checked_layout, value_of
from rpsp_ros.nodes.messages.basics import header, seconds_of, time_message
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.stages import Channel, Job

from .listener import Listener
from .qos import LATCHED, STREAM
from .shared_memory import Block, BlockPool, BlockReader

# It has a header and the calibration, which suits every stage. Its one field is JSON, as each further field
# would cost more than a kernel: the block's address, the arrays' types and shapes, and the other values.
_CARRIER = msg.AlignedFrames


class SharedJob(NamedTuple):
    """A job as it arrives, with its arrays locked against the next one."""

    message: Any
    values: dict[str, Any]

    def job(self, channel: Channel, calibration: Calibration) -> Job:
        stamped, last_exposure = self.message.header, seconds_of(self.message.last_exposure)
        content = channel.from_values(self.values, calibration)
        return Job(calibration, stamped.frame_id, seconds_of(stamped.stamp), last_exposure, content)


class ShortcutSender:
    def __init__(self, node: Node, channel: Channel) -> None:
        self._node, self._channel, self._pool = node, channel, BlockPool()
        self._topic = node.resolve_topic_name(channel.topic)
        self._publisher = node.create_publisher(_CARRIER, f"{self._topic}/_shared", STREAM)
        with suppress(OSError):  # a sandbox may have no anonymous memory, and messages serve there
            self._sample = Block()
            node.create_publisher(String, f"{self._topic}/_offer", LATCHED).publish(
                String(data=self._sample.address)
            )

    def send(self, job: Job, readers: int) -> bool:
        """Returns False unless the job has reached all of the topic's `readers` this way."""
        accepted = self._node.count_publishers(f"{self._topic}/_accepted")
        if min(accepted, self._publisher.get_subscription_count()) < readers:
            return False
        values = self._channel.to_values(job.content)
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        if (address := self._pool.share(list(arrays.values()))) is None:
            return False
        layouts = {name: (array.dtype.name, array.shape) for name, array in arrays.items()}
        others = {name: value for name, value in values.items() if name not in arrays}
        contents = json.dumps([address, layouts, others], default=np.generic.item)
        self._publisher.publish(
            _CARRIER(
                header=header(job.stamp, job.frame_id),
                calibration=job.calibration.message,
                last_exposure=time_message(job.last_exposure),
                fields=[array_message("contents", contents)],
            )
        )
        return True


class ShortcutReceiver:
    """Passes each job to `receive`, or None for one whose memory is gone. It does so on another thread."""

    def __init__(self, node: Node, channel: Channel, receive: Callable[[SharedJob | None], None]) -> None:
        self._node, self._receive = node, receive
        self._topic = node.resolve_topic_name(channel.topic)
        self._reachable = False
        self._open: tuple[Listener, Any] | None = None
        self._reader = BlockReader()
        node.create_subscription(String, f"{self._topic}/_offer", self._on_offer, LATCHED)

    def follow(self, wanted: bool) -> None:
        """Accepts the shortcut while the topic is `wanted`, if it leads anywhere."""
        node = self._node
        if wanted and self._reachable and not self._open:
            self._open = (
                Listener(node, _CARRIER, f"{self._topic}/_shared", self._on_message, STREAM),
                node.create_publisher(Empty, f"{self._topic}/_accepted", LATCHED),
            )
        elif self._open and not (wanted and self._reachable):
            node.destroy_publisher(self._open[1])
            self._open[0].close()
            self._reader.forget()
            self._open = None

    def _on_offer(self, offer: String) -> None:
        self._reachable = BlockReader().open(offer.data) is not None

    def _on_message(self, message: Any) -> None:
        self._receive(_open_job(message, self._reader))


def _open_job(message: Any, reader: BlockReader) -> SharedJob | None:
    try:
        [contents] = message.fields
        address, layouts, others = json.loads(value_of(contents))
        arrays = reader.open(address, [checked_layout(name, *layout) for name, layout in layouts.items()])
        return (
            None if arrays is None else SharedJob(message, others | dict(zip(layouts, arrays, strict=True)))
        )
    except (InputError, ValueError, TypeError, AttributeError):  # whatever is not such a description
        return None
