"""One sensor's nodes, as launch actions."""

import json
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import Shutdown
from launch.launch_context import LaunchContext
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import checked_path
from rpsp_ros.io.values import frame_name
from rpsp_ros.nodes.plumbing.parameters.unused import full_name
from rpsp_ros.nodes.plumbing.parent import LAUNCH_PID, REFUSED

from .values import Default, assigned, params_assignments, parent_assignments

_RESPAWN_DELAY = 0.5  # seconds, in which the devices of the dead node are released


def config_file(name: str) -> str:
    return str(Path(get_package_share_directory("rpsp_ros"), "config", name))


class Sensor:
    """The launch arguments' values, and nodes in the sensor's namespace. `defaults` were not given."""

    def __init__(self, context: LaunchContext, defaults: Collection[str] = ()) -> None:
        given = context.launch_configurations
        self._values: dict[str, str] = {
            name: Default(value) if name in defaults else value for name, value in given.items()
        }
        pushed = given.get("ros_namespace")
        self.namespace = make_namespace_absolute(prefix_namespace(pushed, self["namespace"] or None)) or "/"
        self._file = checked_path(self["params"]).absolute() if self["params"] else None
        from_file = params_assignments(self._file, self.namespace) if self._file else []
        from_parent = parent_assignments(context)
        self._assignments = from_file + from_parent if "params" in defaults else from_parent + from_file
        prefix = self.setting("frame_prefix")
        self.frame_prefix = type(prefix)(frame_name(prefix, "frame_prefix")) or Default(
            (self.namespace.strip("/").replace("/", "_") or "rpsp") + "_"
        )

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        return self[name].lower() == "true"

    def setting(self, name: str, node: str = "trigger", parameter: str = "") -> str:
        """The value that the node will have, where the launch argument `name` sets one of its parameters."""
        if self[name] and not isinstance(self[name], Default):
            return self[name]
        found = assigned(self._assignments, full_name(self.namespace, node), parameter or name)
        return Default(self[name] if found is None else found)

    def node(
        self,
        executable: str,
        parameters: Mapping[str, Any] | None = None,
        required: bool = False,
        **options: Any,
    ) -> Node:
        """`parameters` override the file of `params`, unless they are empty or a Default.

        The launch ends when the node refuses its input and, without respawn, when a `required` one ends.
        """
        values = {"use_sim_time": self["use_sim_time"], **(parameters or {})}
        defaults = {name: value for name, value in values.items() if isinstance(value, Default) and value}
        given = {
            name: value for name, value in values.items() if not isinstance(value, Default) and value != ""
        }
        self._log_overrides(executable, given)
        # launch_ros puts `ros_arguments` before a parent's parameters, and `parameters` after them.
        first = [word for name, value in defaults.items() for word in ("-p", _rule(name, value))]
        last: list[Any] = [{name: _as_typed(value) for name, value in given.items()}] if given else []
        if self._file and isinstance(self["params"], Default):
            first += ["--params-file", str(self._file)]
        elif self._file:
            last.insert(0, self._file)
        standard = {
            "package": "rpsp_ros",
            "namespace": self.namespace,
            "output": "screen",
            "respawn": self.flag("respawn"),
            "respawn_delay": _RESPAWN_DELAY,
            "ros_arguments": first,
            "parameters": last,
            "additional_env": {LAUNCH_PID: str(os.getpid())},
            "on_exit": _ending(executable, required and not self.flag("respawn")),
        }
        return Node(executable=executable, **(standard | options))

    def trigger(self, parameters: Mapping[str, Any], executable: str = "trigger_node") -> Node:
        """The node with the source. Without it, the rest would wait in vain."""
        common = {
            "rig_file": self["rig"],
            "frame_prefix": self.frame_prefix,
            "publish_tf": self["publish_tf"],
        }
        return self.node(executable, {**common, **parameters}, required=True)

    def stages(self) -> list[Node]:
        return [self.node(f"{stage}_node") for stage in ("alignment", "phase", "triangulation")]

    def scanning(self, parameters: Mapping[str, Any]) -> list[Node]:
        """The four nodes, with `parameters` for the trigger node."""
        if self["processes"] == "1":
            return [self.trigger(parameters, "scanner")]
        return [self.trigger(parameters), *self.stages()]

    def rviz(self, config: str = "scanning.rviz", fixed_frame: str = "") -> list[Node]:
        """The config's topics are relative, so they follow the namespace."""
        if not self.flag("rviz"):
            return []
        try:  # launch would find out only once the other nodes are on their way, and leave them running
            get_package_prefix("rviz2")
        except PackageNotFoundError:
            raise InputError(
                "rviz is true, but rviz2 is not installed; install it, or leave rviz out"
            ) from None
        arguments = ["-d", config_file(config), "-f", fixed_frame or f"{self.frame_prefix}link"]
        # rviz2 has a parser of its own, and none of the sensor's parameters.
        clock = {"use_sim_time": self.setting("use_sim_time").lower() == "true"}
        plain: dict[str, Any] = {
            "ros_arguments": None,
            "parameters": [clock],
            "respawn": False,
            "on_exit": None,
        }
        return [self.node("rviz2", package="rviz2", arguments=arguments, **plain)]

    def _log_overrides(self, executable: str, given: Mapping[str, Any]) -> None:
        node = full_name(
            self.namespace, "trigger" if executable == "scanner" else executable.removesuffix("_node")
        )
        for name, value in given.items():
            stored = assigned(self._assignments, node, name)
            if stored and stored.lower() != str(value).lower():
                get_logger("rpsp_ros").info(
                    f"{node}: the launch sets {name} to {value}, in place of {stored}"
                )


def _rule(name: str, text: str) -> str:
    return f"{name}:={json.dumps(text, ensure_ascii=False)}"


def _as_typed(value: Any) -> Any:
    """launch_ros would read text as YAML, and make a number of a serial number."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


def _ending(executable: str, required: bool) -> Callable[[Any, LaunchContext], Any]:
    def on_exit(event: Any, context: LaunchContext) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode == REFUSED:  # unlike Shutdown, an exception gives the launch an exit code
            raise InputError(f"{executable} cannot run, for the reason that it gave above")
        return Shutdown(reason=f"{executable} has ended") if required else None

    return on_exit
