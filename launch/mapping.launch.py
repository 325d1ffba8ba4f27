"""Finds the sensor's own pose, and fuses its clouds into a map. With no arguments, on the simulator."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Default, Sensor, argument, sensor_launch


def nodes(sensor: Sensor) -> list[Node]:
    source = {"source": sensor["source"]}
    if sensor.setting("source") == "simulator":
        source |= {"simulator.scene": Default("survey"), "simulator.binning": Default("2")}
    odometry = {"base_frame": sensor["base_frame"], "publish_tf": sensor["odom_tf"]}
    return [
        *sensor.scanning(source),
        sensor.node("odometry_node", odometry, required=True),
        sensor.node("map_node", {"poses": sensor["poses"]}, required=True),
        *sensor.rviz("mapping.rviz", "odom"),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument(
            "source", "simulator", "the trigger node's source: cameras, a capture's path or the simulator"
        ),
        argument("base_frame", "", "the base or flange that carries the sensor; by default, its own link"),
        argument("odom_tf", "true", "publish odom to that frame; false if the robot does"),
        argument(
            "poses", "odometry", "for the map: from the clouds, or from the robot's TF", ["odometry", "tf"]
        ),
    ]
    return sensor_launch(arguments, nodes)
