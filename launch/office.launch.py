"""Scans with an office projector on this desktop and a webcam, a phone's stream or an image topic."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Sensor, argument, sensor_launch


def nodes(sensor: Sensor) -> list[Node]:
    parameters = {
        "source": "video",
        "video.primary": sensor["camera"],
        "video.secondary": sensor["secondary"],
        "video.screen": sensor["screen"],
        "frame_rate": sensor["rate"],
        "depth_range": sensor["depth_range"],
    }
    return [*sensor.scanning(parameters), *sensor.rviz()]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument(
            "camera", "", "a V4L2 device, a stream's URL, a video file, or topic:NAME; /dev/video0 by default"
        ),
        argument("secondary", "", "the same for a second camera"),
        argument("screen", "", "the projector's screen, where its size does not tell"),
        argument("rate", "", "patterns a second: a third of the camera's frames or less; 10 by default"),
        argument("depth_range", "", "the nearest and the farthest depth in metres; 0.4,0.8 by default"),
    ]
    return sensor_launch(arguments, nodes)
