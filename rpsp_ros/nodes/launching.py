"""What the launch files share. It needs launch_ros, which the nodes do not."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

_SWITCH = ["true", "false", "True", "False"]


def argument(name: str, default: str | None, description: str, choices: list[str] | None = None) -> Any:
    """A launch argument. One without a default is required, and one of true or false is a switch."""
    choices = _SWITCH if default in _SWITCH else choices
    return DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)


def config_file(name: str) -> str:
    return str(Path(get_package_share_directory("rpsp_ros"), "config", name))


class Sensor:
    """The launch arguments' values, and nodes in the sensor's namespace."""

    def __init__(self, context: LaunchContext) -> None:
        self._values: dict[str, str] = dict(context.launch_configurations)
        self.frame_prefix = (
            self["frame_prefix"] or (self["namespace"].strip("/").replace("/", "_") or "rpsp") + "_"
        )

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        return self[name].lower() == "true"

    def node(self, executable: str, parameters: Mapping[str, Any] | None = None, **options: Any) -> Node:
        """`parameters` override the file of `params`, unless they are empty."""
        values = {name: value for name, value in (parameters or {}).items() if value != ""}
        files = [str(Path(self["params"]).expanduser())] if self["params"] else []
        defaults = {
            "package": "rpsp_ros",
            "namespace": self["namespace"] or "/",
            "output": "screen",
            "respawn": self.flag("respawn"),
            "respawn_delay": 0.5,
            "parameters": [*files, {"use_sim_time": self.flag("use_sim_time"), **values}],
        }
        return Node(executable=executable, **(defaults | options))

    def scanning(self, parameters: Mapping[str, Any]) -> list[Node]:
        """The four nodes, with `parameters` for the trigger node. Without it, the rest would wait in vain."""
        parameters = {"rig_file": self["rig"], "frame_prefix": self.frame_prefix, **parameters}
        ending = {} if self.flag("respawn") else {"on_exit": Shutdown()}
        if self["processes"] == "1":
            return [self.node("scanner", parameters, **ending)]
        stages = [self.node(f"{stage}_node") for stage in ("alignment", "phase", "triangulation")]
        return [self.node("trigger_node", parameters, **ending), *stages]

    def rviz(self, config: str = "scanning.rviz", fixed_frame: str = "") -> list[Node]:
        """The config's topics are relative, so they follow the namespace."""
        if not self.flag("rviz"):
            return []
        arguments = ["-d", config_file(config), "-f", fixed_frame or f"{self.frame_prefix}link"]
        return [self.node("rviz2", package="rviz2", arguments=arguments, respawn=False)]


def sensor_launch(arguments: Iterable[Any], actions: Callable[[Sensor], list[Any]]) -> LaunchDescription:
    """A launch description with its own arguments and the common ones. Its own may redefine those."""
    common = [
        argument("namespace", "rpsp", "of the nodes and their topics"),
        argument("frame_prefix", "", "goes before the rig's frames; by default, the namespace and _"),
        argument("rig", "", "a rig file to use in place of the source's own rig"),
        argument("params", "", "a parameter file for the nodes, such as config/settings.yaml"),
        argument(
            "processes", "1", "run the four nodes in one process, which is faster, or in four", ["1", "4"]
        ),
        argument("use_sim_time", "false", "stamp with /clock"),
        argument("respawn", "false", "restart a node that dies"),
        argument("rviz", "false", "show the clouds in rviz2"),
    ]
    own = {item.name: item for item in arguments}
    declared = [*own.values(), *(item for item in common if item.name not in own)]
    return LaunchDescription([*declared, OpaqueFunction(function=lambda context: actions(Sensor(context)))])
