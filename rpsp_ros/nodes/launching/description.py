"""A launch file's arguments."""

from collections.abc import Callable, Iterable
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription

from .sensor import Sensor

_SWITCH = ["true", "false", "True", "False"]


def argument(name: str, default: str | None, description: str, choices: list[str] | None = None) -> Any:
    """A launch argument. One without a default is required, and one of true or false is a switch."""
    choices = _SWITCH if default in _SWITCH else choices
    return DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)


def _common_arguments() -> list[Any]:
    return [
        argument("namespace", "rpsp", "of the nodes and their topics"),
        argument("frame_prefix", "", "goes before the rig's frames; by default, the whole namespace and _"),
        argument("publish_tf", "true", "publish the rig's frames; false if the robot's URDF has them"),
        argument("rig", "", "a rig file to use in place of the source's own rig"),
        argument("params", "", "a parameter file for the nodes, such as config/settings.yaml"),
        argument(
            "processes", "1", "run the four nodes in one process, which is faster, or in four", ["1", "4"]
        ),
        argument("use_sim_time", "false", "stamp with /clock"),
        argument("respawn", "false", "restart a node that dies"),
        argument("rviz", "false", "show the clouds in rviz2"),
    ]


def sensor_launch(arguments: Iterable[Any], actions: Callable[[Sensor], list[Any]]) -> LaunchDescription:
    """A launch description with its own arguments and the common ones. Its own may redefine those."""
    own = {item.name: item for item in arguments}
    declared = [*own.values(), *(item for item in _common_arguments() if item.name not in own)]
    defaults: list[str] = []

    def note_defaults(context: LaunchContext) -> None:
        defaults[:] = [item.name for item in declared if item.name not in context.launch_configurations]

    def start(context: LaunchContext) -> list[Any]:
        sensor = Sensor(context, defaults)
        for name in defaults:  # or they would pass for given in the next launch file that a parent includes
            del context.launch_configurations[name]
        return actions(sensor)

    return LaunchDescription(
        [OpaqueFunction(function=note_defaults), *declared, OpaqueFunction(function=start)]
    )
