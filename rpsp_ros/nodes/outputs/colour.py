"""The colour of a colour camera, which passes the stages by: they need only grey.

The trigger node sends it on a topic of its own, and only while `points_rgb` is read.
"""

import time
from collections import deque
from typing import Any

import cv2
import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Image

from rpsp_ros.core.sequence import fringe_window
from rpsp_ros.nodes.messages.basics import header, lend_data, time_message
from rpsp_ros.nodes.messages.stages import Job
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.demand import OnDemand

_TOPIC = "_colour"
_IN_FLIGHT = 8  # colour images kept: the sets that three stages and their queues can hold
_MATCHING_TIME = 0.2  # seconds from subscribing until the trigger node can be relied on to know of it
_LONGEST_WAY = 10.0  # seconds that a set may spend in the stages, as when they warm up
_LATENESS = 0.2  # seconds that an image may lag behind its phase map, where both cross a network


def mean_colour(job: Job) -> np.ndarray | None:
    """RGB (H, W, 3) uint8 on the cloud's grid, over the fringes, which cancel. Its brightest value is 255."""
    sequence, settings = job.calibration.sequence, job.calibration.settings
    makers = [job.content.frames[place].colour for place in fringe_window(sequence, settings.window)]
    if not all(makers):
        return None
    (x, y, *_), (width, height), binning = settings.roi, job.calibration.scanner.camera.size, settings.binning
    total = np.zeros((height * binning, width * binning, 3), np.float32)
    for make in makers:
        cv2.accumulate(make()[y : y + height * binning, x : x + width * binning], total)
    binned = cv2.resize(total, (width, height), interpolation=cv2.INTER_AREA)
    return cv2.convertScaleAbs(binned, alpha=255 / max(float(binned.max()), 1.0))


def packed_rgb(intensity: np.ndarray, colour: np.ndarray | None) -> np.ndarray:
    """PCL's field rgb: the bytes blue, green, red and 0, as float32 (H, W).

    Brightness comes from `intensity`, which is aligned to the stamp, and only the hue from `colour`. With
    an alpha of 255, some colours would read as NaN.
    """
    if colour is None:
        return (intensity * np.uint32(0x010101)).astype(np.uint32, copy=False).view(np.float32)
    grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY)
    gain = cv2.divide(intensity, np.maximum(grey, 1), dtype=cv2.CV_32F)
    red, green, blue = (cv2.multiply(plane, gain, dtype=cv2.CV_8U) for plane in cv2.split(colour))
    return cv2.merge([blue, green, red, np.zeros_like(red)]).view(np.float32)[..., 0]


class ColourSender:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Image, _TOPIC, _IN_FLIGHT)

    def send(self, job: Job) -> None:
        """Call it before the job goes to the stages."""
        if self._publisher.get_subscription_count() and (colour := mean_colour(job)) is not None:
            height, width, _ = colour.shape
            stamped = header(job.stamp, job.frame_id)
            message = Image(header=stamped, height=height, width=width, encoding="rgb8", step=3 * width)
            lend_data(message, colour)
            self._publisher.publish(message)


class ColourReceiver:
    """Subscribes while `output` has readers."""

    def __init__(self, node: Node, output: Any) -> None:
        self._node = node
        self._images: deque[Image] = deque(maxlen=_IN_FLIGHT)
        self._demand = OnDemand(
            node, Image, _TOPIC, lambda image: self._images.append(image), [output], depth=_IN_FLIGHT
        )

    @property
    def ready(self) -> bool:
        """Whether sets that leave the trigger node from now on have their colour sent."""
        return self._demand.age > _MATCHING_TIME

    def asked_in_time(self, job: Job) -> bool:
        """Whether the job left the trigger node late enough. Else its cloud could be grey by mistake."""
        ready_for = self._demand.age - _MATCHING_TIME
        return ready_for > min(max(now(self._node) - job.last_exposure, 0), _LONGEST_WAY)

    def colour_of(self, job: Job) -> np.ndarray | None:
        """None if the camera has no colour, or if it was lost on its way."""
        width, height = job.calibration.scanner.camera.size
        stamp, deadline = time_message(job.stamp), time.monotonic() + (_LATENESS if self._images else 0)
        while True:
            for image in tuple(self._images):
                if image.header.stamp == stamp and len(image.data) == height * width * 3:
                    return np.frombuffer(image.data, np.uint8).reshape(height, width, 3)
            if time.monotonic() >= deadline:
                self._images.clear()  # so that a camera that has turned grey is waited for only once
                return None
            time.sleep(_LATENESS / 40)
