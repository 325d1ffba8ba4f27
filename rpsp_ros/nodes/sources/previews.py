"""The cameras' latest images, for aiming and focusing, and the names of their topics."""

from typing import Any

import numpy as np
from rclpy.exceptions import NameValidationException
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import Image

from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.process.child import PREVIEW_INTERVAL
from rpsp_ros.nodes.messages.basics import header, image_message
from rpsp_ros.nodes.plumbing.clocks import every
from rpsp_ros.nodes.sources.host import SourceHost


def publish_previews(node: SourceHost) -> None:
    """For a source that keeps each camera's `latest` image."""
    publishers = [node.create_publisher(Image, f"{camera}/preview", 1) for camera in CAMERAS]

    def publish() -> None:
        source: Any = node.acquisition.source
        for camera, publisher in enumerate(publishers):
            picture = source.latest.pop(camera, None)
            if picture and publisher.get_subscription_count():
                frame_id = f"{node.parameters['frame_prefix']}{CAMERAS[camera]}_optical_frame"
                grey = (
                    picture.image
                    if picture.image.dtype == np.uint8
                    else (picture.image >> 8).astype(np.uint8)
                )
                publisher.publish(image_message(grey, header(picture.arrival, frame_id)))

    every(node, PREVIEW_INTERVAL, publish)


def topic_name(node: SourceHost, topic: str, parameter: str) -> str:
    """In full."""
    try:
        validate_topic_name(topic)
    except NameValidationException:
        raise InputError(f"{parameter} is {topic!r}, which is no topic's name") from None
    return str(node.resolve_topic_name(topic))
