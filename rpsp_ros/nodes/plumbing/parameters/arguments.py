"""A node's command line, with all its parameters gathered in one file that ROS's parser reads as meant."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import checked_path

from .assignments import EVERY_NODE, Assignment, file_assignments, rule_assignment
from .option import Option

_RENAMES = ("__node:=", "__name:=")
_ROS_SWITCHES = ("use_sim_time", "start_type_description_service")


def read_by_ros(name: str) -> bool:
    """Whether rclpy itself declares the parameter, and so needs it in its own type."""
    return name in _ROS_SWITCHES or name.startswith("qos_overrides.")


class CommandLine:
    """`names` are those of a process's nodes. A new name goes to the first, and before the others'."""

    def __init__(self, arguments: Sequence[str], names: Sequence[str] = ()) -> None:
        self.assignments: list[Assignment] = []
        self._others: list[str] = []
        self._names, self._new_name = names, ""
        words = list(arguments)
        while words:
            flag = words.pop(0)
            if words and self._takes(flag, words[0]):
                words.pop(0)
            else:
                self._others.append(flag)

    def for_ros(self, scratch: Path) -> list[str]:
        """The arguments for rclpy.init. They name a file in the folder `scratch`."""
        arguments = [*self._others, "--ros-args"]
        for old, new in self._renamed().items():
            arguments += ["-r", f"{old}:__node:={new}"]
        if sections := _sections([copy for item in self.assignments for copy in self._for_each_node(item)]):
            file = scratch / "parameters.yaml"
            file.write_text(json.dumps(sections, ensure_ascii=False, indent=1), "utf-8", errors="replace")
            arguments += ["--params-file", str(file)]
        return arguments

    def _takes(self, flag: str, value: str) -> bool:
        if flag in ("-p", "--param"):
            self.assignments.append(rule_assignment(value))
        elif flag == "--params-file":
            self.assignments += file_assignments(checked_path(value))
        elif flag in ("-r", "--remap") and value.startswith(_RENAMES) and self._names:
            self._new_name = self._new_name or value.partition(":=")[2]
        else:
            return False
        return True

    def _renamed(self) -> dict[str, str]:
        if not self._new_name:
            return {}
        return {self._names[0]: self._new_name} | {old: f"{self._new_name}_{old}" for old in self._names[1:]}

    def _for_each_node(self, item: Assignment) -> list[Assignment]:
        """A section under the process's new name is for all of its nodes."""
        namespace, _, name = item.section.rpartition("/")
        if name != self._new_name:
            return [item]
        return [item._replace(section=f"{namespace}/{new}") for new in self._renamed().values()]


def _sections(assignments: list[Assignment]) -> dict[str, Any]:
    """ROS lets a section for one node beat a wildcard that came later, so what is overridden is left out."""
    by_name: dict[str, list[Assignment]] = {}
    for item in assignments:
        earlier = by_name.get(item.name.lower(), [])
        by_name[item.name.lower()] = [*(old for old in earlier if not item.reaches(old.section)), item]
    kept = [item for items in by_name.values() for item in items]
    sections: dict[str, Any] = {}
    for item in sorted(kept, key=lambda item: (item.section != EVERY_NODE, "*" not in item.section)):
        sections.setdefault(item.section, {"ros__parameters": {}})["ros__parameters"][item.name] = _value(
            item
        )
    return sections


def _value(item: Assignment) -> str | bool | int:
    if not read_by_ros(item.name):
        return item.text
    if item.name in _ROS_SWITCHES or item.name.endswith(".avoid_ros_namespace_conventions"):
        return bool(Option(item.name, False, "").checked(item.text))
    if item.name.endswith(".depth") and not item.text.isdecimal():
        raise InputError(f"{item.name} is {item.text!r}, and must be a whole number")
    return int(item.text) if item.text.isdecimal() else item.text
