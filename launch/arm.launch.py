"""Locates a moving part for a robot arm. With no arguments, on the simulator."""

from launch.actions import Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from rpsp_ros.nodes.launching import Sensor, argument, sensor_launch

SIMULATOR = "simulator-workcell"


def nodes(sensor: Sensor) -> list[Node]:
    source = {"source": sensor["source"]}
    if sensor["source"] == SIMULATOR:
        source |= {"simulator.model": sensor["model"], "simulator.units": sensor["units"]}
    part = {"model": sensor["model"], "units": sensor["units"], "part_frame": f"{sensor.frame_prefix}part"}
    ending = {} if sensor.flag("respawn") else {"on_exit": Shutdown()}  # a bad file ends the launch
    actions = [*sensor.scanning(source), sensor.node("localization_node", part, **ending)]
    if sensor["hand_eye"]:
        mount = {"hand_eye": sensor["hand_eye"], "frame_prefix": sensor.frame_prefix}
        actions.append(sensor.node("mount_node", mount, **ending))
    if sensor["calibrate"] != "no":
        frames = {"base_frame": sensor["base_frame"], "flange_frame": sensor["flange_frame"]}
        actions.append(sensor.node("hand_eye_node", {"mounting": sensor["calibrate"], **frames}))
    return [*actions, *sensor.rviz("localization.rviz")]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument(
            "source", SIMULATOR, "the trigger node's source: cameras, a capture's path or the simulator"
        ),
        argument("model", "", "the part's mesh as STL, PLY or OBJ; by default, the simulator's sample part"),
        argument("units", "", "of the mesh: m or mm; by default, told from its size"),
        argument("hand_eye", "", "a file from hand-eye calibration, which puts the sensor in the robot's TF"),
        argument("calibrate", "no", "offer hand-eye calibration", ["no", "eye-in-hand", "eye-to-hand"]),
        argument("base_frame", "", "the robot's base, for calibration; base_link by default"),
        argument("flange_frame", "", "the robot's flange, for calibration; tool0 by default"),
    ]
    return sensor_launch(arguments, nodes)
