"""Scans with real cameras and a real projector. Without a rig file it serves previews and calibration."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Sensor, argument, config_file, sensor_launch


def nodes(sensor: Sensor) -> list[Node]:
    source = sensor["source"]
    parameters = {f"{source}.{camera}": sensor[camera] for camera in ("primary", "secondary")}
    if source == "genicam":
        parameters["genicam.producer"] = sensor["producer"]
    return [*sensor.scanning({"source": source, **parameters}), *sensor.rviz()]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("source", "genicam", "open the cameras, or read a driver's topics", ["genicam", "topics"]),
        argument("producer", "", "for genicam: the .cti file of the cameras' GenTL producer"),
        argument("primary", "", "the primary camera's serial number, or its Image topic"),
        argument("secondary", "", "the same for the secondary camera"),
        argument("params", config_file("paper_rig.yaml"), "a parameter file for the nodes"),
    ]
    return sensor_launch(arguments, nodes)
