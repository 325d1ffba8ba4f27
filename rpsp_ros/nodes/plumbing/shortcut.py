"""The way round the middleware between two stages of one machine: hidden topics that name shared memory.

The publisher offers a small block on TOPIC/_offer. A stage that can open it says so by a publisher on
TOPIC/_accepted, and reads TOPIC/_shared too. While any other reader subscribes to TOPIC, such as a bag
recorder or a stage on another machine, everything goes through TOPIC as ever.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Empty, String

import rpsp_ros.msg as msg
from rpsp_ros.core import InputError
from rpsp_ros.nodes.messages.arrays import array_message, layout_of, value_of
from rpsp_ros.nodes.messages.basics import header, seconds_of, time_message
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.stages import Channel, Job

from .qos import LATCHED, STREAM
from .shared_memory import Block, BlockPool, open_arrays

_ADDRESS = "_address"  # the first field; those of shared arrays have their shape and no data
_CARRIER = msg.AlignedFrames  # a header, the calibration and named arrays, which suits every stage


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
        arrays = {
            name: value for name, value in values.items() if isinstance(value, np.ndarray) and value.size
        }
        if (address := self._pool.share(list(arrays.values()))) is None:
            return False
        fields = [
            msg.Array(name=name, dtype=value.dtype.name, shape=list(value.shape))
            if name in arrays
            else array_message(name, value)
            for name, value in {_ADDRESS: address, **values}.items()
        ]
        self._publisher.publish(
            _CARRIER(
                header=header(job.stamp, job.frame_id),
                calibration=job.calibration.message,
                last_exposure=time_message(job.last_exposure),
                fields=fields,
            )
        )
        return True


class ShortcutReceiver:
    """Passes each job to `receive`, or None for one whose memory is gone. Use it on the node's thread."""

    def __init__(self, node: Node, channel: Channel, receive: Callable[[SharedJob | None], None]) -> None:
        self._node, self._receive = node, receive
        self._topic = node.resolve_topic_name(channel.topic)
        self._reachable = False
        self._open: tuple[Any, Any] | None = None
        node.create_subscription(String, f"{self._topic}/_offer", self._on_offer, LATCHED)

    def follow(self, wanted: bool) -> None:
        """Accepts the shortcut while the topic is `wanted`, if it leads anywhere."""
        node = self._node
        if wanted and self._reachable and not self._open:
            self._open = (
                node.create_subscription(_CARRIER, f"{self._topic}/_shared", self._on_message, STREAM),
                node.create_publisher(Empty, f"{self._topic}/_accepted", LATCHED),
            )
        elif self._open and not (wanted and self._reachable):
            node.destroy_publisher(self._open[1])
            node.destroy_subscription(self._open[0])
            self._open = None

    def _on_offer(self, offer: String) -> None:
        self._reachable = open_arrays(offer.data) is not None

    def _on_message(self, message: Any) -> None:
        try:
            shared = [item for item in message.fields if all(item.shape) and item.shape and not item.data]
            names = [item.name for item in shared]
            values = {item.name: value_of(item) for item in message.fields if item.name not in names}
            arrays = open_arrays(str(values.get(_ADDRESS)), [layout_of(item) for item in shared])
        except InputError:
            arrays = None
        self._receive(
            None if arrays is None else SharedJob(message, values | dict(zip(names, arrays, strict=True)))
        )
