"""Scans from a mobile base. With no arguments, on a simulated drive."""

from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.core.poses import mount_pose
from rpsp_ros.io.reading import naming
from rpsp_ros.io.values import numbers
from rpsp_ros.nodes.launching import Sensor, argument, sensor_launch

SIMULATOR = "simulator-drive"


def nodes(sensor: Sensor) -> list[Node]:
    pose = numbers(sensor["pose"].strip("[] ").replace(",", " "), "pose")
    with naming("pose"):
        mount_pose(pose)  # refused here, or the nodes would fail and respawn for ever
    source: dict[str, object] = {"source": sensor["source"]}
    frames = {"frame_prefix": sensor.frame_prefix}
    on_board = []
    if sensor.flag("mount"):
        on_board.append(
            sensor.node("mount_node", {"parent_frame": sensor["base_frame"], "pose": pose, **frames})
        )
    if sensor["source"] == SIMULATOR:
        source["simulator.mount"] = pose
        if sensor.flag("odometry"):
            on_board.append(sensor.node("drive_node", {"base_frame": sensor["base_frame"]}))
    voxel_size = sensor["voxel_size"]
    watching = [sensor.node("voxel_node", {"voxel_size": voxel_size}), *sensor.rviz("mobile.rviz", "odom")]
    if sensor["side"] == "sensor":
        return [sensor.node("trigger_node", {"rig_file": sensor["rig"], **frames, **source}), *on_board]
    if sensor["side"] == "compute":
        return [
            *(sensor.node(f"{stage}_node") for stage in ("alignment", "phase", "triangulation")),
            *watching,
        ]
    return [*sensor.scanning(source), *on_board, *watching]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument(
            "source", SIMULATOR, "the trigger node's source: cameras, a capture's path or the simulator"
        ),
        argument(
            "pose",
            "0.2,0,0.45,0,1.1,0",
            "of the sensor on the base: x,y,z in metres, roll,pitch,yaw in radians",
        ),
        argument("base_frame", "base_link", "the frame that the sensor is mounted on"),
        argument("mount", "true", "publish that pose; false if the robot's URDF has the sensor"),
        argument("voxel_size", "", "of points_thinned, in metres; 0.01 by default"),
        argument("odometry", "true", "publish the simulated drive's odometry; false for a second sensor"),
        argument(
            "side",
            "both",
            "on two machines, sensor runs the trigger node and compute the rest",
            ["both", "sensor", "compute"],
        ),
        argument("respawn", "true", "restart a node that dies"),
    ]
    return sensor_launch(arguments, nodes)
