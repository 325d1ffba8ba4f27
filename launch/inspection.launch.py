"""Judges each part on a moving line against its CAD model. With no arguments, on the simulator."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Default, Sensor, argument, sensor_launch


def nodes(sensor: Sensor) -> list[Node]:
    source = {"source": sensor["source"]}
    if sensor.setting("source") == "simulator":  # slowly, as one computer renders, scans and inspects
        source |= {"simulator.scene": Default("line"), "speed": Default("0.05")}
    inspection = {name: sensor[name] for name in ("model", "units", "max_deviation", "report")}
    return [
        *sensor.scanning(source),
        sensor.node("inspection_node", inspection, required=True),
        *sensor.rviz("mapping.rviz"),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument(
            "source", "simulator", "the trigger node's source: cameras, a capture's path or the simulator"
        ),
        argument("model", "", "the part as STL, PLY, OBJ or STEP; by default, the simulator's"),
        argument("units", "", "of the mesh: m, mm, cm or in; by default, m or mm as its size tells"),
        argument("max_deviation", "", "metres; the most that passes, 0.00025 by default"),
        argument("report", "", "a new folder for the table, the page and each part's map"),
    ]
    return sensor_launch(arguments, nodes)
