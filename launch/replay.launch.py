"""Scans the frames of a capture folder or a bag."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Sensor, argument, sensor_launch


def nodes(sensor: Sensor) -> list[Node]:
    parameters = {"source": sensor["capture"], "loop": sensor.flag("loop"), "speed": sensor["speed"]}
    return [*sensor.scanning(parameters), *sensor.rviz()]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("capture", None, "a capture folder or a bag"),
        argument("loop", "true", "play over and over like a sensor; else once, with every cloud"),
        argument("speed", "", "pace against the clock, 1 by default; 0.1 is slow motion"),
    ]
    return sensor_launch(arguments, nodes)
